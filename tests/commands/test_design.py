import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from simtorch import draw_channels, optimize
from simtorch.commands import evaluate, train

pytestmark = pytest.mark.usefixtures("here", "in_process")
QUICK = ["starts=2", "rounds=1", "steps=6", "threads=1"]


def test_the_winner_is_reported_on_other_realisations_and_can_be_rebuilt(capsys):
    channels = draw_channels(N=9, K=2, samples=6, link_gain_db=20)
    np.save("my channels.npy", channels)
    hardware = [
        "L=2",
        "loss_db=0.5",
        "max.M=2",
        "max.thickness_wl=1.2",
        "antenna_side=1",
        "shifter.loss_db=3",
    ]
    command = ["study=design", "data.path=my channels.npy", "data.axes=SKN", *hardware, *QUICK, "out=design"]
    evaluate.main(command)
    best, printed = json.loads(Path("design/best.json").read_text()), capsys.readouterr().out
    with Path("design/points.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        own = channels[:4] if row["stage"] == "report" else channels[4:]
        assert np.array_equal(np.load(f"design/{row['folder']}/results.npz")["channels"], own)
    chosen = max((row for row in rows if row["stage"] == "choose"), key=lambda row: float(row["ee_served"]))
    assert all(float(chosen[key]) == best["settings"][key] for key in ("M", "feed_gap_wl"))
    assert best["settings"]["propagation"] == "angular_spectrum" and best["settings"]["loss_db"] == 0.5
    assert not {"data.path", "samples", "K", "method", "starts", "threads"} & best["settings"].keys()

    assert best["command"] in printed
    train.main([*shlex.split(best["command"])[2:], "out=run"])
    assert json.loads(Path("run/summary.json").read_text())["ee_served"] == pytest.approx(best["ee_served"])

    turn, budget = best["turns"]["shifter_loss_db"], best["search"]
    level = optimize(channels[:4], front_end="phased_array", L=2, loss_db=turn["at"], **budget)
    assert level.ee_served.mean() == pytest.approx(best["ee_served"], rel=0.01)
    assert best["arrays"].keys() == {"phased_array", "digital_array"}
    assert all(
        Path("design", f"{name}.pdf").exists() for name in ("stack", "design", "shifters", "power", "losses")
    )

    Path("design", best["folder"], "summary.json").unlink()
    evaluate.main(command)
    solved = [line for line in capsys.readouterr().out.splitlines() if line.endswith(" to solve")]
    assert [line[-10:] for line in solved if not line.endswith(" 0 to solve")] == ["1 to solve"]
    assert json.loads(Path("design/best.json").read_text()) == best


def test_the_verdict_names_both_parts_and_keeps_their_keys(capsys, undrawn):
    sizes = "M=1 N=9 K=2 L=2 samples=2 feed_gap_wl=1 antenna_pitch_wl=1 link_gain_db=40"
    parts = "hardware=varactor shifter=passive_shifter shifter.loss_db=30 splitter_loss_db=1"
    evaluate.main(["study=design", *sizes.split(), *parts.split(), *QUICK, "out=design"])
    best, printed = json.loads(Path("design/best.json").read_text()), capsys.readouterr().out
    for text in (printed, Path("design/report.html").read_text("utf-8")):
        assert all(words in text for words in ("varactor cell", "Tang", "passive CMOS", "Londhe", "5.6 GHz"))
        assert "has no effect" not in text
    assert best["settings"].items() >= {"phase_bits": None, "loss_db": 1.15, "Pmeta_dbm": 26.4}.items()
    array = best["arrays"]["phased_array"]["settings"]
    assert array.items() >= {"phase_bits": 6, "loss_db": 30, "Pmeta_dbm": -10, "splitter_loss_db": 1}.items()
    assert "loss_db: 1.15" in Path("design", best["folder"], "settings.yaml").read_text()


@pytest.mark.slow
def test_each_array_has_its_own_best_size(capsys, undrawn):
    stack = "M=1 feed_gap_wl=1 antenna_pitch_wl=0.5 max.N=36 shifter.power_dbm=30"
    task = {"K": 2, "L": 2, "samples": 6, "link_gain_db": 30}
    words = [f"{key}={value}" for key, value in task.items()]
    evaluate.main(["study=design", *stack.split(), *words, *QUICK, "out=design"])
    best, printed = json.loads(Path("design/best.json").read_text()), capsys.readouterr().out
    phased, digital = best["arrays"]["phased_array"], best["arrays"]["digital_array"]
    assert phased["N"] < best["settings"]["N"] == digital["N"] == 36
    assert (
        f"A phased array of N={phased['N']}:" in printed and "digital array is best at its largest" in printed
    )
    turn = best["turns"]["shifter_power_mw"]
    assert turn["N"] > phased["N"]
    for N in (4, 9, 16, 25, 36):
        other = optimize(front_end="phased_array", N=N, Pmeta_dbm=30, **task, **best["search"])
        assert other.ee_served.mean() <= phased["ee_served"] + phased["ee_served_ci95"]


def test_the_aperture_bounds_the_stack_and_both_arrays(capsys, undrawn):
    keys = "M=1 K=2 L=2 samples=2 feed_gap_wl=1 antenna_pitch_wl=0.5 link_gain_db=10 max.aperture_cm=2"
    evaluate.main(["study=design", *keys.split(), *QUICK, "out=design"])
    with Path("design/points.csv").open() as file:
        assert max(int(row["N"]) for row in csv.DictReader(file)) == 9  # a cell is 0.535 cm wide
    assert "max.aperture_cm moves it" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "script"),
    [
        ("antenna_side=2 antenna_pitch_wl=1", evaluate),
        ("antenna_side=2 antenna_pitch_wl=2", train),  # past the dipoles' screen
        ("antenna_pitch_wl=1 csi=pilots pilot_slots=5 reflection_db=-20", train),
    ],
)
def test_the_printed_check_on_dipoles_runs(keys, script, capsys, undrawn, monkeypatch):
    monkeypatch.setattr("simtorch.studies.design.coherence.SYMBOLS", ())
    monkeypatch.setattr("simtorch.studies.design.break_even.OF_SHIFTERS", ())
    sizes = "M=1 N=16 K=2 L=2 samples=2 feed_gap_wl=1 link_gain_db=40"
    evaluate.main(["study=design", *sizes.split(), *keys.split(), *QUICK, "out=my design"])
    command = json.loads(Path("my design/best.json").read_text())["dipoles_command"]
    assert command in capsys.readouterr().out
    script.main([*shlex.split(command)[2:], "out=check"])
    stored = Path("check/designed" if script is evaluate else "check", "settings.yaml").read_text()
    assert "propagation: dipoles" in stored and "antenna_side: 1" in stored and "\nN: 16" in stored


def test_with_pilots_every_front_end_is_solved_at_each_coherence(undrawn, monkeypatch):
    monkeypatch.setattr("simtorch.studies.design.coherence.SYMBOLS", (20,))
    monkeypatch.setattr("simtorch.studies.design.break_even.OF_SHIFTERS", ())
    sizes = "M=1 N=4 K=2 L=2 samples=2 feed_gap_wl=1 antenna_pitch_wl=0.5 link_gain_db=30 pilot_slots=5"
    evaluate.main(["study=design", "csi=pilots", *sizes.split(), *QUICK, "out=design"])
    best = json.loads(Path("design/best.json").read_text())
    short, long = best["coherences"].values()
    for kind in ("sim", "phased_array", "digital_array"):  # 5 slots of 2 symbols take half the block
        assert short[kind]["ee_served"] == pytest.approx(long[kind]["ee_served"] / 2, rel=0.05)
    assert "sinr_margin_db=2" in best["command"] and Path("design/coherence.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("loss_db=0,1", "one value of loss_db"),
        ("front_end=phased_array", "both arrays"),
        ("N=50", "N=50"),
        ("N=16,50", "N=50"),
        ("M=[]", "no values"),
        ("M=2 max.M=3", "max.M has no effect"),
        ("max.N=1e9", "max.N=1000000000 is not valid"),
        ("max.gap_wl=0.3", "min.gap_wl=0.5 is above"),
        ("M=4 max.thickness_wl=1.5", "thickness"),
        ("min.antenna_pitch_wl=0.6 max.antenna_pitch_wl=0.9", "whole number of meta-atom pitches"),
        ("thickness_wl=5 gap_wl=1", "both given"),
        ("Nx=4 Ny=2 N=9", "Nx"),
        ("K=6", "K=6"),
        ("propagation=multiport", "propagation=multiport"),
        ("propagation=dipoles N=49,400", "up to 256 meta-atoms"),
        ("propagation=dipoles max.N=16 antenna_pitch_wl=3", "past its screen"),
        ("propagation=dipoles antenna_side=2", "antenna_side"),
        ("shifter.loss_db=-1", "shifter.loss_db"),
        ("shifter.phase_bits=0", "shifter.phase_bits"),
        ("splitter_loss_db=-1", "splitter_loss_db"),
        ("hardware=beamformer_ic", "shifter="),
        ("antenna_side=2 antenna_pitch_wl=0.5", "overlap"),
        ("refresh=1", "true or false"),
        ("max.aperture_cm=0.1", "max.aperture_cm"),
        ("max.aperture_cm=3 Nx=8", "max.aperture_cm"),
        ("max.aperture_cm=3 N=16", "no effect beside N"),
        ("aperture_cm=3 max.N=16", "both set the size"),
        ("problem=uplink", "cannot honour problem=uplink"),
        ("problem=cell_free N=49", "cannot honour problem=cell_free"),
        ("study=layers max.M=3", "without study=design"),
    ],
)
def test_bad_input_gets_a_short_message_and_no_folder(here, refused, arguments, named):
    assert named in refused(evaluate.main, f"study=design {arguments}")
    assert not list(here.iterdir())
