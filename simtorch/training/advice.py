"""What to tell of a run in which no realisation meets the minimum SINRs."""

import math

import torch

from simtorch.runs.job import Job
from simtorch.runs.needed_gain import crowding_db, needed_gain_db
from simtorch.runs.result import Result
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings

_MEASURED = 16  # realisations; it keeps the advice quick beside any run
_CROWDED_DB = 30.0  # users in Rayleigh fading lose about 1 dB to one another
_MOST_GAIN_DB = 30.0  # that antennas or a shorter link could bring against that


def advice(job: Job, result: Result) -> str:
    settings = result.settings
    if settings.user_sinr_min_db is None:
        minimum = f"minimum SINR of {settings.sinr_min_db:g} dB"
    else:
        minimum = f"minimum SINRs of {shown(settings.user_sinr_min_db)} dB"
    finding, remedies = _measured(job, result)
    lines = [
        f"No realisation meets the {minimum}. The figures above are those of the designs that came closest.",
        finding,
        f"What would help: {', '.join([*_of_the_run(settings, result), *remedies, 'fewer users'])}.",
    ]
    return "\n".join(filter(None, lines))


def _measured(job: Job, result: Result) -> tuple[str, list[str]]:
    """What more gain would do, and the remedies that go with that."""
    settings = result.settings
    larger = "more layers or meta-atoms" if settings.reads("M") else "more elements"
    stronger = ["more link_gain_db", "a higher Pmax_dbm and Pl_dbm", larger]
    if not all(code.function for code in job.code.values()):  # a finished run's is not loaded
        return "", stronger
    arrays = result.channels, result.phases, result.precoder
    channels, phases, precoder = (torch.tensor(each[:_MEASURED]) for each in arrays)
    hold_phases = settings.search.kind == "digital" or settings.csi == "statistical"
    gains_db = needed_gain_db(job.scenario, channels, phases, precoder, hold_phases)
    typical_db, most_db = float(gains_db.median()), float(gains_db.max())

    crowded = crowding_db(channels).median() > _CROWDED_DB
    apart = ["users further apart"] if crowded else []
    if crowded and min(typical_db, settings.link_gain_db + typical_db) > _MOST_GAIN_DB:
        finding = "No realistic gain helps: the users stand too close together to be told apart."
        if math.isfinite(most_db):
            finding += f" The best design that was found needs {math.ceil(most_db)} dB more."
        return finding, apart
    if math.isinf(typical_db):
        full = ["precoder=full"] if settings.precoder == "diagonal" else []
        return "No gain serves the designs that were found: their users interfere.", [*apart, *full, larger]

    served_db = gains_db[gains_db.isfinite()]
    whom = f"every user in {len(served_db)} of the first {len(gains_db)} realisations"
    if len(served_db) == len(result.ee):
        whom = "every user"
    if settings.csi in ("imperfect", "pilots") or result.phase_errors is not None:
        whom += ", given perfect CSI and exact phases"
    more_db = math.ceil(served_db.max())
    if more_db <= 0:
        return f"The link is strong enough to serve {whom}.", ["more starts or rounds"]
    finding = (
        f"{more_db} dB more, link_gain_db={settings.link_gain_db + more_db:g}, is enough to serve {whom}."
    )
    if crowded:
        finding += " The users stand close together, so it takes much power to tell them apart."
    return finding, [*apart, *stronger]


def _of_the_run(settings: Settings, result: Result) -> list[str]:
    """The remedies that follow from the keys alone."""
    remedies = []
    if settings.search.kind == "digital":
        remedies.append("a method that designs the phases")
    if result.phase_errors is not None:
        remedies.append("a smaller phase_error_deg")
    if settings.csi in ("imperfect", "pilots"):
        remedies.append("a sinr_margin_db against the estimate's error")
    if settings.csi == "pilots":
        remedies.append("a higher pilot_dbm")
    if settings.user_sinr_min_db is not None:
        remedies.append("lower user_sinr_min_db")
    elif settings.objective == "power":
        remedies.append("a lower sinr_min_db")
    else:
        remedies.append("a lower sinr_min_db (null for none)")
    return remedies
