"""What coarse phases, a real atom and an inexact channel cost: the tables of docs/hardware.md.

python benchmarks/hardware.py [--channels FILE] [--atom TABLE]
"""

import argparse
from typing import Any

import numpy as np
import torch

import simtorch
from simtorch.reports.intervals import gain
from simtorch.reports.tables import Table, as_text, share, with_interval


def design(channels: np.ndarray, **settings: Any) -> simtorch.Result:
    return simtorch.optimize(channels, method="joint", **settings)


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


def atom(channels: np.ndarray, path: str) -> Table:
    aware, blind = design(channels, atom_response=path), design(channels)
    unaware = rescored(blind, blind.phases, atom_response=path)
    means = (f"{ee.mean() / 1e6:.3f}" for ee in (blind.ee_served, aware.ee_served, unaware))
    better = with_interval(gain(aware.ee_served, unaware), 100, "+", 2)
    return [["Ideal atom", "Knowing the response", "Not knowing it", "Gain (%)"], [*means, better]]


def margins(channels: np.ndarray) -> Table:
    table = [["csi_error_db", *(f"margin {db} dB" for db in (0, 1, 2, 3))]]
    for error_db in (-10, -20, -30, -100):
        results = (
            design(channels, csi="imperfect", csi_error_db=error_db, sinr_margin_db=db) for db in range(4)
        )
        cells = (f"{r.ee_served.mean() / 1e6:.2f} ({share(r.summary()['outage'])})" for r in results)
        table.append([str(error_db), *cells])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--channels", help="the default draws if left out")
    parser.add_argument("--atom", help="a table for atom_response")
    arguments = parser.parse_args()
    channels = simtorch.draw_channels(**{"data.path": arguments.channels})
    print(f"Share of the continuous EE, without floors\n{as_text(bits(channels))}\n", flush=True)
    if arguments.atom:
        print(f"Served EE in Mbit/J\n{as_text(atom(channels, arguments.atom))}\n", flush=True)
    print(f"Served EE in Mbit/J (outage), on the true channel\n{as_text(margins(channels))}")


if __name__ == "__main__":
    main()
