"""The solvers' speed and memory, side by side in one run. Leave the machine alone meanwhile.

python benchmarks/speed.py [race kernel scaling] [--channels FILE.npz] [--out FOLDER]
"""

import argparse
from pathlib import Path

import kernel
import race
import scaling

import simtorch
from simtorch.reports.tables import Table, as_text
from simtorch.search import cores
from simtorch.settings.schema import Settings

PARTS = ("race", "kernel", "scaling")


def show(title: str, table: Table) -> None:
    print(f"{title}\n{as_text(table)}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--channels", help="a file with 4 users for the race; the default draws if left out")
    parser.add_argument("--out", type=Path, default=Path("reports/speed"), help="gets the race's figure")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if not set(parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if "race" in parts:
        arguments.out.mkdir(parents=True, exist_ok=True)
        channels = simtorch.draw_channels(**{"data.path": arguments.channels})
        show(f"{len(channels)} realisations, all cores", race.measure(channels, arguments.out / "race.png"))
    if "kernel" in parts:
        for threads in sorted({1, cores(Settings())}):
            show(f"A value and gradient, in a batch of {kernel.BATCH}", kernel.gradient_cost(threads))
        show("Time of W by FFT, over that of W as a matrix", kernel.crossover())
    if "scaling" in parts:
        show("Time and memory", scaling.sizes())
        show("An iteration, on one thread", scaling.iteration_by_layers())
        show("Seconds a round and a realisation, on one thread", scaling.paper_orders())


if __name__ == "__main__":
    main()
