import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from simtorch import draw_channels, optimize
from simtorch.commands.train import main

SMALL = ["N=16", "samples=3", "link_gain_db=20", "rounds=4"]
pytestmark = pytest.mark.usefixtures("here")


def curves(folder):
    events = EventAccumulator(folder).Reload()
    return {
        tag: [(point.step, point.value) for point in events.Scalars(tag)] for tag in events.Tags()["scalars"]
    }


def test_a_run_folder_holds_what_the_interface_says(capsys):
    main([*SMALL, "out=run"])
    assert all("compil" in line for line in capsys.readouterr().err.splitlines())
    arrays, summary = np.load("run/results.npz"), json.loads(Path("run/summary.json").read_text())
    matlab = scipy.io.loadmat("run/results.mat")
    expected = optimize(N=16, samples=3, link_gain_db=20, rounds=4)
    for name in ("channels", "phases", "precoder", "ee", "se", "active_rf", "sinr", "feasible"):
        assert np.array_equal(arrays[name], getattr(expected, name))
        assert np.array_equal(matlab[name].reshape(arrays[name].shape), arrays[name])
    assert (summary["format_version"], summary["ee_mean"], summary["outage"]) == (4, arrays["ee"].mean(), 0)
    drawn = curves("run")
    assert [len(drawn[tag]) for tag in ("ee", "se", "active_rf", "outage")] == [4] * 4
    assert drawn["ee"][-1][1] == pytest.approx(summary["ee_mean"] / 1e6)
    assert len(EventAccumulator("run").Reload().Tags()["images"]) == 3
    atoms = np.genfromtxt("run/phases.csv", delimiter=",", names=True)
    assert np.array_equal(atoms["phase_rad"], arrays["phases"].ravel())
    assert atoms["x_m"][1] - atoms["x_m"][0] == pytest.approx(299_792_458 / 28e9 / 2)


@pytest.mark.parametrize("method", ["adam", "joint", "pga", "sdp", "wave", "digital"])
def test_the_independent_checker_finds_no_fault(shared, method):
    changed = ["loss_db=0.5", "Pl_dbm=24", "eta=0.4"]
    main([*SMALL, *changed, f"method={method}", "L=6", "out=run"])
    checked = subprocess.run(
        [sys.executable, shared / "check_results.py", "run/results.npz", *changed], capture_output=True
    )
    assert checked.returncode == 0, checked.stdout


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_matlab_script_recomputes_the_ee():
    Path("atom.csv").write_text("".join(f"{phase},{-abs(phase - 180) / 90}\n" for phase in range(0, 360, 20)))
    main([*SMALL, "M=10", "passive=true", "loss_db=0.2", "atom_response=atom.csv", "out=run"])
    script = "check_design; save('-v7', 'again.mat', 'ee')"
    subprocess.run(["octave-cli", "--eval", script], cwd="run", check=True, capture_output=True)
    np.testing.assert_allclose(
        scipy.io.loadmat("run/again.mat")["ee"].ravel(), np.load("run/results.npz")["ee"], rtol=1e-9
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "samples=6 batch_size=4 steps=10",
        "samples=6 method=joint rounds=20 phase_bits=2",
        "samples=4 method=pga rounds=12 steps=30",
        "samples=4 N=16 method=joint rounds=20 csi=pilots link_gain_db=20",
        "samples=4 N=16 csi=statistical channel=rician link_gain_db=20 rounds=4 steps=4 train_samples=32",
    ],
)
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_unbroken_result(kill_when, arguments):
    kill_when(Path("killed/last.ckpt").exists, main, *arguments.split(), "out=killed")
    assert not Path("killed/summary.json").exists()
    main(["resume=killed"])
    main([*arguments.split(), "out=whole"])
    np.testing.assert_allclose(
        np.load("killed/results.npz")["ee"], np.load("whole/results.npz")["ee"], rtol=1e-6
    )
    assert curves("killed") == curves("whole")


def test_a_full_disk_loses_nothing(monkeypatch, capsys):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    np.save("channels.npy", draw_channels(N=16, samples=3))
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(scipy.io, "savemat", full)
        main([*SMALL, "data.path=channels.npy", "out=run"])
    assert stop.value.code == 1
    assert "resume=run" in capsys.readouterr().err
    assert not list(Path("run").glob("*.part"))
    Path("channels.npy").unlink()
    main(["resume=run"])
    assert np.array_equal(
        np.load("run/results.npz")["ee"], optimize(N=16, samples=3, link_gain_db=20, rounds=4).ee
    )


def test_a_run_is_never_overwritten(refused):
    main([*SMALL, "out=run"])
    before = Path("run/results.npz").read_bytes()
    assert "resume=run" in refused(main, "out=run")
    assert "M=5" in refused(main, "resume=run M=5")
    assert Path("run/results.npz").read_bytes() == before


def test_multirun_gives_each_run_a_folder():
    main(["-m", "M=1,2", *SMALL, "method=joint", "out=sweep"])
    assert [np.load(f"sweep/M-{M}/results.npz")["phases"].shape[1] for M in (1, 2)] == [1, 2]


def test_total_outage_is_said_with_what_would_help(capsys):
    main(["N=16", "samples=2", "M=1", "method=joint"])
    printed = capsys.readouterr().out
    assert "No realisation meets the minimum SINR" in printed and "link_gain_db" in printed


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("eta=-1", "eta=-1"),
        ("eta=nan", "eta=nan"),
        ("M=three", "M=three"),
        ("M=2.5", "M=2.5"),
        ("M=2,3", "-m"),
        ("M", "key=value"),
        ("pmax_dbm=3", "Pmax_dbm"),
        ("method=best", "joint"),
        ("N=50", "Nx=10 Ny=5"),
        ("K=5", "L=5"),
        ("N=1000000", "16384"),
        ("samples=1000000 N=1024", "samples=1000000"),
        ("data.path=absent.npz", "absent.npz"),
        ("atom_response=absent.csv", "absent.csv"),
        ("csi_error_db=-10", "csi=imperfect"),
        ("link_gain_db=-300", "link_gain_db"),
        ("resume=absent", "absent"),
        ("out=/dev/null/run", "is a file"),
    ],
)
def test_bad_input_gets_a_short_message_and_no_folder(here, refused, arguments, named):
    assert named in refused(main, arguments)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("file", "more", "shape"),
    [
        ("ris_user_channel.mat", "data.key=Hr_sig data.axes=KNS samples=2", (2, 4, 100)),
        ("miso_H.mat", "", (1, 4, 64)),
        ("hap_channel.mat", "", (1, 4, 100)),
    ],
)
def test_published_channels_train(shared, file, more, shape):
    main(
        [f"data.path={shared / 'outside' / file}", "link_gain_db=-120", "rounds=4", "out=run", *more.split()]
    )
    results = np.load("run/results.npz")
    assert results["channels"].shape == shape and results["feasible"].all()
