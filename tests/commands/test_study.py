import csv
from pathlib import Path

import numpy as np
import pytest

from simtorch import draw_channels, optimize
from simtorch.commands.evaluate import main

SMALL = ["study=layers", "M=1,2", "N=9,16", "samples=3", "link_gain_db=20"]
pytestmark = pytest.mark.usefixtures("here")


def rows(out):
    with Path(out, "points.csv").open() as file:
        return list(csv.DictReader(file))


def values(out):
    return [{key: cell for key, cell in row.items() if key != "solve_seconds"} for row in rows(out)]


def stamps(out):
    return {path: path.stat().st_mtime_ns for path in Path(out).glob("points/*/summary.json")}


def test_points_are_runs_and_only_equal_ones_are_reused(capsys):
    main([*SMALL, "out=study"])
    assert "Build M=2 layers of N=16 atoms" in capsys.readouterr().out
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


def test_a_killed_study_carries_on_and_submitit_agrees(kill_when):
    command = ["study=layers", "M=range(2,8)", "N=25", "samples=8"]
    kill_when(lambda: len(stamps("cut")) >= 2, "evaluate.py", *command, "out=cut")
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


def test_a_failed_point_is_reported_and_loses_no_other(capsys):
    main([*SMALL, "out=first"])
    blocked = Path("second", rows("first")[1]["folder"])
    blocked.parent.mkdir(parents=True)
    blocked.touch()
    with pytest.raises(SystemExit, match="1 of the points failed"):
        main([*SMALL, "out=second"])
    assert "M=1 N=16 failed" in capsys.readouterr().out
    assert values("second") == [row for i, row in enumerate(values("first")) if i != 1]


def test_the_paper_has_nine_figures_and_a_folder_a_study():
    pins = "N=9 M=1,2 L=4 Pmax_dbm=30 Pl_dbm=30 Pmeta_dbm=10 sinr_min_db=0 link_gain_db=20 rounds=2"
    main(["study=paper", "samples=2", "out=paper", *pins.split()])
    assert [len(list(Path("paper").glob(f"*/*.{suffix}"))) for suffix in ("png", "pdf", "html")] == [9, 9, 6]
    assert {row["method"] for row in rows("paper/antennas")} == {"sdp", "pga", "wave", "digital", "joint"}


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
