"""Keys that the other settings leave without effect. The result would look like an answer to them."""

import math
from collections.abc import Iterator, Sequence

from simtorch.settings.configs import METHODS
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings

_ANTENNAS = ("antenna_layout", "antenna_pitch_wl")
_ATOM_DATA = ("atom_conjugate", "atom_parameter", "atom_states")
_GAPS = ("thickness_wl", "gap_wl", "feed_gap_wl")
_DISC = ("distance_m", "radius_m", "bs_height_m", "user_height_m")
_SELECTION = ("rf_selection", "rf_threshold_w", "rf_epsilon_w")
_READ_BY = {
    "learning_rate": ("adam",),
    "pga_step": ("pga",),
    "pga_decay": ("pga",),
    "sdp_backend": ("sdp",),
    "tolerance": ("pga", "sdp", "digital"),
    "rf_epsilon_w": ("adam", "pga", "sdp", "digital"),
}
Idle = Iterator[tuple[Sequence[str], str]]


def idle_warnings(settings: Settings, rules: Idle) -> list[str]:
    """For resolved settings, and one set of the rules below. A key is named once, with the first cause."""
    changed, found = settings.changed(), []
    for keys, cause in rules:
        if idle := [f"{key}={shown(changed.pop(key))}" for key in keys if key in changed]:
            found.append(f"{', '.join(idle)} {'has' if len(idle) == 1 else 'have'} no effect {cause}.")
    return found


def of_front_end(settings: Settings) -> Idle:
    yield settings.front.ignores, f"with front_end={settings.front_end}"
    if settings.coupled:
        yield ("passive", "atom_area_wl2"), f"with propagation={settings.propagation}"
    if settings.applied("propagation") == "multiport":
        yield (*_ANTENNAS, "antenna_positions_wl"), "beside s_parameters, which hold the antennas"
        yield _GAPS, "beside s_parameters, which hold the gaps, except on the places in phases.csv"
    if settings.splitter_loss_db and settings.N == settings.L:
        yield ("splitter_loss_db",), "with an RF chain for each element"
    if settings.atom_response is None:
        yield _ATOM_DATA, "without atom_response"
    if settings.antenna_positions_wl is not None:
        yield _ANTENNAS, "beside antenna_positions_wl"
    if settings.L <= 2:
        yield _ANTENNAS[: 3 - settings.L], f"with L={settings.L}"
    if settings.M == 1 and settings.feed_gap_wl is not None:
        yield ("gap_wl", "thickness_wl"), "on one layer, beside feed_gap_wl"


def of_channels(settings: Settings, drawn: bool) -> Idle:
    if not drawn:
        yield ("delay_spread_ns",), "on channels that are given"
        in_hertz_or_cm = ("atom_response", "s_parameters", "aperture_cm")
        if settings.subcarriers == 1 and not any(map(settings.applied, in_hertz_or_cm)):
            yield (
                ("carrier_ghz",),
                "on the design for given channels; it only scales the places in phases.csv",
            )
    if settings.applied("propagation") == "multiport" and (not drawn or settings.channel == "rayleigh"):
        yield ("pitch_wl",), "beside s_parameters, except on a line of sight and the places in phases.csv"
    if settings.user_positions_m is not None:
        yield _DISC, "beside user_positions_m"
    if settings.channel == "los":
        yield ("delay_spread_ns",), "with channel=los, whose delays follow from the distances"
    if settings.subcarriers == 1:
        yield ("delay_spread_ns",), "with subcarriers=1"
    if settings.path_loss_exponent == 2:
        yield ("reference_distance_m",), "with path_loss_exponent=2, which is free space"
    edge = (settings.bs_height_m - settings.user_height_m, settings.distance_m + settings.radius_m)
    farthest_m = max(math.hypot(*place) for place in settings.user_positions_m or [edge])
    if farthest_m <= settings.reference_distance_m:
        keys = [
            "path_loss_exponent",
            *["reference_distance_m"] * (farthest_m <= Settings.reference_distance_m),
        ]
        yield keys, "while all users are within the reference distance, in free space"


def of_search(settings: Settings) -> Idle:
    if settings.general:
        yield (*_SELECTION, "Pidle_w"), "here: only the downlink's shortcuts switch RF chains off"
        yield ("sca_backend", "tolerance"), "without the downlink's shortcuts"
    elif settings.front.solver:
        own = settings.search.budget
        budget = [key for key in ("starts", "steps") if getattr(settings, key) != own.get(key)]
        yield (
            (*budget, "learning_rate", "rf_epsilon_w"),
            f"on a {settings.front.label}, whose search is over its RF chains",
        )
    for key, methods in _READ_BY.items():
        is_idle = settings.search.kind in METHODS and settings.search.kind not in methods
        if is_idle and (key, settings.csi) != ("tolerance", "statistical"):
            yield (key,), f"on method={settings.method}, only on {', '.join(methods)}"
    if len(settings.frequencies) > 1 or not settings.layers or not settings.shortcuts:
        yield ("sca_backend",), "where no SCA step is taken: with sub-bands, a digital array or no shortcuts"
    if settings.user_sinr_min_db is not None:
        yield ("sinr_min_db",), "beside user_sinr_min_db"
    if settings.chains == settings.K:
        yield (*_SELECTION, "Pidle_w"), "with an RF chain for each user and none to spare"
    diagonal = settings.precoder == "diagonal" or settings.search.kind == "wave"
    saves = settings.Prf_w > settings.Pidle_w or settings.power_model
    if not diagonal and (settings.objective in ("se", "min_rate") or not saves):
        yield _SELECTION, "where switching an RF chain off cannot raise the objective"
    if not settings.rf_selection:
        yield _SELECTION[1:], "with rf_selection=false"
