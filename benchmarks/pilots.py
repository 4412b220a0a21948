"""What pilots cost in EE, and what a margin does for the outage: the figures of docs/pilots.md.

python benchmarks/pilots.py [--samples 20]
"""

import argparse
from typing import Any

import simtorch
from simtorch.studies.reporting.tables import Table, as_text, share

STACK = {
    "M": 1,
    "propagation": "angular_spectrum",
    "feed_gap_wl": 1.7,
    "antenna_layout": "grid",
    "antenna_pitch_wl": 2,
    "antenna_side": 2,
}
FRONT_ENDS: dict[str, dict[str, Any]] = {
    "stack": STACK,
    "phased array": {"front_end": "phased_array", "splitter_loss_db": 0.5},
    "digital array": {"front_end": "digital_array"},
}
COHERENCE_SYMBOLS = (500, 10_000)
MARGINS_DB = (0, 2)


def design(samples: int, **settings: Any) -> simtorch.Result:
    return simtorch.optimize(samples=samples, method="joint", threads=1, **settings)


def costs(samples: int) -> Table:
    table = [["EE in Mbit/J", *(f"{count} symbols" for count in COHERENCE_SYMBOLS), "Perfect CSI"]]
    knowledge: list[dict[str, Any]] = [
        {"csi": "pilots", "coherence_symbols": count} for count in COHERENCE_SYMBOLS
    ]
    for name, keys in FRONT_ENDS.items():
        results = (design(samples, N=100, sinr_min_db=None, **keys, **csi) for csi in [*knowledge, {}])
        table.append([name, *(f"{result.ee.mean() / 1e6:.1f}" for result in results)])
    return table


def margins(samples: int) -> Table:
    table = [["sinr_margin_db, in the paper's scenario", "EE in Mbit/J", "Outage"]]
    for margin_db in MARGINS_DB:
        means = design(samples, csi="pilots", sinr_margin_db=margin_db).summary()
        table.append([str(margin_db), f"{means['ee_mean'] / 1e6:.2f}", share(means["outage"])])
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=20)
    samples = parser.parse_args().samples
    for table in (costs, margins):
        print(as_text(table(samples)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
