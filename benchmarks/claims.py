"""The figures of docs/claims.md, from folders that `evaluate.py study=paper` wrote.

python benchmarks/claims.py sdp=reports/paper-sdp joint=reports/paper
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.reports.intervals import gain, interval
from simtorch.reports.tables import as_text, share, with_interval
from simtorch.result import Result
from simtorch.settings.fields import typed
from simtorch.storage.run_folder import read_finished

Where = dict[str, Any]


class Grid:
    """One study's points, looked up by their values. `usual` fills in those that are not given."""

    def __init__(self, folder: Path, **usual: Any) -> None:
        self.folder, self.usual = folder, usual
        with (folder / "points.csv").open(encoding="utf-8") as file:
            self.rows = list(csv.DictReader(file))

    def matching(self, where: Where) -> list[dict[str, str]]:
        wanted = {key: typed(value) for key, value in (self.usual | where).items() if value is not None}
        return [row for row in self.rows if wanted.items() <= row.items()]

    def at(self, **where: Any) -> Result:
        (row,) = self.matching(where)
        return read_finished(self.folder / row["folder"])[1]

    def peak(self, key: str, **where: Any) -> int:
        return int(max(self.matching(where | {key: None}), key=lambda row: float(row["ee_served"]))[key])

    def ties(self, key: str, **where: Any) -> str:
        """The peak, and the values that a paired interval cannot tell from it."""
        peak = self.peak(key, **where)
        best = self.at(**where | {key: peak}).ee_served
        others = [int(row[key]) for row in self.matching(where | {key: None}) if int(row[key]) != peak]
        tied = [v for v in others if interval(best - self.at(**where | {key: v}).ee_served).low <= 0]
        return f"{peak}" + f" (or {', '.join(map(str, tied))})" * bool(tied)

    def change(self, of: Where, over: Where, measure: str = "ee_served") -> str:
        ours, base = self.at(**of), self.at(**over)
        outages = [result.summary()["outage"] for result in (ours, base)]
        text = with_interval(gain(getattr(ours, measure), getattr(base, measure)), 100, "+", 1) + "%"
        return text + f" (outage {', '.join(map(share, outages))})" * any(outages)


def claims(folder: Path, method: str, others: Path) -> Iterator[tuple[str, str]]:
    """`others` holds the studies that have all the methods."""
    grid = Grid(others / "convergence", method=method, N=49)
    curve = grid.at().history["ee_served"]
    yield "Rounds to 99% of the final EE", str(1 + np.argmax(curve >= 0.99 * curve[-1]))
    for N in (25, 49):
        yield f"EE over pga, N={N}", grid.change({"N": N}, {"N": N, "method": "pga"})

    grid = Grid(others / "antennas", method=method, N=49, L=14, rf_selection=True)
    for N in (25, 49):
        yield f"Best L with all chains on, N={N}", grid.ties("L", N=N, rf_selection=False)
    yield "With selection, L=14 over L=8", grid.change({}, {"L": 8})
    yield "L=14, selection over none", grid.change({}, {"rf_selection": False})
    for other in ("pga", "wave", "digital"):
        for measure in ("ee", "se"):
            yield f"L=14, {measure.upper()} over {other}", grid.change({}, {"method": other}, measure)
    yield "SE, L=14 over L=8", grid.change({}, {"L": 8}, "se")
    yield "SE, N=49 L=4 over N=25 L=8", grid.change({"L": 4}, {"N": 25, "L": 8}, "se")

    grid = Grid(folder / "power_qos", N=49, Pmax_dbm=35, sinr_min_db=0)
    for measure in ("ee_served", "se"):
        yield f"{measure}, 40 over 35 dBm", grid.change({"Pmax_dbm": 40}, {}, measure)
    for floor in (3, 6):
        yield f"Floor of {floor} over 0 dB", grid.change({"sinr_min_db": floor}, {})
    yield "SE at 25 dBm, 6 over 0 dB", grid.change({"Pmax_dbm": 25, "sinr_min_db": 6}, {"Pmax_dbm": 25}, "se")

    grid = Grid(folder / "antenna_power", Pmax_dbm=45)
    for each, total in ((10, 15), (20, 30)):
        change = grid.change({"Pl_dbm": each}, {"Pl_dbm": each, "Pmax_dbm": total}, "ee")
        yield f"Pl={each}: Pmax of 45 over {total} dBm", change
    yield "Pl of 40 over 30 dBm", grid.change({"Pl_dbm": 40}, {"Pl_dbm": 30})

    grid = Grid(folder / "layers")
    peaks = {N: {"N": N, "M": grid.peak("M", N=N)} for N in (25, 49, 81)}
    for N, peak in peaks.items():
        yield f"Best M, N={N}", grid.ties("M", N=N)
        yield f"M=3 over the best, N={N}", grid.change({"N": N, "M": 3}, peak)
        yield f"M=9 over the best, N={N}", grid.change({"N": N, "M": 9}, peak)
    for N in (49, 25):
        yield f"At the peaks, N=81 over N={N}", grid.change(peaks[81], peaks[N])
    for M in (7, 9):
        yield f"M={M}, N=81 over N=49", grid.change({"M": M, "N": 81}, {"M": M, "N": 49})
    yield "SE at N=49, M=8 over M=5", grid.change({"M": 8, "N": 49}, {"M": 5, "N": 49}, "se")

    grid = Grid(folder / "meta_power")
    for dbm in (5, 10, 15, 20):
        yield f"Best N, Pmeta={dbm}", grid.ties("N", Pmeta_dbm=dbm)
    for N in (36, 81):
        yield f"N={N}, 5 over 20 dBm", grid.change({"N": N, "Pmeta_dbm": 5}, {"N": N, "Pmeta_dbm": 20})


def main() -> None:
    folders = {method: Path(folder) for method, _, folder in (word.partition("=") for word in sys.argv[1:])}
    if "joint" not in folders:
        sys.exit(__doc__)
    columns = [dict(claims(folder, method, folders["joint"])) for method, folder in folders.items()]
    print(
        as_text([["", *folders], *([claim, *(column[claim] for column in columns)] for claim in columns[0])])
    )


if __name__ == "__main__":
    main()
