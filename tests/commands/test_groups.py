"""The groups problem, method, front_end and study, and a user's files in them."""

import csv
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import simtorch
from simtorch.commands import arguments, evaluate, train
from simtorch.commands.composition import Composer
from simtorch.settings import configs
from simtorch.settings.errors import InputError
from simtorch.settings.hardware import with_hardware
from simtorch.settings.schema import Settings
from simtorch.storage import run_folder
from simtorch.studies import points

MINE = ["--config-dir", "mine"]
TINY = ["N=4", "K=2", "L=2", "samples=2", "sinr_min_db=null"]
JOINT = configs.read("method", "joint")["solver"].rpartition(".")
FILES = {
    "mine/method/quick.yaml": "defaults: [joint]\nbudget: {starts: 2, rounds: 1, steps: 3}\n"
    "without_kernel: {rounds: 1}\n",
    "mine/method/own.yaml": "defaults: [quick]\nsolver: search.py:Search\n",
    "mine/method/ripple.yaml": "defaults: [wave]\n",
    "mine/method/preset.yaml": "# @package _global_\nmethod: pga\nrounds: 7\n",
    "mine/front_end/cheap.yaml": "defaults: [phased_array]\nlabel: cheap array\nmodel: fronts.py:Cheap\n",
    "mine/problem/near.yaml": "_target_: mine.py:Neighbourly\nleak_dbm: -95\nplaces: [1, 2]\n",
    "mine/problem/nearer.yaml": "defaults: [near]\nleak_dbm: -90\n",
    "mine/problem/papers.yaml": "_target_: simtorch.problems.Downlink\n",
    "mine/study/two.yaml": "title: Two\nsettings: {method: own, engine: torch}\n"
    "grid: {M: [1, 2], front_end: [sim, cheap]}\nfigures: [ee]\n",
    "mine/experiment/chosen.yaml": "defaults: [{override /method: quick}, {/problem: near}]\n"
    "problem: {leak_dbm: -80}\nout: runs/${method}\n",
    "mine/experiment/dotted.yaml": "problem: pkg.mod:X\nproblem.a: [[40, 0]]\nproblem.b: ${problem.a}\n",
    "mine/experiment/tree.yaml": "problem: {_target_: pkg.mod.X, a: 1}\nout: of ${problem}\n",
    "mine/experiment/preset.yaml": "defaults: [{/method: preset}]\n",
    "mine/experiment/texts.yaml": "out: 2026_12_24\ndata: {path: 1e3, key: no}\natom_parameter: 021\n"
    "atom_response: 2026-12-24\ns_parameters: 12:30\nproblem.out: 1_0\nseed: 1_0\n",
    "search.py": f"from {JOINT[0]} import {JOINT[2]} as Base\nopen('imported', 'w').close()\n"
    "class Search(Base):\n    pass\n",
    "fronts.py": "from simtorch.physics.front_ends import PhasedArray\nopen('imported', 'w').close()\n"
    "class Cheap(PhasedArray):\n    def surface_w(self, settings):\n        return 0.125\n",
}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture(autouse=True)
def mine(here):
    write(FILES)


def config(command, *words):
    return Composer(command, arguments.read([*MINE, *words])).config()


@pytest.fixture
def planned(monkeypatch):
    """The settings of each run that train.py would start."""

    def run(*words):
        runs = []
        with monkeypatch.context() as patch:
            patch.setattr(train, "start", lambda _, settings, *__: runs.append(settings))
            train.main([*MINE, *words])
        return runs

    return run


NEAR = {"problem": "mine.py:Neighbourly", "problem.leak_dbm": -95, "problem.places": [1, 2]}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("problem=near", NEAR),
        ("problem=nearer problem.places=[[3]]", NEAR | {"problem.leak_dbm": -90, "problem.places": [[3]]}),
        ("problem=near ~problem.places", NEAR | {"problem.places": None}),
        ("problem=papers", {"problem": "downlink"}),
        ("+experiment=chosen", NEAR | {"problem.leak_dbm": -80, "method": "quick", "out": "runs/quick"}),
        ("+experiment=chosen method=pga", {"method": "pga", "out": "runs/pga"}),
        ("+experiment=dotted", {"problem": "pkg.mod:X", "problem.b": [[40, 0]]}),
        ("+experiment=tree", {"problem": "pkg.mod:X", "problem.a": 1, "out": "of pkg.mod:X"}),
        ("+experiment=preset", {"method": "pga", "rounds": 7}),
        ("problem.file=é(1).npy problem.text='a,b'", {"problem.file": "é(1).npy", "problem.text": "a,b"}),
        (
            "+experiment=texts",
            {"out": "2026_12_24", "data.path": "1e3", "data.key": "no", "atom_parameter": "021"}
            | {"atom_response": "2026-12-24", "s_parameters": "12:30", "problem.out": 10, "seed": 10},
        ),
    ],
)
def test_keys_compose_and_survive_printing(words, expected):
    composed = config("train", *words.split())
    assert {key: composed.values().get(key) for key in expected} == expected
    write({"mine/printed.yaml": composed.text(resolve=False)})
    assert config("train", "-cn", "printed").values() == composed.values()
    assert not Path("imported").exists()


def test_commas_sweep_a_problems_key_and_a_list_does_not(planned):
    runs = planned("-m", "problem=downlink,a.py:B", "problem.x=[1,2],[3]")
    assert [(run.problem, run.to_dict()["problem.x"]) for run in runs] == [
        (problem, x) for problem in ("downlink", "a.py:B") for x in ((1, 2), (3,))
    ]
    study = config("evaluate", "study=layers", "problem.x=-105,-95", "problem.y=[1,2]", "problem.z=a,b")
    write({"mine/printed.yaml": study.text(resolve=False)})
    given = config("evaluate", "-cn", "printed").given()
    kinds = {key[-1]: (type(given[key]), given[key]) for key in given if key.startswith("problem.")}
    sweep = arguments.Sweep
    assert kinds == {"x": (sweep, [-105, -95]), "y": (list, [1, 2]), "z": (sweep, ["a", "b"])}


def test_a_file_takes_the_place_of_ours_also_as_the_default(planned):
    write({"mine/method/adam.yaml": "defaults: [quick]\n"})
    default, other, ripple = *planned(), *planned("-m", "method=pga,ripple")
    assert (default.method, default.search.budget["steps"]) == ("adam", 3)
    assert pickle.loads(pickle.dumps(default)).search == default.search
    assert other.to_dict() == Settings(method="pga", N=49, K=4, samples=100).to_dict()
    assert ripple.search.kind == "wave"


@pytest.mark.parametrize(
    ("file", "text", "words", "named"),
    [
        ("method/adam.yaml", "budget: {rounds: 2}", "", "lacks solver"),
        ("method/adam.yaml", "# @package _global_\nM: 2", "", "@package"),
        ("method/adam.yaml", "defaults: [joint]", "csi=statistical", "method/adam.yaml"),
        ("method/bad.yml", "defaults: [joint]", "", ".yaml"),
        ("method/bad.yaml", "defaults: [joint]\nrounds: 2", "", "the key rounds"),
        ("method/bad.yaml", "defaults: [joint]\nbudget: 2", "", "budget"),
        ("method/bad.yaml", "defaults: [joint]\nbudget: {round: 2}", "", "budget"),
        ("method/bad.yaml", "defaults: [joint]\nsolver: no.py:X", "method=bad", "no file no.py"),
        ("method/bad.yaml", "defaults: [joint]\nsolver: no.X", "method=bad", "no module no"),
        ("method/bad.yaml", "defaults: [joint]\nkind: wav", "", "wave"),
        ("method/bad.yaml", "a: [", "", "bad.yaml"),
        ("problem/bad.yaml", "a: 1", "", "_target_"),
        ("study/design.yaml", "defaults: [layers]", "", "another name"),
        ("experiment/bad.yaml", "out: [a, b]", "+experiment=bad", "one folder"),
        ("experiment/bad.yaml", "method: {budget: {rounds: 2}}", "+experiment=bad", "method.budget"),
        ("experiment/bad.yaml", "problem.x: 1,2", "+experiment=bad", "with -m"),
        ("notes.txt", "", "method=quik", "quick"),
    ],
)
def test_a_mistake_is_named(refused, file, text, words, named):
    write({f"mine/{file}": text})
    assert named in refused(train.main, [*MINE, *words.split()])
    assert not Path("runs").exists()


@pytest.mark.slow
def test_a_run_resumes_with_its_folder_and_opens_without(planned, refused):
    from simtorch.runs.preparing import prepare

    (settings,) = planned(*TINY, "method=own", "front_end=cheap", "engine=torch")
    run_folder.create(Path("run"), prepare(settings))
    Path("imported").unlink()
    assert "--config-dir" in refused(train.main, ["resume=run"])
    write({"search.py": FILES["search.py"] + "# edited"})
    assert "method/own.yaml" in refused(train.main, [*MINE, "resume=run"])
    assert not Path("imported").exists()
    write(FILES)
    train.main([*MINE, "resume=run"])
    evaluate.main([*MINE, "run=run", "baselines=[own,quick]", "out=report"])

    shutil.rmtree("mine")
    result = run_folder.read_finished(Path("run"))[1]
    assert yaml.safe_load(Path("run/settings.yaml").read_text())["method"] == "own"
    assert np.array_equal(run_folder.read_finished(Path("report/own"))[1].ee, result.ee)
    with pytest.raises(InputError, match="never imported unasked"):
        simtorch.load("run")
    assert simtorch.load("run", front_end="fronts.py:Cheap").scenario.front_end.surface_w(settings) == 0.125


@pytest.mark.slow
def test_a_point_is_known_by_the_configs_and_the_code_that_it_uses(planned):
    def mark(**files):
        write({name.replace("__", "/").replace("_", "."): text for name, text in files.items()})
        return points.Site(Path("out")).point({}, *planned(*TINY, "method=own", "engine=torch")).fingerprint

    first = mark()
    assert mark(mine__method__ripple_yaml="defaults: [pga]") == first
    edited = mark(search_py=FILES["search.py"] + "# edited")
    refusing = mark(mine__method__own_yaml=FILES["mine/method/own.yaml"] + "refuses: [stack]")
    assert len({first, edited, refusing}) == 3


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["local", "submitit_local"])
def test_a_users_study_method_and_front_end_reach_the_workers(launcher):
    if launcher != "local" and sys.platform == "win32":
        pytest.skip("submitit needs signals")
    evaluate.main([*MINE, *TINY, "study=two", "out=two", "workers=1", f"launcher={launcher}"])
    with Path("two/points.csv").open(encoding="utf-8-sig") as file:
        assert {row["front_end"] for row in csv.DictReader(file)} == {"sim", "cheap"}
    stored = [run_folder.read_finished(folder)[1] for folder in Path("two/points").iterdir()]
    assert {result.settings.steps for result in stored if result.settings.front_end == "sim"} == {3}
    assert [np.allclose(one.consumed_parts_w[:, 1], 0.125) for one in stored].count(True) == 1


@pytest.mark.slow
def test_advice_tells_a_users_stack_from_an_array(in_process, capsys):
    write({"mine/front_end/tall.yaml": "defaults: [sim]"})
    words = [*MINE, *TINY, "study=layers", "M=1", "method=quick", "engine=torch", "out=study"]
    evaluate.main([*words, "front_end=tall,cheap"])
    printed = capsys.readouterr().out
    assert "Build M=1 layer" in printed and "A cheap array of N=4" in printed
    evaluate.main([*words, "front_end=sim,tall"])
    assert capsys.readouterr().out.count("Build M=1 layer") == 2


def test_a_copy_of_our_configs_changes_nothing(planned):
    shutil.rmtree("mine")
    shutil.copytree(configs.CONFIGS, "mine")
    assert planned("csi=statistical") == [Settings(csi="statistical", N=49, K=4, samples=100)]


@pytest.mark.parametrize("file", ["methods/adam.yaml", "front_ends/sim.yaml"])
def test_the_releases_folders_are_passed_over_with_a_warning(planned, capsys, file):
    write({f"mine/{file}": "budget: {rounds: 2}"})
    assert planned()[0].search == Settings().search
    assert capsys.readouterr().err.count("are not read. Move") == 1


def test_another_problem_takes_the_general_section(planned):
    write({"mine/method/both.yaml": "defaults: [quick]\ngeneral: {budget: {starts: 7}}"})
    downlink, uplink = planned("-m", "method=both", "problem=downlink,uplink")
    assert (downlink.search.budget["starts"], uplink.search.budget["starts"]) == (2, 7)


def test_a_typed_name_may_look_like_a_number():
    write({"mine/experiment/2026_12_24.yaml": "M: 2\nout: ${M}"})
    values = config("train", "+experiment=2026_12_24", "atom_parameter=021").values()
    assert (values["out"], values["atom_parameter"]) == ("2", "021")


def test_random_phases_is_digital():
    keys = {"N": 4, "K": 2, "L": 2, "samples": 2, "rounds": 2, "tolerance": 0.01, "sinr_min_db": None}
    one, other = (simtorch.optimize(method=name, **keys) for name in ("digital", "random_phases"))
    assert np.array_equal(one.ee, other.ee) and one.settings.search == other.settings.search


@pytest.mark.parametrize("name", configs.names("hardware"))
def test_python_gets_the_hardware_that_hydra_composes(name):
    composed = Composer("train", arguments.read([f"hardware={name}", "loss_db=0.5"])).config()
    assert with_hardware({"hardware": name, "loss_db": 0.5})[0] == composed.given()


def test_hardware_from_python_warns_and_refuses_as_the_command_does():
    with pytest.warns(UserWarning, match="5.6 GHz"):
        simtorch.make_scenario(hardware="varactor")
    with pytest.raises(InputError, match="pin_1bit"):
        simtorch.draw_channels(hardware="pin")


@pytest.mark.slow
def test_optimize_takes_hardware_without_hydra():
    code = "import simtorch, sys\n"
    code += "result = simtorch.optimize(hardware='pin_1bit', N=4, samples=1, rounds=1, steps=2, starts=1)\n"
    code += "assert (result.settings.phase_bits, result.settings.loss_db) == (1, 1.19)\n"
    code += "assert not {'hydra', 'lightning'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
