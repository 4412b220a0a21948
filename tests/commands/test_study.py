import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from simtorch import draw_channels, optimize
from simtorch.commands.evaluate import main
from simtorch.settings.schema import Settings
from simtorch.storage.provenance import solved_by
from simtorch.studies.points import Site

SMALL = ["study=layers", "M=1,2", "N=9,16", "samples=3", "link_gain_db=20"]
pytestmark = pytest.mark.usefixtures("here", "in_process")


def rows(out):
    with Path(out, "points.csv").open() as file:
        return list(csv.DictReader(file))


def values(out):
    return [{key: cell for key, cell in row.items() if key != "solve_seconds"} for row in rows(out)]


def stamps(out):
    return {path: path.stat().st_mtime_ns for path in Path(out).glob("points/*/summary.json")}


@pytest.mark.slow
def test_points_are_runs_and_only_equal_ones_are_reused(capsys):
    main([*SMALL, "out=study"])
    assert "Build M=2 layers of N=16 meta-atoms" in capsys.readouterr().out
    assert [(row["M"], row["N"]) for row in rows("study")] == [
        ("1", "9"),
        ("1", "16"),
        ("2", "9"),
        ("2", "16"),
    ]
    for row in rows("study"):
        alone = optimize(method="joint", M=int(row["M"]), N=int(row["N"]), samples=3, link_gain_db=20)
        assert float(row["ee_served"]) == pytest.approx(alone.ee_served.mean(), rel=1e-9)
    first, solved = values("study"), stamps("study")

    Path("study/layers_ee.pdf").unlink()
    main([*SMALL, "out=study", "batch_size=2"])
    assert stamps("study") == solved and Path("study/layers_ee.pdf").exists()

    main([*SMALL, "out=study", "eta=0.25"])
    assert all(
        float(new["ee_mean"]) < float(old["ee_mean"]) for new, old in zip(rows("study"), first, strict=True)
    )

    Path("study", first[0]["folder"], "results.npz").write_bytes(b"damaged")
    main([*SMALL, "out=study"])
    assert "3 finished, 1 to solve" in capsys.readouterr().out
    assert values("study") == first


@pytest.mark.slow
def test_a_killed_study_carries_on_and_submitit_agrees(kill_when):
    command = ["study=layers", "M=range(2,8)", "N=25", "samples=8", "workers=1"]
    kill_when(lambda: len(stamps("cut")) >= 2, main, *command, "out=cut")
    finished = stamps("cut")
    assert len(finished) < 6
    main([*command, "out=cut"])
    assert finished.items() <= stamps("cut").items()
    main([*command, "out=whole", "launcher=submitit_local"])
    assert values("cut") == values("whole")


def test_n_is_the_files_and_a_changed_file_is_solved_again():
    command, channels = (
        ["study=layers", "M=2", "data.path=channels.npy", "out=study"],
        draw_channels(N=16, samples=2),
    )
    np.save("channels.npy", 10 * channels)
    main(command)
    (weak,) = rows("study")
    np.save("channels.npy", 30 * channels)
    main(command)
    assert weak["N"] == "16" and float(rows("study")[0]["ee_mean"]) > 1.2 * float(weak["ee_mean"])


@pytest.mark.slow
def test_a_failed_point_is_reported_and_loses_no_other(capsys):
    main([*SMALL, "out=first"])
    blocked = Path("second", rows("first")[1]["folder"])
    blocked.parent.mkdir(parents=True)
    blocked.touch()
    with pytest.raises(SystemExit, match="1 of the points failed"):
        main([*SMALL, "out=second"])
    assert "M=1 N=16 failed" in capsys.readouterr().out
    assert values("second") == [row for i, row in enumerate(values("first")) if i != 1]


@pytest.mark.slow
def test_the_paper_has_nine_figures_and_a_folder_a_study():
    pins = "N=9 M=1,2 L=4 Pmax_dbm=30 Pl_dbm=30 Pmeta_dbm=10 sinr_min_db=0 link_gain_db=20 rounds=1 starts=2"
    main(["study=paper", "samples=2", "out=paper", *pins.split()])
    assert [len(list(Path("paper").glob(f"*/*.{suffix}"))) for suffix in ("png", "pdf", "html")] == [9, 9, 6]
    assert {row["method"] for row in rows("paper/antennas")} == {"sdp", "pga", "wave", "digital", "joint"}


@pytest.mark.slow
def test_the_map_has_a_table_of_its_own():
    grid = ["M=1,2", "link_gain_db=-20,30,50", "Pmeta_dbm=0,10,40"]
    main(["study=layers_map", "N=9", *grid, "samples=2", "out=map"])
    with Path("map/best_layers.csv").open() as file:
        best = {(row["link_gain_db"], row["Pmeta_dbm"]): row["M"] for row in csv.DictReader(file)}
    assert (best["-20", "0"], best["50", "0"], best["50", "40"]) == ("", "2", "1")
    assert Path("map/layers_map.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("study=layer", "layers"),
        ("study=layers N=25,50", "N=50"),
        ("study=layers M=[]", "no values"),
        ("study=antennas K=6", "K=6"),
        ("study=layers csi=statistical method=adam", "csi=statistical"),
        ("study=layers method=sdp phase_bits=2", "phase_bits=2"),
        ("study=layers samples=2,3", "samples"),
        ("study=layers run=some", "comparison"),
        ("study=layers seed=range(9999)", "limit"),
        ("study=layers slurm.partition=long", "launcher=slurm"),
        ("study=layers launcher=slurm slurm.account=a;b", "plain name"),
        ("study=layers data.path=absent.mat", "absent.mat"),
    ],
)
def test_bad_input_gets_a_short_message_and_no_folder(here, refused, arguments, named):
    assert named in refused(main, arguments)
    assert not list(here.iterdir())


def test_points_of_other_code_are_named_and_solved_again_on_request(capsys):
    shutil.copytree(Path(__file__).parents[1] / "storage/format1/study", "study")
    sizes, budget = "M=2,1 N=4 K=2 L=2 samples=2 link_gain_db=40", "starts=16 rounds=8 steps=35"
    command = f"study=layers {sizes} {budget} threads=1 out=study".split()
    main(command)
    printed = capsys.readouterr().out
    assert "1 finished, 1 to solve" in printed and "refresh=true" in printed
    assert "solved 1 of the 2 points, and its results may differ from this one's: M=2 N=4." in printed
    assert [row["other_code"] for row in rows("study")] == ["true", "false"]
    main([*command, "refresh=true"])
    printed = capsys.readouterr().out
    assert "1 finished, 1 to solve" in printed and "another version" not in printed
    assert {row["solved_by"] for row in rows("study")} == {solved_by()}


@pytest.mark.slow
def test_a_study_ranks_by_the_users_objective_and_shows_their_traceback(capsys):
    Path("mine.py").write_text(
        "def thrift(design):\n"
        "    assert design.phases.shape[-2] < 3 or design.se.shape != (5,)  # once it is solved\n"
        "    return 1e-6 * design.se - design.consumed_w\n"
    )
    sizes = "N=4 K=2 L=2 samples=5 link_gain_db=50 user_sinr_min_db=[0,3] starts=2 rounds=1 steps=3"
    with pytest.raises(SystemExit, match="1 of the points failed"):
        main(f"study=layers M=2,1,3 {sizes} objective=mine.py:thrift out=study".split())
    printed = capsys.readouterr()
    assert "Build M=1 " in printed.out and 'mine.py", line 2, in thrift' in printed.err
    assert [float(row["objective_served"]) < 0 for row in rows("study")] == [True, True]
    assert Path("study/layers_objective.pdf").exists()


def test_a_point_depends_on_the_text_of_code_and_on_the_atoms_data(here):
    def mark(factor, amplitude, folder):
        Path(folder).mkdir()
        Path(folder, "mine.py").write_text(f"def gain(design):\n    return {factor} * design.se\n")
        lines = (f"{degrees},{amplitude}\n" for degrees in range(0, 360, 30))
        Path(folder, "atom.csv").write_text("phase_deg,amplitude_db\n" + "".join(lines))
        files = {"objective": f"{folder}/mine.py:gain", "atom_response": f"{folder}/atom.csv"}
        return Site(here).point({}, Settings(N=4, samples=1, **files)).folder

    first = mark(1, -1, "first")
    assert first == mark(1, -1, "moved")
    assert len({first, mark(2, -1, "edited"), mark(1, -2, "lossier")}) == 3


def test_stacks_and_arrays_are_drawn_against_the_delay_spread(capsys):
    sizes = "M=1 N=4 K=2 L=2 subcarriers=2 samples=2 link_gain_db=40 starts=2 rounds=1 steps=3 threads=1"
    main(f"study=bandwidth {sizes} delay_spread_ns=0,3 shifter.loss_db=20 out=band".split())
    printed = capsys.readouterr().out
    assert "held at the stacks' N=4" in printed and "front_end=phased_array," in printed
    assert not [line for line in printed.splitlines() if "M=" in line and "front_end=phased" in line]
    with Path("band/best_layers.csv").open() as file:
        best = list(csv.DictReader(file))
    assert [row["delay_spread_ns"] for row in best] == ["0", "3"] and Path("band/bandwidth.pdf").exists()
    for row in best:
        assert (
            float(row["phased_array_served"]) < float(row["ee_served"]) < float(row["digital_array_served"])
        )
