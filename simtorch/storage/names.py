"""The names in a run folder, and what their presence tells."""

from pathlib import Path

from simtorch.settings.errors import InputError
from simtorch.storage.atomic import check_writable, new_name
from simtorch.storage.shell import quoted

RUNS, REPORTS = Path("runs"), Path("reports")
REPORT_MARK = ".report"  # in the folder of a comparison or a study
SETTINGS, SUMMARY, RESULTS = "settings.yaml", "summary.json", "results.npz"
INPUTS, CHECKPOINT = "resume-inputs.npz", "last.ckpt"
MATLAB_RESULTS, MATLAB_SCRIPT, PHASES = "results.mat", "check_design.m", "phases.csv"
DEVICE, TRAINER = "device.csv", "trainer.json"
SCATTERING = "s_parameters.npz"
EVENTS = "events.out.tfevents.*"


def is_run(folder: Path) -> bool:
    return (folder / SETTINGS).is_file()


def is_finished(folder: Path) -> bool:
    return (folder / SUMMARY).is_file()


def check_is_run(folder: Path) -> None:
    if not is_run(folder):
        cause = f"has no {SETTINGS}" if folder.exists() else "does not exist"
        raise InputError(f"{folder} is not a run folder: it {cause}. Give a folder that train.py wrote.")


def check_free(out: Path) -> None:
    """Refuses an `out` where a run would overwrite anything."""
    check_writable(out)
    if is_run(out):
        raise InputError(
            f"out={out} already holds a run. Carry it on with resume={quoted(out)}, or choose another out."
        )
    for pattern in (
        SUMMARY,
        RESULTS,
        CHECKPOINT,
        MATLAB_RESULTS,
        MATLAB_SCRIPT,
        PHASES,
        DEVICE,
        "phases_*.csv",
        "device_*.csv",
        EVENTS,
        TRAINER,
        SCATTERING,
    ):
        for taken in out.glob(pattern):
            raise InputError(
                f"out={out} already holds {taken.name}, which a run would replace. Choose another."
            )


def report_folder(out: str | None, label: str) -> Path:
    """Where a comparison or a study goes, checked but not yet made."""
    folder = Path(out).expanduser() if out else new_name(REPORTS, label)
    check_writable(folder)
    return folder


def newest_run() -> Path | None:
    """The run under `runs/` that was started last."""
    found = [*RUNS.glob(f"*/{SETTINGS}"), *RUNS.glob(f"*/*/{SETTINGS}")]
    # Not one that is half made, nor a baseline of a comparison.
    own = [
        path for path in found if path.parent.name[0] != "." and not (path.parents[1] / REPORT_MARK).exists()
    ]
    return max(own, key=lambda path: path.stat().st_mtime_ns).parent if own else None
