"""Runs small jobs on the lowest version of each dependency that pyproject.toml declares.

    python scripts/lowest.py FOLDER [--keep torch]

FOLDER gets the environment and the output. Use Python 3.11, for which the oldest releases have wheels.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TINY = "N=9 M=2 samples=2 link_gain_db=30 threads=1"
JOBS = (
    "simtorch-train samples=4 out=main",
    f"simtorch-train {TINY} method=joint out=joint",
    f"simtorch-train {TINY} method=joint subcarriers=2 reflection_db=-15 engine=torch rounds=1 out=band",
    f"simtorch-train {TINY} method=sdp rounds=2 out=sdp",
    "simtorch-train method=joint data.path=joint/results.mat M=2 out=file",
    f"simtorch-train {TINY} method=joint problem=secrecy steps=5 out=problem",
    "simtorch-evaluate run=joint rounds=2 out=comparison",
    f"simtorch-evaluate {TINY} study=layers M=1,2 method=joint workers=1 out=study",
)
READERS = ("tests/formats",)  # these tests reach h5py and scikit-rf, and no job does


def lowest_versions() -> dict[str, str]:
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    bounds = {line: re.match(r"([\w.-]+)>=([\d.]+)", line) for line in declared}
    if unbounded := [line for line, bound in bounds.items() if not bound]:
        sys.exit(f"Give a lower bound first: {', '.join(unbounded)}")
    return {bound[1]: bound[2] for bound in bounds.values() if bound}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", nargs="*", default=[], help="packages to leave as constraints.txt has them")
    given = parser.parse_args()
    folder = given.folder.resolve()
    programs = folder / "venv" / ("Scripts" if sys.platform == "win32" else "bin")
    if not programs.exists():
        venv.create(programs.parent, with_pip=True)
    pins = [f"{name}=={version}" for name, version in lowest_versions().items() if name not in given.keep]
    pins += [
        pin for pin in (ROOT / "constraints.txt").read_text().split() if pin.split("==")[0] in given.keep
    ]
    python = [programs / "python", "-m"]
    subprocess.run([*python, "pip", "install", "-q", "--no-compile", *pins, f"{ROOT}[dev]"], check=True)
    work = Path(tempfile.mkdtemp(dir=folder))
    for job in JOBS:
        print(f"$ {job}", flush=True)
        program, *keys = job.split()
        subprocess.run([programs / program, *keys], cwd=work, check=True)
    # Old releases use what newer ones deprecate, and some tests would turn that into an error.
    subprocess.run([*python, "pytest", "-q", "-n0", "-p", "no:warnings", *READERS], cwd=ROOT, check=True)
    print(f"All {len(JOBS)} jobs and the readers' tests ran on {' '.join(pins)}")


if __name__ == "__main__":
    main()
