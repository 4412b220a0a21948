"""Trying a problem's physics, device and own code before any time is spent on it."""

import numpy as np
import torch
from torch import Tensor

from simtorch.physics.atoms import wrap
from simtorch.physics.scenario import Scenario
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.settings.user_code import UserCode
from simtorch.shortcuts.engine_choice import wants_kernel
from simtorch.shortcuts.placing import find_device, trial_input

AMPLIFYING = 1.01  # a propagation matrix with a larger norm is warned of
_SNR_RANGE_DB = (-150.0, 160.0)  # beyond it the search's single precision underflows, or cannot null


def check_engine(scenario: Scenario, settings: Settings) -> None:
    find_device(settings.device)
    wants_kernel(scenario, settings)


def check_strength(scenario: Scenario, channels: np.ndarray, link_gain_db: float) -> None:
    budget_w = min(scenario.power.total_limit_w, scenario.power.antenna_limit_w)
    with np.errstate(all="ignore"):
        gains = np.array([np.vdot(channel, channel).real for channel in channels]) / channels[0].size
        snr_db = 10 * np.log10(gains * budget_w / scenario.noise_w)
    worst = snr_db[np.argmax(abs(snr_db))]
    if not _SNR_RANGE_DB[0] <= worst <= _SNR_RANGE_DB[1]:
        raise InputError(
            f"With link_gain_db={link_gain_db:g}, one element gives an SNR of {worst:.0f} dB, which no link "
            f"has. Check the channels' units and the noise, or set link_gain_db={link_gain_db - worst:.0f}."
        )


@torch.enable_grad()
def try_code(scenario: Scenario) -> None:
    """Passes a few designs through the user's code and back, broadcast as in a search."""
    if not scenario.code.keys() - {"problem"}:
        return
    channels, phases = trial_input(scenario, 6)
    phases = wrap(phases).unflatten(0, (2, 3)).requires_grad_()
    effective = scenario.stack()(channels[:2, None], phases)
    if "stack" in scenario.code:
        _check_gradient(scenario.code["stack"], effective.real, phases)
    if scenario.code.keys() - {"stack", "problem"}:
        effective = effective.detach().expand(2, 3, *effective.shape[2:])  # no layers, no axis of starts
        effective = effective.clone().requires_grad_()
        precoder = scenario.power.limit(effective.detach().mH / scenario.noise_w**0.5).requires_grad_()
        for key, name in (("power_model", "consumed_w"), ("objective", "objective")):
            values = getattr(scenario.measure(effective, precoder, phases), name)
            if key in scenario.code and values.requires_grad:  # a consumption may be constant
                _check_gradient(scenario.code[key], values, effective, precoder, phases)


def _check_gradient(code: UserCode, values: Tensor, *inputs: Tensor) -> None:
    if not values.isfinite().all():
        raise InputError(f"{code} returns infinite values. Look for a division by 0, or the logarithm of 0.")
    with code.running():
        found = torch.autograd.grad(values.sum(), inputs, allow_unused=True)
    if all(slope is None for slope in found):
        raise InputError(f"{code} passes no gradient. Compute its result from its arguments in torch.")
    if not all(slope is None or slope.isfinite().all() for slope in found):
        raise InputError(f"{code} has a gradient of NaN. Look for the root or the logarithm of 0.")


def area_warnings(settings: Settings) -> list[str]:
    """The matrices' norms need not show this one."""
    area, cell = settings.applied("atom_area_wl2") or 0, settings.pitch_wl**2
    return [
        f"atom_area_wl2={area:g} is more than a meta-atom's cell of {cell:g}, so neighbours overlap and each "
        f"layer collects power that is not there, which flatters the result. Give at most {cell:g}."
    ] * (area > cell * (1 + 1e-9) and not settings.coupled)


def amplification_warning(scenario: Scenario) -> str | None:
    if scenario.geometry.coupled:  # matrices that amplify are refused
        return None
    geometry, (feed, layer) = scenario.geometry, scenario.front_end.largest_norms()
    if max(feed, layer) <= AMPLIFYING:
        return None
    if layer > AMPLIFYING:
        where = f"norm {layer:.3f} across a gap of {geometry.gap_wl:.2g} wavelengths"
        where += f", and {feed:.3f} in the feed" * (feed > AMPLIFYING)
        remedy = "With propagation=angular_spectrum no gap between layers can"
    else:
        where = f"norm {feed:.3f} from the antennas to the first layer"
        remedy = "Put the antennas whole meta-atom pitches apart"
        remedy += ", with propagation=angular_spectrum" * (geometry.propagation != "angular_spectrum")
    return (
        f"the propagation model amplifies here ({where}), which flatters the result. "
        f"{remedy}; passive=true scales it to 1."
    )
