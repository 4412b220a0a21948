"""The few lines that a run ends with."""

import numpy as np

from simtorch.result import Result
from simtorch.settings.schema import Settings


def heading(settings: Settings) -> str:
    sizes = ", ".join(f"{key}={getattr(settings, key)}" for key in ("M", "N", "L", "K"))
    return f"{settings.method}: {sizes}, {settings.samples} realisation{'s' * (settings.samples != 1)}"


def summary(result: Result) -> str:
    means, missed = result.summary(), int((~result.feasible).sum())
    lines = [
        f"  EE         {means['ee_mean'] / 1e6:.4g} Mbit/J (served: {means['ee_served'] / 1e6:.4g})",
        f"  SE         {means['se_mean']:.4g} bit/s/Hz",
        f"  RF chains  {means['active_rf_mean']:.2f} of {result.settings.L}",
        f"  Outage     {means['outage']:.0%} ({missed} of {len(result.ee)} miss a SINR floor)",
        f"  Time       {result.solve_seconds:.1f} s, {len(result.history['ee'])} rounds ({result.stopped})",
    ]
    if missed == len(result.ee):
        lines.append(_advice(result))
    if result.settings.csi == "statistical":
        lines.append("These are realisations that training never saw; the curves are those of validation.")
        if result.settings.channel == "rayleigh" and result.settings.data.path is None:
            lines.append("Rayleigh fading has no direction to learn. Shared phases pay with channel=rician.")
    return "\n".join(lines)


def _advice(result: Result) -> str:
    settings = result.settings
    mean_db = 10 * np.log10(np.median(result.sinr.mean(1)) + 1e-300)
    remedies = ["a lower sinr_min_db (null for none)", "more link_gain_db", "a higher Pmax_dbm and Pl_dbm"]
    remedies += ["more layers or atoms", "fewer users"]
    if settings.csi == "imperfect":
        remedies.insert(0, "a sinr_margin_db against the estimate's error")
    if settings.method == "digital":
        remedies.insert(0, "a method that designs the phases")
    return (
        f"No realisation meets the floor of {settings.sinr_min_db:g} dB: "
        f"the mean SINR is about {mean_db:.1f} dB.\n"
        "The figures above are those of the designs that came closest.\n"
        f"What would help: {', '.join(remedies)}."
    )
