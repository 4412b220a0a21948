"""The figures of docs/claims.md. It solves only the points that they need, on one thread.

    python benchmarks/claims.py [SECTION ...] [--methods sdp joint] [--samples 10] [--out FOLDER]

Each point is kept in the folder under its settings, so a second run resumes. Empty it when the code changes.
"""

import argparse
import contextlib
import hashlib
import itertools
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import simtorch
from simtorch.methods import pga
from simtorch.settings.schema import Settings
from simtorch.studies.reporting.intervals import gain, interval
from simtorch.studies.reporting.tables import share, with_interval

Where = dict[str, Any]
Rows = Iterator[tuple[str, str]]
PAPER = {"M": 4, "N": 49, "L": 4, "Pmeta_dbm": 10}
LAYERS_TRIED = {25: (7, 8, 9, 10), 49: (5, 6, 7), 81: (4, 5, 6)}  # about the peaks of `study=layers`
# Where the paper is silent on the model, the choices that bring its claims nearest.
NEAR_FEED = {"feed_gap_wl": 0.5, "antenna_layout": "grid"}
FRUGAL = {"eta": 1.0, "Pue_dbm": 13.0}


@contextlib.contextmanager
def pga_rules(hasty: bool, stiff: bool) -> Iterator[None]:
    """Other readings of the paper's PGA.

    Args:
        hasty: The ascent ends at the first step that gains less than `tolerance`, as the paper prints it.
        stiff: A step that would cross a minimum SINR is shortened, and does not slide along it.
    """
    ascent = pga.Ascent

    def hastily(*arguments: Any) -> pga.Ascent:
        hasty_ascent = ascent(*arguments)
        hasty_ascent.tolerance = Settings.tolerance
        return hasty_ascent

    with contextlib.ExitStack() as patches:
        if hasty:
            patches.enter_context(mock.patch.object(pga, "Ascent", hastily))
        if stiff:
            patches.enter_context(mock.patch.object(pga, "project", lambda step, *_: step))
        yield


def solved(hasty: bool = False, stiff: bool = False, **settings: Any) -> dict[str, np.ndarray]:
    if "feed_gap_wl" in settings:
        settings["gap_wl"] = 5 / settings["M"]
    with pga_rules(hasty, stiff), warnings.catch_warnings(action="ignore"):  # thin gaps amplify
        result = simtorch.optimize(threads=1, **settings)
    kept = {name: getattr(result, name) for name in ("ee", "ee_served", "se", "feasible")}
    return kept | {"curve": result.history["ee_served"]}


@dataclass(frozen=True)
class Points:
    """Results by their settings. `usual` fills in those that are not given."""

    folder: Path
    usual: Where = field(default_factory=dict)

    def given(self, **where: Any) -> "Points":
        return Points(self.folder, self.usual | where)

    def at(self, **where: Any) -> dict[str, np.ndarray]:
        settings = self.usual | where
        digest = hashlib.sha256(repr(sorted(settings.items())).encode()).hexdigest()[:16]
        path = self.folder / f"{settings['method']}_{digest}.npz"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            np.savez(path, **solved(**settings))  # type: ignore[arg-type]
        with np.load(path) as kept:
            return dict(kept)

    def peak(self, key: str, values: Iterable[int]) -> int:
        return max(values, key=lambda value: self.at(**{key: value})["ee_served"].mean())

    def ties(self, key: str, values: Iterable[int]) -> str:
        """The peak, and the values that a paired interval cannot tell from it."""
        served = {value: self.at(**{key: value})["ee_served"] for value in values}
        peak = self.peak(key, served)
        tied = [v for v in served if v != peak and interval(served[peak] - served[v]).low <= 0]
        return f"{peak}" + f" ({', '.join(map(str, tied))})" * bool(tied) + f", of {list(served)}"

    def change(self, of: Where, over: Where, measure: str = "ee_served") -> str:
        ours, base = self.at(**of), self.at(**over)
        outages = [float((~point["feasible"]).mean()) for point in (ours, base)]
        text = with_interval(gain(ours[measure], base[measure]), 100, "+", 1) + "%"
        return text + f" (outage {', '.join(map(share, outages))})" * any(outages)

    def rounds(self, **where: Any) -> str:
        curve = self.at(**where)["curve"]
        return str(1 + np.argmax(curve >= 0.99 * curve[-1]))


def convergence(points: Points) -> Rows:
    yield "Rounds to 99% of the final EE", points.rounds()
    yield "Over pga", points.change({}, {"method": "pga"})


def antennas(points: Points) -> Rows:
    for N in (25, 49):
        yield (
            f"Best L with all chains on, N={N}",
            points.given(N=N, rf_selection=False).ties("L", (4, 6, 8, 10)),
        )
    points = points.given(L=14)
    yield "With selection, L=14 over L=8", points.change({}, {"L": 8})
    yield "L=14, selection over none", points.change({}, {"rf_selection": False})
    for other, measure in (("pga", "ee_served"), ("wave", "ee_served"), ("random_phases", "ee")):
        yield f"L=14, {measure} over {other}", points.change({}, {"method": other}, measure)
    yield "SE, L=14 over L=8", points.change({}, {"L": 8}, "se")
    for other in ("wave", "random_phases"):
        yield f"L=14, SE over {other}", points.change({}, {"method": other}, "se")
    yield "SE, N=49 L=4 over N=25 L=8", points.change({"L": 4}, {"N": 25, "L": 8}, "se")


def power_qos(points: Points) -> Rows:
    for measure in ("ee_served", "se"):
        yield f"{measure}, 40 over 35 dBm", points.change({"Pmax_dbm": 40}, {}, measure)
    yield "Minimum SINR of 6 over 0 dB", points.change({"sinr_min_db": 6}, {})
    yield "SE at 25 dBm, 6 over 0 dB", points.given(Pmax_dbm=25).change({"sinr_min_db": 6}, {}, "se")


def antenna_power(points: Points) -> Rows:
    points = points.given(Pmax_dbm=45)
    for each, total in ((10, 15), (20, 30)):
        yield (
            f"Pl={each}: 45 over {total} dBm",
            points.given(Pl_dbm=each).change({}, {"Pmax_dbm": total}, "ee"),
        )
    yield "Pl of 40 over 30 dBm", points.change({"Pl_dbm": 40}, {})


def layers(points: Points) -> Rows:
    peaks = {}
    for N, tried in LAYERS_TRIED.items():
        peaks[N] = {"N": N, "M": points.given(N=N).peak("M", tried)}
        yield f"Best M, N={N}", points.given(N=N).ties("M", tried)
    for N in (49, 25):
        yield f"At the peaks, N=81 over N={N}", points.change(peaks[81], peaks[N])
    for M, N in itertools.product((7, 3), (49, 81)):
        yield f"M={M} over the best, N={N}", points.change({"N": N, "M": M}, peaks[N])
    yield "M=7, N=81 over N=49", points.given(M=7).change({"N": 81}, {})
    yield "SE, M=7 over M=5", points.change({"M": 7}, {"M": 5}, "se")


def meta_power(points: Points) -> Rows:
    for dbm, tried in ((20, (36, 49, 64, 81)), (10, (81, 100))):
        yield f"Best N, Pmeta={dbm}", points.given(Pmeta_dbm=dbm).ties("N", tried)
    for N in (36, 81):
        yield f"N={N}, 5 over 20 dBm", points.given(N=N).change({"Pmeta_dbm": 5}, {"Pmeta_dbm": 20})


def search_choices(points: Points) -> Rows:
    """The claims on methods, under other rules of search."""
    sdp, loose = points.given(method="sdp"), {"tolerance": 1e-2}
    yield "Rounds to 99%, tolerance=0.01", f"{sdp.rounds(**loose)}, at {sdp.change(loose, {})}"
    for rule in ("hasty", "stiff"):
        yield f"sdp over a {rule} pga", sdp.change({}, {"method": "pga", rule: True})
    yield "L=14, sdp over sdp with precoder=diagonal", sdp.given(L=14).change({}, {"precoder": "diagonal"})


def model_choices(points: Points) -> Rows:
    """The claims on trends, under other models."""
    points = points.given(method="joint")
    yield "objective=se, EE at 40 over 35 dBm", points.given(objective="se").change({"Pmax_dbm": 40}, {})
    kindest = points.given(**NEAR_FEED, **FRUGAL)
    for N in (49, 81):
        yield f"Kindest model, best M, N={N}", kindest.given(N=N).ties("M", range(2, 6))
    yield "Kindest model, M=7, N=81 over N=49", kindest.given(M=7).change({"N": 81}, {})
    for N in (36, 81):
        frugal_atoms = kindest.given(N=N).change({"Pmeta_dbm": 5}, {"Pmeta_dbm": 20})
        yield f"Kindest model, N={N}, 5 over 20 dBm", frugal_atoms


BY_METHOD = (convergence, antennas, power_qos, antenna_power, layers, meta_power)
SECTIONS = {section.__name__: section for section in (*BY_METHOD, search_choices, model_choices)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--methods", nargs="+", default=["sdp", "joint"])
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("reports/claims"))
    arguments = parser.parse_args()
    if not set(arguments.sections) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    points = Points(arguments.out, PAPER | {"samples": arguments.samples})
    for name in arguments.sections or SECTIONS:
        for method in arguments.methods if SECTIONS[name] in BY_METHOD else [""]:
            print(name, method)
            for claim, figure in SECTIONS[name](points.given(method=method)):
                print(f"  {claim:56}  {figure}", flush=True)


if __name__ == "__main__":
    main()
