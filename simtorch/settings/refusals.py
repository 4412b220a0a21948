"""What a method cannot honour. It says so by name, where ignoring it would give a wrong answer."""

from simtorch.settings.configs import METHODS, method_config
from simtorch.settings.fields import shown
from simtorch.settings.schema import OBJECTIVES, Settings

_STATISTICAL_REFUSES = ("subcarriers", "front_end=digital_array", "objective=power", "own objective")
_OF_THE_SHORTCUTS = ("csi=pilots", "csi=statistical", "engine=kernel")
_COUPLED_REFUSES = {
    "reflection_db": "its matrices hold all the reflections",
    "subcarriers": "its matrices are those of the carrier alone",
    "stack": "each takes the place of the built-in stack",
    "antenna_side": "each antenna is one port",
}


def refusal(settings: Settings, limited: bool = False, consuming: bool = False) -> str | None:
    """Why the method cannot honour these settings, or None if it can.

    Args:
        limited: The meta-atom's data have been read, and leave some phases out of reach.
        consuming: The consumed power depends on the phases.
    """
    method, asked = settings.method, _asked(settings, limited)
    if consuming:
        key = next(filter(asked.__contains__, ("power_model", "Pstates_mw", "atom_response")), "")
        asked["power of the phases"] = (
            f"{asked.get(key, 'this model')}, with which the consumption depends on the phases"
        )
    for entry in filter(asked.__contains__, settings.front.refuses):
        return f"front_end={settings.front_end} cannot honour {asked[entry]}. Leave one out."
    for key, cause in _COUPLED_REFUSES.items():
        if settings.coupled and key in asked:
            return f"propagation={settings.propagation} cannot honour {asked[key]}: {cause}. Leave one out."
    if settings.general:
        cause = asked.get("problem") or asked["shortcuts"]
        for entry in filter(asked.__contains__, _OF_THE_SHORTCUTS):
            return f"{cause} cannot honour {entry}, which needs the downlink's shortcuts. Leave one out."
    if settings.csi == "pilots" and "subcarriers" in asked:
        return f"csi=pilots cannot honour {asked['subcarriers']}: it estimates a flat channel. Leave one out."
    if settings.csi == "statistical":
        if method != "adam":
            return f"method={method} cannot honour csi=statistical. Use method=adam."
        if settings.search.own:
            return "csi=statistical has a search of its own, and cannot honour method/adam.yaml. Rename that."
        for entry in filter(asked.__contains__, _STATISTICAL_REFUSES):
            return f"csi=statistical cannot honour {asked[entry]}. Leave one out."
    for entry in filter(asked.__contains__, settings.search.refuses):
        others = {other: method_config(other, settings.own_configs, settings.general) for other in METHODS}
        able = ", ".join(other for other, config in others.items() if not asked.keys() & config.refuses)
        return f"method={method} cannot honour {asked[entry]}. Leave it out, or use one of {able}."
    return None


def _asked(settings: Settings, limited: bool) -> dict[str, str]:
    """Each entry of a config's `refuses` that applies to these settings, and the words that name it."""
    idle = [key for key in ("stack", "propagation") if not settings.reads(key)]
    idle += ["subcarriers"] * (settings.subcarriers == 1)
    changed = {key: f"{key}={shown(value)}" for key, value in settings.changed().items() if key not in idle}
    asked = changed | {words: words for words in changed.values()}
    if settings.objective not in OBJECTIVES:
        asked["own objective"] = changed["objective"]
    if settings.atom_response is not None and settings.atom_states == "discrete":
        asked["limited atoms"] = changed["atom_states"]
    elif limited:
        asked["limited atoms"] = f"the limited phases of {changed.get('atom_response', 'this meta-atom')}"
    return asked
