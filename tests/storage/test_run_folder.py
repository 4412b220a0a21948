"""What a run stores and prints, for each kind of problem."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from simtorch import draw_channels, optimize
from simtorch.commands.train import main
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.storage import provenance, run_folder

TINY = (
    "M=2 N=4 K=2 L=3 samples=2 link_gain_db=40 method=joint engine=torch starts=1 rounds=1 steps=2 threads=1"
)
pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("keys", "phases", "precoder", "printed"),
    [
        ("objective=min_rate", (2, 2, 4), (2, 3, 2), "Min rate   {:.4g} bit/s/Hz"),
        ("front_end=phased_array objective=power", (2, 1, 4), (2, 3, 2), "Power      {:.4g} W"),
        ("front_end=digital_array", (2, 0, 4), (2, 4, 2), "digital array, N=4, K=2"),
        ("subcarriers=3 objective=se user_weights=[1,2]", (2, 2, 4), (2, 3, 3, 2), "Weighted   {:.4g} bit/s"),
    ],
)
def test_each_kind_of_run_is_stored_and_opens(capsys, keys, phases, precoder, printed):
    main([*TINY.split(), *keys.split(), "out=run"])
    stored, matlab = np.load("run/results.npz"), scipy.io.loadmat("run/results.mat")
    assert printed.format(abs(stored["objective"].mean())) in capsys.readouterr().out
    assert (stored["phases"].shape, stored["precoder"].shape) == (phases, precoder)
    np.testing.assert_allclose(stored["rates"].sum(1), stored["se"])
    np.testing.assert_allclose(np.exp(1j * stored["device_phases"]), np.exp(-1j * stored["phases"]))
    assert ((stored["device_phases"] >= 0) & (stored["device_phases"] < 2 * np.pi)).all()
    assert np.array_equal(stored["device_precoder"], stored["precoder"].conj())
    assert all(np.array_equal(matlab[name].ravel(), stored[name].ravel()) for name in stored)
    result, summary = (
        run_folder.read_finished(Path("run"))[1],
        json.loads(Path("run/summary.json").read_text()),
    )
    assert np.array_equal(result.objective, stored["objective"])
    assert (summary["engine"], summary["solved_by"]) == ("torch", provenance.solved_by())
    assert (result.engine, result.solved_by) == ("torch", provenance.solved_by())


@pytest.mark.filterwarnings("ignore:__array__ implementation")
def test_a_run_on_conjugated_input_resumes_without_its_files_and_names_the_device_arrays(capsys):
    atom = Path("atom.csv")
    atom.write_text("".join(f"{phase},{-phase / 100}\n" for phase in range(0, 181, 20)))
    keys = {"N": 4, "K": 2, "L": 2, "samples": 1, "link_gain_db": 40, "starts": 1, "rounds": 2, "steps": 2}
    job = prepare(Settings(**keys, atom_response="atom.csv", atom_conjugate=True))
    run_folder.create(Path("run"), job)
    atom.unlink()
    main(["resume=run"])
    printed = capsys.readouterr().out
    assert "10 states" in printed and "device_phases and device_precoder" in printed
    opened, result = run_folder.read_finished(Path("run"))
    assert opened.scenario.atoms == job.scenario.atoms and opened.conjugated
    assert (result.device_phases <= np.pi + 1e-9).all()
    np.savez("channels.npz", channels=draw_channels(N=4, K=2, samples=1))
    with pytest.warns(UserWarning, match="device_phases"):
        optimize(**keys, **{"data.path": "channels.npz", "data.conjugate": True})


def test_a_run_that_began_on_an_absent_device_goes_on_elsewhere(refused):
    job = prepare(Settings(N=4, K=1, L=1, samples=1, link_gain_db=40, starts=1, rounds=1, steps=1))
    run_folder.create(
        Path("run"), dataclasses.replace(job, settings=job.settings.replace({"device": "cuda:99"}))
    )
    assert "device=cpu" in refused(main, "resume=run")
    main(["resume=run", "device=cpu"])
    assert Path("run/summary.json").exists()


def test_total_outage_is_told_by_what_the_minima_apply_to(capsys):
    main([*TINY.split(), "samples=1", "subcarriers=2", "user_sinr_min_db=[-60,70]", "out=run"])
    assert "is enough to serve every user" in capsys.readouterr().out


def test_what_solved_a_result_follows_the_deciding_source_alone(here, monkeypatch):
    package = here / "simtorch"
    shutil.copytree(provenance._PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(provenance.CONFIGS, package / "configs", dirs_exist_ok=True)  # as in a wheel
    own = provenance.solved_by()
    monkeypatch.setattr(provenance, "_PACKAGE", package)
    monkeypatch.setattr(provenance, "CONFIGS", package / "configs")
    monkeypatch.setattr(provenance, "_installed", lambda _: own.partition("+")[0])
    assert all(any(package.glob(pattern)) for pattern in provenance._DECIDING)

    def after(name, edit):
        path = package / name
        path.write_bytes(edit(path.read_bytes()))
        return provenance.solved_by.__wrapped__()

    assert after("studies/reporting/page.py", lambda text: text + b"x = 1\n") == own
    assert after("physics/power.py", lambda text: text.replace(b"\n", b"\r\n")) == own
    later = [
        after(name, lambda text: text + b"#\n") for name in ("physics/power.py", "configs/method/pga.yaml")
    ]
    assert len({own, *later}) == 3
