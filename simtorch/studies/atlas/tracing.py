"""Solving geometries at several levels, as a study's points, and joining the results into curves."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from simtorch.physics.consumption import PARTS
from simtorch.physics.power import watts
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.storage import names
from simtorch.studies.atlas import levels
from simtorch.studies.atlas.curves import Curve, Track, even_sinr_db
from simtorch.studies.design.trials import REPORT, Trials
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome

_SENT_DBM = 30  # every point sends this much, with no limit of an antenna's own, over another link
_LEAST_GAP_DB = 0.5  # between a lower end and the first level that is served
_MOST_ROUNDS = 6  # of the search for the lower ends
_FAIREST = {"objective": "min_rate", "sinr_min_db": None}
_FASTEST = {"objective": "se"}
Solved = dict[Settings, dict[int, Outcome]]  # by geometry and SNR


class Tracer:
    """For the geometries of one scene.

    Args:
        element_db: The mean power gain from one element to one user.
    """

    def __init__(self, trials: Trials, launcher: Launcher, element_db: float, title: str) -> None:
        self.trials, self.launcher, self.element_db, self.title = trials, launcher, element_db, title

    def level(self, geometry: Settings, snr_db: float) -> float:
        noise_dbm = geometry.noise_dbm_hz + 10 * math.log10(geometry.bandwidth_mhz * 1e6)
        beam_db = 10 * math.log10(geometry.size("N") / geometry.size("K"))
        return snr_db + round(noise_dbm - self.element_db - beam_db)

    def at(self, geometry: Settings, snr_db: float) -> Settings:
        link_gain_db = self.level(geometry, snr_db) - _SENT_DBM
        return geometry.replace({"Pmax_dbm": _SENT_DBM, "Pl_dbm": _SENT_DBM, "link_gain_db": link_gain_db})

    def curves(self, geometries: Sequence[Settings]) -> list[Curve]:
        """Those whose points were all solved."""
        ends: dict[Settings, np.ndarray | None] = dict.fromkeys(geometries)
        if (sinr_min_db := geometries[0].sinr_min_db) is not None:
            ends = {**self._lower_ends(geometries, sinr_min_db)}
        wanted = {
            one: levels.WITHOUT_QOS_DB if own is None else levels.above(own) for one, own in ends.items()
        }
        solved = self._solve(wanted, _FASTEST, "the sum rates")
        return [self._curve(one, ends[one], solved[one]) for one in solved]

    def _lower_ends(self, geometries: Sequence[Settings], sinr_min_db: float) -> dict[Settings, np.ndarray]:
        wanted = {one: [round(sinr_min_db) + levels.FIRST_LOSS_DB] for one in geometries}
        for _ in range(_MOST_ROUNDS):
            solved, ends = self._solve(wanted, _FAIREST, "the least powers"), {}
            for one, outcomes in solved.items():
                least = {snr: even_sinr_db(each.result.rates.min(-1)) for snr, each in outcomes.items()}
                ends[one] = levels.lower_ends(least, sinr_min_db)
            added = {one: levels.unsure_levels(ends[one], wanted[one]) for one in ends}
            if not any(added.values()):
                break
            wanted = {one: wanted[one] + added[one] for one in ends}
        return ends

    def _solve(self, wanted: Mapping[Settings, Sequence[int]], task: Mapping, stage: str) -> Solved:
        points = {
            (one, snr): (
                {"front_end": one.front_end, "M": one.M, "N": one.N},
                self.at(one, snr).replace(task),
            )
            for one in wanted
            for snr in wanted[one]
        }
        self.trials.refused.clear()
        found = self.trials.solve(self.launcher, REPORT, points, f"{self.title}: {stage}")
        for reason in self.trials.refused.values():
            raise InputError(reason)
        whole = [one for one in wanted if all((one, snr) in found for snr in wanted[one])]
        return {one: {snr: found[one, snr] for snr in sorted(wanted[one])} for one in whole}

    def _curve(self, geometry: Settings, ends: np.ndarray | None, outcomes: Mapping[int, Outcome]) -> Curve:
        results = [each.result for each in outcomes.values()]
        resolved = results[0].settings
        _check_consumption(results[0].consumed_parts_w, resolved)
        solved = np.array([self.level(geometry, snr) for snr in outcomes])
        sinr_db = np.array([even_sinr_db(result.rates.mean(-1)) for result in results]).T
        share_db = np.array([self._busiest_db(each) for each in outcomes.values()]).T
        tracks: list[Track | None] = []
        for s, served in enumerate(np.array([result.feasible for result in results]).T):
            knots = np.stack([solved, sinr_db[s], share_db[s]], 1)[served]
            if ends is not None and len(knots):
                end = min(self.level(geometry, ends[s]), knots[0, 0] - _LEAST_GAP_DB)
                knots = np.vstack([[end, geometry.sinr_min_db or 0, knots[0, 2]], knots])
            knots[:, 1] = np.maximum.accumulate(knots[:, 1])
            tracks.append(Track(*knots.round(2).T) if len(knots) > 1 else None)
        sizes = {key: getattr(resolved, key) for key in ("Nx", "Ny")}
        keys = ({"M": geometry.M} if geometry.reads("M") else {}) | geometry.changed()
        keys.pop("threads", None)
        return Curve(geometry.replace(sizes), keys, tracks, float(solved[-1]))

    def _busiest_db(self, outcome: Outcome) -> np.ndarray:
        """[S]: the largest part of the transmit power that one antenna has."""
        with np.load(self.trials.site.out / "points" / outcome.folder / names.RESULTS) as stored:
            precoder = stored["precoder"]
        antenna_w = np.square(np.abs(precoder)).sum(-1).reshape(len(precoder), -1, precoder.shape[-2]).sum(1)
        antenna_w = antenna_w.clip(min=1e-300)
        return 10 * np.log10(antenna_w.max(-1) / antenna_w.sum(-1))


def _check_consumption(parts_w: np.ndarray, settings: Settings) -> None:
    """A meta-atom's data may bring a consumption for each phase, which no curve of rates knows."""
    if settings.applied("atom_response") is None:
        return
    cells_w = settings.M * settings.size("N") * watts(settings.Pmeta_dbm) + watts(settings.Pcontroller_dbm)
    if not np.allclose(parts_w[:, PARTS.index("surface")], cells_w):
        raise InputError(
            "study=atlas cannot honour the consumption in atom_response. Take that column out, and give its "
            "mean as Pmeta_dbm, or use study=design."
        )
