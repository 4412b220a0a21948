"""The few lines that a run ends with."""

import dataclasses

import numpy as np
import torch

from simtorch.physics.metrics import equivalent_sinr
from simtorch.physics.transmitter import Transmitter
from simtorch.runs.job import Job
from simtorch.runs.result import Result, means, score
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings
from simtorch.training.advice import advice

_MOST_MORE_DB = 3.0  # of margin that is advised at once; a user who is far off is out of reach


def heading(settings: Settings) -> str:
    parts = [f"problem={shown(settings.problem)}"] * (settings.problem != "downlink")
    parts += [settings.front.label] * ("front_end" in settings.changed())
    parts += [f"{key}={getattr(settings, key)}" for key in "MNLK" if settings.reads(key)]
    parts += [f"{settings.subcarriers} sub-bands"] * (settings.size("subcarriers") > 1)
    parts += [f"propagation={settings.propagation}"] * settings.coupled
    parts.append(f"{settings.samples} realisation{'s' * (settings.samples != 1)}")
    return f"{settings.method}: {', '.join(parts)}"


def summary(job: Job, result: Result) -> str:
    settings, mean, missed = result.settings, result.summary(), int((~result.feasible).sum())
    rounds = len(result.history["outage"])
    chains = (
        ", all on: only the downlink's shortcuts select them"
        if settings.general
        else f" of {settings.chains}"
    )
    constraint = "a minimum SINR" if settings.problem == "downlink" else "a constraint"
    lines = [
        *_objective(result),
        *_efficiencies(result),
        f"  RF chains  {mean['active_rf_mean']:.2f}{chains}",
        f"  Outage     {mean['outage']:.0%} ({missed} of {len(result.ee)} miss {constraint})",
        *_pilots(result),
        f"  Time       {result.solve_seconds:.1f} s, {rounds} round{'s' * (rounds != 1)} ({result.stopped})",
    ]
    if result.phase_errors is not None and not settings.general:
        lines += _phase_errors(job, result)
    if settings.general:
        lines += result.missed
    elif missed == len(result.ee):
        lines.append(advice(job, result))
    elif missed and result.pilot_slots:
        lines.append(_margin(result))
    if settings.csi == "statistical":
        lines.append(
            "Training never saw these realisations. Before their last point, the curves are of validation."
        )
        if settings.channel == "rayleigh" and settings.data.path is None:
            lines.append("Rayleigh fading has no direction to learn. Shared phases pay with channel=rician.")
    if job.conjugated:
        lines.append(
            "The input was conjugated. In its own convention, exp(+jwt), the design is device_phases and "
            "device_precoder, not phases and precoder."
        )
    return "\n".join(lines)


def _efficiencies(result: Result) -> list[str]:
    if "ee" in result.lacks:
        return []
    mean = result.summary()
    return [
        f"  EE         {mean['ee_mean'] / 1e6:.4g} Mbit/J (served: {mean['ee_served'] / 1e6:.4g})",
        f"  SE         {mean['se_mean']:.4g} bit/s/Hz",
    ]


def _pilots(result: Result) -> list[str]:
    if result.channel_estimates is None:
        return []
    errors, whole = (
        np.square(abs(each)).sum(-1) for each in (result.channel_estimates - result.channels, result.channels)
    )
    error_db = 10 * np.log10((errors[whole > 0] / whole[whole > 0]).mean() + 1e-300)
    first, second = result.pilot_stages
    slots = f"{result.pilot_slots} slot{'s' * (result.pilot_slots != 1)}"
    slots += f" ({first} through random phases, {second} through the design)" * bool(second)
    return [
        f"  Pilots     {slots}, {result.pilot_share:.1%} of the time",
        f"  Estimate   {error_db:.1f} dB of normalised error",
    ]


def _margin(result: Result) -> str:
    """The margin that would have covered the shortfall of nine in ten of those that miss."""
    more_db = np.quantile(_short_db(result)[~result.feasible], 0.9)
    margin_db = np.ceil(2 * (result.settings.sinr_margin_db + min(more_db, _MOST_MORE_DB))) / 2
    return (
        f"Outage is judged on the true channel, and the design saw an estimate. sinr_margin_db={margin_db:g} "
        "designs for that much more SINR, which lowers the outage at a cost in EE."
    )


def _short_db(result: Result) -> np.ndarray:
    """[S], by how much the weakest user misses its minimum SINR."""
    reached = equivalent_sinr(torch.from_numpy(result.sinr), result.sinr.ndim > 2).numpy()
    settings = result.settings
    return (
        np.array(settings.user_sinr_min_db or settings.sinr_min_db) - 10 * np.log10(reached + 1e-300)
    ).max(1)


def _phase_errors(job: Job, result: Result) -> list[str]:
    """What they cost: the same designs, scored without them."""
    if not all(code.function for code in job.code.values()):  # a finished run's is not loaded
        return []
    if result.pilot_slots:  # the precoder is fitted to the errors, and is worse without them
        return ["The precoder allows for the phase errors, as far as the second stage has measured them."]
    exact = Transmitter.of(
        dataclasses.replace(job.scenario, phase_error_rad=0),
        result.phases,
        result.precoder,
    )
    ideal = means(score(exact, result.channels))
    line = (
        f"Phase errors of {result.settings.phase_error_deg:g} degrees cost "
        f"{1 - result.ee.mean() / (ideal['ee'] or 1):.1%} of the EE. Without them it is "
        f"{ideal['ee'] / 1e6:.4g} Mbit/J, with an outage of {ideal['outage']:.0%}."
    )
    missed = (~result.feasible).mean() > ideal["outage"]
    return [line, *["A larger sinr_margin_db would keep more of the minimum SINRs."] * bool(missed)]


def _objective(result: Result) -> list[str]:
    """A line on what was maximised, unless that is the EE or the SE."""
    settings = result.settings
    if result.own_objective:
        served = result.feasible if result.feasible.any() else ~result.feasible
        which = "" if served.all() else " (mean of the served)"
        return [f"  Objective  {result.objective[served].mean():.4g}{which}"]
    if (settings.objective in ("ee", "se") and settings.user_weights is None) or not result.feasible.any():
        return []
    mean = float(result.objective[result.feasible].mean())
    lines = {
        "ee": f"Weighted   {mean / 1e6:.4g} Mbit/J",
        "se": f"Weighted   {mean:.4g} bit/s/Hz",
        "min_rate": f"Min rate   {mean:.4g} bit/s/Hz",
        "power": f"Power      {-mean:.4g} W consumed",
    }
    line = lines.get(str(settings.objective), f"Objective  {mean:.4g} by {shown(settings.objective)}")
    return [f"  {line}{' (mean of the served)' * (not result.feasible.all())}"]
