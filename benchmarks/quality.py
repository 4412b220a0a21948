"""Each method's score on the reference sets, with its default budget, on one thread.

python benchmarks/quality.py FOLDER [--sets NAME ...] [--methods NAME ...] [--samples 20]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import simtorch

_FREE = {"sinr_min_db": None}
_THIN = {"propagation": "angular_spectrum", "gap_wl": 0.5, "antenna_layout": "grid", "antenna_pitch_wl": 1}
# The file, its array of best known values, and the settings.
SETS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "default": ("default", "ee", {}),
    "tight": ("tight", "ee", {}),
    "selection": ("selection", "ee", {"M": 4, "L": 14}),
    "strong": ("strong", "ee", {}),
    "peer": ("peer", "se", {"M": 4, "objective": "se", "precoder": "diagonal", "Pmax_dbm": 15, **_FREE}),
    "thin": ("thin", "ee", {**_THIN, **_FREE}),
    "phased": ("thin", "ee_phased_array", {"front_end": "phased_array", **_FREE}),
    "fairness": ("fairness", "min_rate", {"objective": "min_rate", **_FREE}),
    "wideband": ("wideband", "ee", {"bandwidth_mhz": 100, **_THIN, **_FREE}),
    "reflecting": ("reflecting", "ee", {"reflection_db": -10, **_THIN, **_FREE}),
}
METHODS: dict[str, dict[str, Any]] = {
    **{name: {"method": name} for name in ("joint", "adam", "pga", "sdp")},
    "torch": {"method": "joint", "engine": "torch"},
}


def score(folder: Path, name: str, method: str, samples: int | None) -> str:
    file, field, settings = SETS[name]
    with np.load(folder / f"{file}.npz") as reference:
        channels, best = reference["channels"][:samples], reference[field][:samples]
    try:
        result = simtorch.optimize(channels, threads=1, **settings, **METHODS[method])
    except simtorch.InputError as error:
        return str(error)
    ratio = (result.objective * result.feasible).mean() / best.mean()
    return f"{ratio:.4f} on {len(best)}, in {result.solve_seconds:.0f} s ({result.stopped})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="of the reference sets")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--samples", type=int, help="at most the first so many of a set")
    arguments = parser.parse_args()
    for name in arguments.sets:
        for method in arguments.methods:
            print(
                f"{name:12}{method:7}{score(arguments.folder, name, method, arguments.samples)}", flush=True
            )


if __name__ == "__main__":
    main()
