"""What quantised phases, a real meta-atom and an inexact channel cost: the tables of docs/hardware.md.

python benchmarks/hardware.py [--samples 20] [--channels FILE] [--atom DATA] [--only TABLE ...]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

import simtorch
from simtorch.studies.reporting.intervals import gain
from simtorch.studies.reporting.tables import Table, as_text, share, with_interval

THIN = {
    "propagation": "angular_spectrum",
    "gap_wl": 0.5,
    "antenna_layout": "grid",
    "antenna_pitch_wl": 1,
    "sinr_min_db": None,
}
MARGINS_DB = (0, 1, 3)


def design(channels: np.ndarray, **settings: Any) -> simtorch.Result:
    return simtorch.optimize(channels, method="joint", threads=1, **settings)


def rescored(result: simtorch.Result, phases: np.ndarray, **settings: Any) -> np.ndarray:
    """The served EE of given phases on another device, with the precoder solved again for it."""
    scenario = simtorch.make_scenario(N=result.settings.N, K=result.settings.K, **settings)
    effective = scenario.stack()(torch.from_numpy(result.channels), torch.from_numpy(phases))
    start = torch.from_numpy(result.precoder)
    precoder = simtorch.SCAPrecoder(scenario)(effective, start, iterations=50, tolerance=1e-5)
    metrics = scenario.measure(effective, precoder)
    return (metrics.ee * metrics.feasible).numpy()


def bits(channels: np.ndarray) -> Table:
    ideal, table = (
        design(channels, sinr_min_db=None),
        [["Bits", "Designed for the grid", "Rounded afterwards"]],
    )
    for count in (1, 2, 3):
        step = 2 * np.pi / 2**count
        rounded = rescored(ideal, np.round(ideal.phases / step) * step, sinr_min_db=None)
        designed = design(channels, sinr_min_db=None, phase_bits=count).ee
        table.append([str(count), *(f"{ee.mean() / ideal.ee.mean():.1%}" for ee in (designed, rounded))])
    return table


def ranges(channels: np.ndarray) -> Table:
    """Lossless atoms, so that only the phases that they lack count."""
    atoms = {
        "270 degrees": (np.linspace(0, 270, 28), None),
        "180 degrees": (np.linspace(0, 180, 19), None),
        "0, 87, 183, 268": (np.array([0, 87, 183, 268]), 2),
    }
    even = {count: design(channels, phase_bits=count, **THIN).ee for count in (None, 2)}
    table = [["Atom", "EE (Mbit/J)", "Against", "Its EE", "Change (%)"]]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "atom.csv")
        for name, (degrees, count) in atoms.items():
            np.savetxt(path, np.column_stack([degrees, 0 * degrees]))
            ee = design(channels, atom_response=path, phase_bits=count, **THIN).ee
            ours, theirs = (f"{each.mean() / 1e6:.2f}" for each in (ee, even[count]))
            change = with_interval(gain(ee, even[count]), 100, "+", 1)
            table.append([name, ours, f"phase_bits={count}" if count else "any phase", theirs, change])
    return table


def atom(channels: np.ndarray, path: str) -> Table:
    real = {"atom_response": path, "atom_conjugate": True}
    aware, blind = design(channels, **real), design(channels)
    unaware = rescored(blind, blind.phases, **real)
    means = (f"{ee.mean() / 1e6:.3f}" for ee in (blind.ee_served, aware.ee_served, unaware))
    better = with_interval(gain(aware.ee_served, unaware), 100, "+", 2)
    return [["Ideal atom", "Knowing the response", "Not knowing it", "Gain (%)"], [*means, better]]


def margins(channels: np.ndarray) -> Table:
    table = [["csi_error_db", *(f"margin {db} dB" for db in MARGINS_DB)]]
    for error_db in (-10, -20):
        results = (
            design(channels, csi="imperfect", csi_error_db=error_db, sinr_margin_db=db) for db in MARGINS_DB
        )
        cells = (f"{r.ee_served.mean() / 1e6:.2f} ({share(r.summary()['outage'])})" for r in results)
        table.append([str(error_db), *cells])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--channels", help="the default draws if left out")
    parser.add_argument("--atom", help="for atom_response, in exp(+jwt)")
    parser.add_argument("--only", nargs="+", choices=["bits", "ranges", "atom", "margins"])
    arguments = parser.parse_args()
    channels = simtorch.draw_channels(samples=arguments.samples, **{"data.path": arguments.channels})
    tables = {
        "bits": ("Share of the continuous EE, without QoS", lambda: bits(channels)),
        "ranges": ("A thin stack, without QoS", lambda: ranges(channels)),
        "atom": ("Served EE in Mbit/J", lambda: atom(channels, arguments.atom)),
        "margins": ("Served EE in Mbit/J (outage), on the true channel", lambda: margins(channels)),
    }
    for name in arguments.only or tables:
        if name != "atom" or arguments.atom:
            title, table = tables[name]
            print(f"{title}\n{as_text(table())}\n", flush=True)


if __name__ == "__main__":
    main()
