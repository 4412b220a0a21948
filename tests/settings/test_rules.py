"""Settings that contradict each other, or that a method cannot honour, are refused by name."""

import tracemalloc

import numpy as np
import pytest

from simtorch import InputError, draw_channels, make_scenario, optimize
from simtorch.commands.train import main
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings

TINY = {"N": 4, "K": 2, "L": 2, "samples": 1}
BEYOND_THE_PAPER = [
    {"objective": "min_rate"},
    {"objective": "power"},
    {"objective": lambda design: design.se},
    {"user_weights": (1, 2)},
    {"subcarriers": 2},
    {"front_end": "digital_array"},
    {"engine": "kernel"},
]
pytestmark = pytest.mark.usefixtures("here")


def job_of(channels=None, **keys):
    return prepare(Settings.from_dict(TINY | keys), channels)


def table(here, degrees):
    (here / "atom.csv").write_text("".join(f"{phase},-0.5\n" for phase in degrees))
    return "atom.csv"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("gap_wl=1 thickness_wl=5", "Leave one out"),
        ("feed_gap_wl=1", "needs gap_wl"),
        ("antenna_positions_wl=[[0,0],[1,0]]", "2 rows, but L=4"),
        ("user_weights=[1,2]", "2 values, but K=4"),
        ("user_sinr_min_db=[1,2,3]", "3 values, but K=4"),
        ("user_weights=[0,0,0,0]", "all 0"),
        ("user_weights=[1,1,1,2] objective=min_rate", "objective=ee or se"),
        ("objective=power sinr_min_db=null", "needs a minimum SINR"),
        ("front_end=digital_array N=4 K=5", "K=5 is above N=4"),
        ("front_end=digital_array N=4096", "limit of 1024"),
        ("front_end=digital_array precoder=diagonal", "precoder=diagonal"),
        ("front_end=digital_array method=wave", "method=wave"),
        ("front_end=phased_array N=4 L=5", "L=5 is above N=4"),
        ("subcarriers=2 carrier_ghz=1 bandwidth_mhz=2001", "over twice"),
        ("engine=kernel", "method=adam cannot honour engine=kernel"),
        ("engine=kernel method=joint objective=power", "engine=kernel cannot honour"),
        ("engine=kernel method=joint device=cuda", "device=cuda"),
        ("device=cuda:99", "device=cuda:99 is not available"),
        ("device=abacus", "device=abacus is not available"),
        ("method=sdp reflection_db=-10", "reflection_db=-10"),
        ("method=sdp stack=mine.py:Stack", "stack=mine.py:Stack"),
        ("stack=absent.py:Stack", "no file absent.py"),
        ("csi=statistical subcarriers=2", "csi=statistical cannot honour subcarriers=2"),
        ("csi=statistical front_end=digital_array", "csi=statistical cannot honour front_end"),
        ("csi=statistical objective=power", "csi=statistical cannot honour objective=power"),
        ("csi=statistical objective=mine.py:f", "csi=statistical cannot honour objective=mine.py:f"),
    ],
)
def test_a_contradiction_is_named_and_leaves_no_folder(here, refused, arguments, named):
    assert named in refused(main, f"samples=1 {arguments}")
    assert not list(here.iterdir())


@pytest.mark.parametrize("method", ["pga", "sdp"])
def test_the_papers_methods_refuse_other_problems(here, method):
    for keys in BEYOND_THE_PAPER:
        with pytest.raises(InputError, match=f"method={method} cannot honour {next(iter(keys))}="):
            job_of(method=method, **keys)
    with pytest.raises(InputError, match=r"cannot honour .*atom\.csv"):
        job_of(method=method, atom_response=table(here, range(0, 181, 20)))
    with pytest.raises(InputError, match="cannot honour atom_"):
        job_of(method=method, atom_response=table(here, range(0, 360, 20)), atom_states="discrete")
    with pytest.raises(InputError, match="subcarriers=3"):
        job_of(np.full((1, 3, 2, 4), 1e-6j), method=method)
    assert job_of(method=method, user_sinr_min_db=(0, 10), subcarriers=1).scenario.sinr_min == (1, 10)


def test_what_the_release_accepted_is_accepted(here):
    whole_turn = table(here, range(0, 360, 45))
    assert not job_of(method="pga", atom_response=whole_turn).limited
    assert not job_of(method="digital", atom_response=whole_turn, phase_bits=3).limited
    assert "over twice" in job_of(carrier_ghz=1, bandwidth_mhz=5000).warnings[0]


def test_an_array_takes_the_stacks_keys_with_a_warning():
    keys = {"M": 5, "feed_gap_wl": 1, "stack": "absent.py:S", "antenna_positions_wl": [[0, 0]]}
    for front_end, sizes in (("phased_array", (1, 2)), ("digital_array", (0, 4))):
        job = job_of(front_end=front_end, **keys)
        assert sizes == (job.scenario.geometry.M, job.scenario.geometry.L)
        assert (job.settings.layers, job.settings.chains) == sizes
        assert all(f"{key}=" in job.warnings[0] for key in keys)
    assert job_of(front_end="digital_array", K=4, L=1).channels.shape == (1, 4, 4)


@pytest.mark.parametrize(
    "keys",
    [
        {"subcarriers": 1024, "samples": 1000},
        {"subcarriers": 1024, "N": 289, "samples": 1, "starts": 64},
        {"subcarriers": 1024, "N": 16384, "samples": 1},
        {"front_end": "digital_array", "N": 1024, "samples": 10_000},
    ],
)
def test_a_run_past_the_memory_is_refused_before_anything_is_allocated(keys):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"GiB|results\.mat"):
            optimize(**keys)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_sub_bands_come_from_the_channels():
    wide = draw_channels(**TINY, subcarriers=3)
    np.save("channels.npy", wide)
    for job in (job_of(wide), job_of(**{"data.path": "channels.npy", "data.axes": "SFKN"})):
        assert job.settings.subcarriers == job.scenario.F == 3 and np.array_equal(job.channels, wide)
    assert job_of(wide[:, :1]).channels.shape == (1, 2, 4)
    with pytest.raises(InputError, match="the channels have subcarriers=3"):
        job_of(wide, subcarriers=2)
    with pytest.warns(UserWarning, match="too few"):
        draw_channels(**TINY, subcarriers=2, delay_spread_ns=500)


def test_a_refusal_of_a_files_sizes_says_what_was_read():
    np.save("channels.npy", draw_channels(N=9, K=6, L=6, samples=2))
    with pytest.raises(InputError, match=r"Set L=6 or more\.\sRead channels\.npy.*K=6"):
        optimize(**{"data.path": "channels.npy"})


@pytest.mark.parametrize("call", [optimize, draw_channels, make_scenario])
def test_python_is_held_to_the_same_rules(call):
    with pytest.raises(InputError, match="each sets the other"):
        call(gap_wl=1, thickness_wl=5)


def test_amplification_is_warned_of_between_layers_and_in_the_feed():
    thin = {"N": 49, "K": 4, "L": 4, "gap_wl": 0.5, "antenna_layout": "grid", "antenna_pitch_wl": 1}
    assert "propagation=angular_spectrum" in job_of(**thin).warnings[0]
    thin["propagation"] = "angular_spectrum"
    assert not job_of(**thin).warnings
    assert "from the antennas" in job_of(**thin | {"antenna_pitch_wl": 0.4}).warnings[0]
