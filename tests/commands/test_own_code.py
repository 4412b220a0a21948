"""The user's own stack and objective, from Python and from the command line."""

import csv
import json
import shlex
import traceback
from pathlib import Path

import numpy as np
import pytest
import torch

from simtorch import InputError, SIMStack, make_scenario, optimize
from simtorch.commands import evaluate, train
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.storage.run_folder import read_job
from simtorch.studies import points
from simtorch.studies.points import Site, fingerprint
from simtorch.training.callbacks import AtomicCheckpoints

SIZES = {"M": 2, "N": 4, "K": 2, "L": 2, "samples": 2, "link_gain_db": 40, "sinr_min_db": None}
TINY = {**SIZES, "starts": 2, "rounds": 3, "steps": 4, "threads": 1}
WORDS = [f"{key}={json.dumps(value)}" for key, value in TINY.items()]
OWN = ["stack=my code.py:Lossy", "objective=my code.py:first_user"]
CODE = """
from pathlib import Path

import torch

from simtorch import SIMStack

Path("imported").touch()


class Lossy(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases) / 2


class Flat(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases).flatten(-2)


class Frozen(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases.detach())


class Void(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases) * torch.nan


class Reads(SIMStack):
    def forward(self, channels, phases):
        return Path("absent.txt").read_text()


first_user = lambda design: design.rates[..., 0] - 100
summed = lambda design: design.se.sum()
detached = lambda design: design.se.detach()
void = lambda design: (-design.se).sqrt()
infinite = lambda design: design.se / 0
cusp = lambda design: (design.se - design.se).sqrt()


def late(design, calls=[]):
    calls.append(1)
    return design.se if len(calls) < 4 else Path("absent.txt").read_text()
"""


@pytest.fixture(autouse=True)
def code(here):
    path = here / "my code.py"
    path.write_text(CODE)
    return path


def interrupted(monkeypatch, arguments):
    save = AtomicCheckpoints.save_checkpoint

    def save_and_stop(*given, **named):
        save(*given, **named)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(AtomicCheckpoints, "save_checkpoint", save_and_stop)
        train.main(arguments)


@pytest.mark.parametrize("method", ["adam", "joint"])
def test_python_and_the_command_line_solve_the_users_problem(method, capsys):
    class Lossy(SIMStack):
        def forward(self, channels, phases):
            return super().forward(channels, phases) / 2

    rounds = 3 if method == "adam" else 1
    result = optimize(
        **TINY | {"rounds": rounds},
        method=method,
        stack=Lossy,
        objective=lambda design: design.rates[..., 0] - 100,
    )
    train.main([*WORDS, *OWN, f"method={method}", f"rounds={rounds}", "out=run"])
    stored = np.load("run/results.npz")
    assert np.array_equal(stored["phases"], result.phases) and result.engine == "torch"
    assert f"Objective  {result.objective.mean():.4g} by my code.py:first_user" in capsys.readouterr().out
    np.testing.assert_allclose(stored["objective"], stored["rates"][:, 0] - 100)
    assert (stored["rates"][:, 1] < 0.2 * stored["rates"][:, 0]).all()
    plain = make_scenario(**SIZES)
    h, phases, precoder = (torch.tensor(stored[name]) for name in ("channels", "phases", "precoder"))
    np.testing.assert_allclose(plain.measure(plain.stack()(h, phases) / 2, precoder).ee, stored["ee"])


def test_a_run_resumes_only_with_its_code_named_again(code, monkeypatch, capsys, refused):
    train.main([*WORDS, *OWN, "out=whole"])
    interrupted(monkeypatch, [*WORDS, *OWN, "out=my run"])
    hint = shlex.split(capsys.readouterr().err.partition("python train.py")[2])
    assert hint == ["resume=my run", *OWN]
    assert "add stack=" in refused(train.main, hint[:1])
    assert "add objective=" in refused(train.main, hint[:2])
    assert "not the code" in refused(train.main, [*hint, "stack=my code.py:Flat"])
    code.write_text(CODE.replace("/ 2", "/ 3"))
    assert "has been edited" in refused(train.main, hint)
    Path("moved.py").write_text(CODE)
    train.main([word.replace("my code", "moved") for word in hint])
    assert np.array_equal(*(np.load(f"{run}/results.npz")["precoder"] for run in ("my run", "whole")))


@pytest.mark.slow
def test_opening_a_folder_imports_nothing(code, monkeypatch, capsys, refused):
    train.main([*WORDS, *OWN, "out=finished"])
    interrupted(monkeypatch, [*WORDS, *OWN, "out=unfinished"])
    Path("imported").unlink()
    code.write_text(CODE + "# Python has not seen this text yet.\n")
    train.main(["resume=finished"])
    assert "add stack=" in refused(train.main, "resume=unfinished")
    assert "add stack=" in refused(evaluate.main, "run=finished")
    with pytest.raises(InputError, match="never imported"):
        read_job(Path("finished")).scenario.stack()
    assert not Path("imported").exists()
    evaluate.main(["run=finished", *OWN, "baselines=[]", "out=report"])
    assert "has been edited" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("key", "name", "words"),
    [
        ("stack", "Flat", "returns the shape"),
        ("stack", "Frozen", "passes no gradient"),
        ("stack", "Void", "returns NaN"),
        ("stack", "Absent", "defines no Absent"),
        ("objective", "summed", "returns the shape"),
        ("objective", "detached", "passes no gradient"),
        ("objective", "void", "returns NaN"),
        ("objective", "infinite", "returns infinite"),
        ("objective", "cusp", "gradient of NaN"),
    ],
)
def test_a_fault_names_the_callable_before_a_folder_is_made(refused, key, name, words):
    message = refused(train.main, [*WORDS, f"{key}=my code.py:{name}", "out=run"])
    assert f"{key}=my code.py:{name}" in message and words in message
    assert not Path("run").exists()


@pytest.mark.parametrize("named", ["stack=my code.py:Reads", "objective=my code.py:late"])
def test_an_exception_of_the_users_code_keeps_its_traceback(named):
    with pytest.raises(FileNotFoundError) as raised:
        train.main([*WORDS, named, "out=run"])
    shown = "".join(traceback.format_exception(raised.value))
    assert 'my code.py", line' in shown and f"This was raised in {named}." in shown
    assert Path("run").exists() == named.endswith("late")


def test_a_studys_points_depend_on_the_codes_text_and_not_on_its_place(code):
    def mark(name):
        return fingerprint(prepare(Settings(**TINY, stack=f"{name}:Lossy")))

    before = mark(code.name)
    Path("moved.py").write_text(CODE)
    code.write_text(CODE.replace("/ 2", "/ 3"))
    assert mark("moved.py") == before != mark(code.name)


def test_a_module_serves_as_a_file_does(code):
    code.rename("own_code_under_test.py")
    assert "stack" in make_scenario(**SIZES, stack="own_code_under_test:Lossy").code
    with pytest.raises(InputError, match="there is no module absent_package"):
        make_scenario(stack="absent_package.stacks:Lossy")


LOADING = """
from pathlib import Path

import numpy as np

from simtorch import SIMStack

read = lambda: float(np.load(Path(__file__).with_name("gain.npy")))
GAIN = read()


class AtImport(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases) * GAIN


class InForward(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases) * read()


class InInit(SIMStack):
    def __init__(self, *given):
        super().__init__(*given)
        self.gain = read()

    def forward(self, channels, phases):
        return super().forward(channels, phases) * self.gain


weighted = lambda design: design.rates[..., 0] + GAIN * design.rates[..., 1]
"""


def loading(gain, folder="a"):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(LOADING)
    np.save(f"{folder}/gain.npy", gain)


def without_probes(path):
    """As format 2 stored it."""
    summary = json.loads(path.read_text())
    del summary["code_probes"]
    path.write_text(json.dumps(summary))


@pytest.mark.parametrize("named", ["stack=AtImport", "stack=InInit", "stack=InForward", "objective=weighted"])
def test_data_that_the_code_loads_count_but_rounding_does_not(here, named):
    key, name = named.split("=")

    def point(gain):
        loading(gain)
        return Site(here).point({}, Settings(**TINY | {"rounds": 1, key: f"a/mine.py:{name}"}))

    points.finish(first := point(1.0), 1)
    for _ in ("with a probe", "without one"):
        assert points.load(point(1 + 1e-7)) is not None
        assert points.load(point(0.99)) is None
        if "code_probes" in (first.folder / "summary.json").read_text():
            without_probes(first.folder / "summary.json")


@pytest.mark.usefixtures("in_process")
@pytest.mark.slow
def test_a_study_keeps_apart_one_text_with_two_sets_of_data():
    loading(1.0, "a"), loading(0.1, "b")
    stacks = "stack=a/mine.py:AtImport,b/mine.py:AtImport"
    evaluate.main(["study=layers", *WORDS, "method=adam", stacks, "out=study"])
    with Path("study/points.csv").open() as file:
        found = [float(row["ee_mean"]) for row in csv.DictReader(file)]
    alone = [optimize(**TINY, stack=f"{folder}/mine.py:AtImport").ee.mean() for folder in "ab"]
    assert found == pytest.approx(alone) and found[0] > 1.5 * found[1]


@pytest.mark.slow
def test_resuming_and_comparing_see_changed_data(monkeypatch, capsys, refused):
    loading(1.0)
    own = "stack=a/mine.py:InInit"
    interrupted(monkeypatch, [*WORDS, own, "out=run"])
    loading(0.1)
    assert "its data has been edited" in refused(train.main, ["resume=run", own])
    loading(1.0)
    train.main(["resume=run", own])
    command = ["run=run", own, "baselines=[digital]", "rounds=1", "starts=1", "out=report"]
    evaluate.main(command)
    assert "edited" not in capsys.readouterr().err
    loading(0.1)
    assert "other code or data" in refused(evaluate.main, command)
    without_probes(Path("run/summary.json"))
    evaluate.main(["run=run", own, "baselines=[]", "out=other"])
    assert "edited" in capsys.readouterr().err
