"""Speed and memory. Leave the machine alone meanwhile.

python benchmarks/speed.py [commands copy physics kernel sizes orders]
"""

import argparse

import kernel
import scaling

from simtorch.studies.reporting.tables import Table, as_text

PARTS = ("commands", "copy", "physics", "kernel", "sizes", "orders")


def show(title: str, table: Table) -> None:
    print(f"{title}\n{as_text(table)}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if not set(parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if "commands" in parts:
        show("The commands at their defaults", scaling.commands())
    if "copy" in parts:
        show("A user's copy of the downlink, over the built-in one", scaling.copy_of_downlink())
    if "kernel" in parts:
        show(f"A value and gradient, in a batch of {kernel.BATCH}", kernel.gradient_cost(threads=1))
        show("Time of W by a transform, over that of W as a matrix", kernel.crossover())
    if "sizes" in parts:
        show("Time and memory at ten times the size", scaling.sizes())
    if "physics" in parts:
        show("CPU time with sub-bands and reflections, over the plain run's", scaling.physics())
    if "orders" in parts:
        show("Seconds a round and a realisation, on one thread", scaling.paper_orders())


if __name__ == "__main__":
    main()
