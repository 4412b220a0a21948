"""`train.py` in pipes, log files and Slurm jobs, and with what Windows does differently."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from lightning.fabric.utilities.rank_zero import rank_zero_only
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from simtorch.commands import arguments
from simtorch.commands.exits import quoted, short_errors
from simtorch.commands.sweep_names import sweep_names
from simtorch.commands.train import main
from simtorch.settings.errors import InputError
from simtorch.storage import atomic
from simtorch.training import display, run

TINY = ["N=4", "M=1", "K=1", "L=1", "samples=1", "link_gain_db=30", "rounds=2", "steps=2", "threads=1"]
pytestmark = pytest.mark.usefixtures("here")


def test_runs_that_differ_late_in_a_long_value_are_all_made():
    far = "[[1.00000001,2.00000001,5.00000001],[-1.00000001,-2.00000001,{}]]"
    main(["-m", *TINY, "K=2", "L=2", f"user_positions_m={far.format(5)},{far.format(6)}", "out=sweep"])
    assert len(list(Path("sweep").glob("*/summary.json"))) == 2


def test_plain_sweeps_have_plain_names():
    points = [{"M": 2, "eta": 0.5}, {"sinr_min_db": None, "passive": True}, {"user_weights": [1, 2.5]}, {}]
    names = ["M-2_eta-0.5", "sinr_min_db-null_passive-true", "user_weights-[1,2.5]", "run"]
    assert sweep_names(points) == names


def test_any_values_get_distinct_short_names_that_windows_takes():
    values = [
        "a/b.py:f",
        "a\\b.py:f",
        "a_b.py_f",
        "../up",
        "a.",
        "a ",
        "a",
        "A",
        'a?"*\n',
        "é" * 99,
        "é" * 98,
    ]
    names = sweep_names([{"stack": value, "objective": value} for value in values])
    assert len({name.lower() for name in names}) == len(values)
    for name in names:
        assert len(name) < 60 and not set(name) & set('<>:"/\\|?*\n') and name[-1] not in ". "


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (r"C:\My Files (é)\a,b.py:Own.goal", r"C:\My Files (é)\a,b.py:Own.goal"),
        ("'a b.py:f'", "a b.py:f"),
        ("ee,se", ["ee", "se"]),
        (
            "ee,my dir/a,b.py:f,pack.mod:g,'c.py:h',se",
            ["ee", "my dir/a,b.py:f", "pack.mod:g", "c.py:h", "se"],
        ),
        ("null,a.py:f", [None, "a.py:f"]),
    ],
)
def test_code_is_named_as_typed_and_still_sweeps(text, value):
    parsed = arguments.parse("objective", text)
    assert parsed == value and isinstance(parsed, arguments.Sweep) == isinstance(value, list)


def test_a_slurm_task_logs_and_leaves_other_projects_checkpoints_alone(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "2")
    monkeypatch.setattr(rank_zero_only, "rank", 1)  # as SLURM_PROCID=1 sets it on import
    Path("hpc_ckpt_1.ckpt").write_text("another project's")
    main([*TINY, "out=."])
    assert len(EventAccumulator(".").Reload().Scalars("ee")) == 2
    assert os.environ["SLURM_NTASKS"] == "2"


def test_runs_go_on_when_nobody_reads_their_output(monkeypatch, capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        main(["-m", *TINY, "seed=1,2", "out=sweep"])
    assert len(list(Path("sweep").glob("*/summary.json"))) == 2
    assert "Error" not in capsys.readouterr().err


def test_help_into_a_closed_pipe_ends_quietly():
    command = [sys.executable, str(Path(__file__).parents[2] / "train.py"), "--help"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_slow_start_shows_in_a_log_file_while_it_lasts(monkeypatch, capsys):
    class Slow(run.DesignModule):
        def __init__(self, *given, **keys):
            deadline = time.monotonic() + 30
            while "preparing" not in capsys.readouterr().err:
                assert time.monotonic() < deadline
                time.sleep(0.01)
            super().__init__(*given, **keys)

    monkeypatch.setattr(display, "_PATIENCE_S", 0.01)
    monkeypatch.setattr(run, "DesignModule", Slow)
    main(TINY)


def test_what_is_told_is_written_at_once(capsys):
    with display.preparing("joint") as tell:
        tell("compiling")
        assert capsys.readouterr().err == "joint: compiling\n"


@pytest.mark.parametrize("kind", [InputError, FileNotFoundError, MemoryError, KeyError])
def test_an_error_in_the_users_code_keeps_its_traceback(kind):
    error = kind("mine")
    error.from_user = True
    with pytest.raises(kind), short_errors():
        raise error


@pytest.mark.parametrize(
    ("number", "words"), [(errno.ENOSPC, "Free"), (errno.EACCES, "Close"), (errno.EIO, "")]
)
def test_the_remedy_fits_the_systems_error(number, words, capsys):
    with pytest.raises(SystemExit), short_errors():
        raise OSError(number, os.strerror(number), "points.csv")
    message = capsys.readouterr().err
    assert words in message and "points.csv" in message and ("Free" in message) == (words == "Free")


def test_a_file_that_is_open_for_a_moment_is_still_replaced(monkeypatch):
    def busy_once(*_):
        monkeypatch.undo()
        raise PermissionError(errno.EACCES, "in use")

    path = Path("table.csv").absolute()
    monkeypatch.setattr(Path, "replace", busy_once)
    atomic.write_text(path, "new")
    assert path.read_text() == "new"


def test_on_windows_names_are_checked_and_quoted_its_way(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        for out in ("run.", "a/b?", "nul", "a /b"):
            with pytest.raises(InputError, match="Windows"):
                atomic.check_writable(Path(out))
        atomic.check_writable(Path("../runs/a.b").absolute())
        assert [quoted(Path(name)) for name in (r"runs\a", r"my runs\a")] == [r"runs\a", r'"my runs\a"']
