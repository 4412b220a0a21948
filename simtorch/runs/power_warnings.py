"""Where the consumption or the power limits do not follow the keys that were given."""

import torch
from torch import Tensor

from simtorch.physics.scenario import Scenario
from simtorch.settings.effects import idle_warnings
from simtorch.settings.schema import Settings

_POWER_KEYS = (
    *("Ps_w", "Pue_dbm", "Pmeta_dbm", "Pcontroller_dbm", "Pstates_mw", "Prf_w", "Pidle_w", "eta"),
    *("Pmax_dbm", "Pl_dbm", "loss_db", "splitter_loss_db", "element_gain_db"),
)
_ROUNDING = 1e-12


def power_warnings(settings: Settings, scenario: Scenario) -> list[str]:
    """For resolved settings, and their scenario."""
    return [*_of_drivers(settings, scenario), *_of_own_model(settings, scenario)]


def _of_drivers(settings: Settings, scenario: Scenario) -> list[str]:
    share = scenario.front_end.driver_share(settings)
    if share <= 1 + _ROUNDING:
        return []
    return [
        f"element_gain_db={settings.element_gain_db:g} is less than the loss before it, so the drivers put "
        f"out {share:.3g} times the transmit power. No limit holds them, which flatters the rates. "
        "Give more gain, or element_gain_db=null for passive shifters."
    ]


def _of_own_model(settings: Settings, scenario: Scenario) -> list[str]:
    """The keys that move the paper's power model, and not the user's."""
    if "power_model" not in scenario.code:
        return []
    papers = settings.replace({"power_model": None})

    def moves(key: str, given: Settings) -> bool:
        without = given.replace({key: getattr(Settings, key)})
        before, after = _outcome(without, scenario), _outcome(given, scenario)
        return not torch.allclose(before, after, rtol=_ROUNDING, atol=0)

    changed = [key for key in _POWER_KEYS if key in settings.changed()]
    idle = [key for key in changed if moves(key, papers) and not moves(key, settings)]
    return idle_warnings(settings, iter([(idle, f"with {scenario.code['power_model']}")]))


def _outcome(settings: Settings, like: Scenario) -> Tensor:
    """All that the keys can move: the consumption of some designs, the power limits and the layers' loss."""
    scenario = Scenario.of(settings, like.atoms, like.code if settings.power_model else {})
    consumed_w, power = scenario.consumption.on_trial(), scenario.power
    others = consumed_w.new_tensor([power.total_limit_w, power.antenna_limit_w, scenario.atoms.loss_db])
    return torch.cat([consumed_w, others])
