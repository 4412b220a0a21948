"""The arrays of each problem, as users bring them: in files, in a dictionary, or not at all."""

from typing import ClassVar

import h5py
import numpy as np
import pytest
import scipy.io
import torch
from numpy.testing import assert_allclose, assert_array_equal

import simtorch
from simtorch.runs.preparing import prepare
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.studies import points

S, K, N = 5, 2, 9
SHAPES = {
    "uplink": {"channels": (S, K, N)},
    "cell_free": {"channels": (S, 4, K, N)},
    "mimo": {"channels": (S, K, 3, N)},
    "sensing": {"channels": (S, K, N)},
    "secrecy": {"channels": (S, K, N), "eavesdropper_channels": (S, 3, N)},
    "rate_splitting": {"channels": (S, 7, N)},
}


class Neighbourly(simtorch.Problem):
    def __init__(self, scenario, batch):
        super().__init__(scenario, batch)
        self.stack, self.precoder = self.new_stack(), self.new_precoder()

    def forward(self, channels, neighbour_channels):
        precoder = self.precoder()
        link = self.scenario.measure(self.stack(channels), precoder, self.stack.phases)
        leak_w = (self.stack(neighbour_channels) @ precoder).abs().square().sum(-1)
        return {"rates": link.rates, "consumed_w": link.consumed_w, "leak_w": leak_w}


class Weighted(simtorch.problems.Downlink):
    axes: ClassVar = {"weights": "SKT"}

    def forward(self, channels, weights, price, favourite, served=None):
        rates = super().forward(channels)["rates"] * weights.sum(-1)
        return {"objective": price * rates.sum(-1) + rates.gather(1, favourite[:, None])[:, 0]}


class Wideband(simtorch.problems.Downlink):
    axes: ClassVar = {"other_channels": "SFEN"}

    def forward(self, channels, other_channels):
        return super().forward(channels)


SHAPES[Neighbourly] = {"channels": (S, K, N), "neighbour_channels": (S, 1, N)}


def gaussian(*shape):
    random = np.random.default_rng(shape)
    return 2e-7 * (random.standard_normal(shape) + 1j * random.standard_normal(shape))


def arrays_of(problem):
    return {name: gaussian(*shape) for name, shape in SHAPES[problem].items()}


def as_matlab_has_it(values):
    """With at least two axes, and no further ones of length 1 at the end."""
    values = values.reshape(-1, 1) if values.ndim == 1 else values
    while values.ndim > 2 and values.shape[-1] == 1:
        values = values[..., 0]
    return values


def save_v73(path, arrays):
    classes = {"b": "logical", "i": "int64", "f": "double", "c": "double"}
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = as_matlab_has_it(values).T
            if values.dtype.kind == "c":
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file[name] = stored.astype(np.uint8) if values.dtype.kind == "b" else stored
            file[name].attrs["MATLAB_class"] = np.bytes_(classes[values.dtype.kind])


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays),
    "a.pt": lambda path, arrays: torch.save({key: torch.tensor(each) for key, each in arrays.items()}, path),
    "v5.mat": lambda path, arrays: scipy.io.savemat(
        path, {k: as_matlab_has_it(v) for k, v in arrays.items()}
    ),
    "v73.mat": save_v73,
}


@pytest.fixture
def settings(tmp_path):
    """Those that name a file of these arrays. `data_axes` stands for `data.axes`, and so on."""

    def named(problem, arrays, file="a.npz", **keys):
        SAVERS[file](tmp_path / file, arrays)
        keys = {key.replace("data_", "data.").replace("problem_", "problem."): keys[key] for key in keys}
        return Settings.from_dict({"problem": problem, "M": 1, "data.path": str(tmp_path / file), **keys})

    return named


def held(job):
    return {"channels": job.channels, **job.arrays}


def assert_holds(job, arrays):
    assert held(job).keys() == arrays.keys()
    for name, values in arrays.items():
        assert_allclose(held(job)[name], values, rtol=1e-12, strict=True)


@pytest.mark.parametrize("file", SAVERS)
@pytest.mark.parametrize("problem", SHAPES)
def test_samples_gain_and_conjugation_reach_every_channel(problem, file, settings):
    arrays = arrays_of(problem)
    job = prepare(settings(problem, arrays, file, samples=3, link_gain_db=20, data_conjugate=True))
    assert_holds(job, {name: 10 * values[:3].conj() for name, values in arrays.items()})
    assert "S=3 of 5" in job.source and all(name in job.source for name in arrays)


@pytest.mark.parametrize("problem", SHAPES)
def test_a_dictionary_gives_what_a_file_gives(problem, settings):
    arrays, keys = arrays_of(problem), {"samples": 3, "link_gain_db": 20}
    passed = {name: torch.tensor(values) for name, values in arrays.items()}
    job = prepare(Settings(problem=problem, M=1, **keys), passed)
    assert_holds(job, {name: 10 * values[:3] for name, values in arrays.items()})
    assert job.settings.problem_keys == prepare(settings(problem, arrays, **keys)).settings.problem_keys


@pytest.mark.parametrize("problem", ["mimo", "secrecy", Neighbourly])
def test_skipping_keeps_the_arrays_of_a_realisation_together(problem, settings, tmp_path):
    arrays = arrays_of(problem)
    given = settings(problem, arrays, samples=2)
    later = points.Site(tmp_path).point({}, given, skip=3)
    settings(problem, {name: values[3:] for name, values in arrays.items()})
    assert later.fingerprint == points.fingerprint(prepare(given))


@pytest.mark.parametrize("file", ["v5.mat", "v73.mat"])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize(
    ("problem", "axes"), [("cell_free", "AKNS"), ("mimo", "KRNS"), ("secrecy", "KNS"), (Neighbourly, "KNS")]
)
def test_matlab_keeps_the_realisations_last(problem, axes, count, file, settings):
    arrays = {name: values[:count] for name, values in arrays_of(problem).items()}
    saved = {name: np.moveaxis(values, 0, -1) for name, values in arrays.items()}
    assert_holds(prepare(settings(problem, saved, file, data_axes=axes)), arrays)


def test_further_channels_follow_axes_that_were_inferred(settings):
    users, others = gaussian(9, K, N), gaussian(9, 9, N)  # no size tells the others' axes apart
    saved = {"H": users.transpose(1, 2, 0), "eavesdropper_channels": others.transpose(1, 2, 0)}
    with pytest.raises(InputError, match="cannot be told apart"):
        prepare(settings("secrecy", saved, data_key="H"))
    saved = {"H": users[0].T, "eavesdropper_channels": others[0].T}
    job = prepare(settings("secrecy", saved, data_key="H"))
    assert_holds(job, {"channels": users[:1], "eavesdropper_channels": others[:1]})


def test_parts_on_an_axis_and_arrays_in_a_struct(settings, tmp_path):
    for problem, axes in (("secrecy", "SKNC"), ("mimo", "SKRNC")):
        arrays = arrays_of(problem)
        saved = {name: np.stack([values.real, values.imag], -1) for name, values in arrays.items()}
        assert_holds(prepare(settings(problem, saved, data_axes=axes)), arrays)
    arrays = arrays_of("secrecy")
    given = settings("secrecy", {}, "v5.mat", data_key="run.channels", data_axes="SKN")
    scipy.io.savemat(tmp_path / "v5.mat", {"run": arrays, "eavesdropper_channels": gaussian(S, 1, N)})
    assert_holds(prepare(given), arrays)


@pytest.mark.parametrize("bands", [1, 4])
def test_further_channels_may_have_sub_bands(bands, settings):
    arrays = {"channels": gaussian(S, bands, K, N), "other_channels": gaussian(S, bands, 3, N)}
    saved = {name: values.transpose(2, 3, 1, 0) for name, values in arrays.items()}
    job = prepare(settings(Wideband, saved, data_axes="KNFS"))
    assert_holds(job, {name: values.squeeze() for name, values in arrays.items()})


@pytest.mark.parametrize("file", SAVERS)
def test_other_arrays_keep_their_kind_and_their_values(file, settings):
    channels, count = gaussian(S, K, N), np.arange(S)
    others = {"weights": abs(gaussian(S, K, 1)), "price": count + 1.0, "favourite": count % K}
    others["served"] = gaussian(S, K).real > 0
    keys = {"samples": 4, "link_gain_db": 20, "data_conjugate": True}
    job = prepare(settings(Weighted, {"channels": channels, **others}, file, **keys))
    for name, values in others.items():
        assert_array_equal(job.arrays[name], values[:4], strict=True)
    del others["served"]
    assert "no served" in prepare(settings(Weighted, {"channels": channels, **others}, file)).source


def test_whole_doubles_that_matlab_stored_as_bytes_stay_real(settings, tmp_path):
    arrays = {"price": np.arange(1, S + 1, dtype=np.uint8)[None], "channels": gaussian(S, K, N)}
    given = settings(Weighted, arrays | {"weights": np.ones((S, K)), "favourite": np.zeros(S, int)}, "v5.mat")
    content = bytearray((tmp_path / "v5.mat").read_bytes())
    assert content[144] == 9  # the first variable's class is uint8, and becomes double
    content[144] = 6
    (tmp_path / "v5.mat").write_bytes(content)
    assert_array_equal(prepare(given).arrays["price"], np.arange(1.0, S + 1), strict=True)


def as_sionna(rows):
    """[S, rx, rx antenna, tx, N] of a 3 x 3 surface: by columns, downwards, and in exp(-jkd)."""
    by_columns = rows.reshape(*rows.shape[:-1], 3, 3)[..., ::-1, :].swapaxes(-1, -2).reshape(rows.shape)
    return by_columns.conj()[..., None, None] * [7, 7, 1, 7]  # the carrier is the middle subcarrier


def test_sionna_gives_antennas_transmitters_and_eavesdroppers(settings):
    rows, others = gaussian(S, K, 3, 4, N), gaussian(S, 6, 3, 4, N)
    saved, keys = {"channels": as_sionna(rows)}, {"data_axes": "sionna"}
    job = prepare(settings("mimo", saved, **keys, data_transmitter=1))
    assert_holds(job, {"channels": rows[:, :, :, 1]})
    job = prepare(settings("cell_free", saved, **keys, data_rx_antenna=2))
    assert_holds(job, {"channels": rows[:, :, 2].swapaxes(1, 2)})
    with pytest.raises(InputError, match="rx_antenna is not set"):
        prepare(settings("cell_free", saved, **keys))
    saved["eavesdropper_channels"] = as_sionna(others)
    job = prepare(settings("secrecy", saved, **keys, K=K, data_rx_antenna=2, data_transmitter=1))
    assert_holds(job, {"channels": rows[:, :, 2, 1], "eavesdropper_channels": others[:, :, 2, 1]})


def test_deepmimo_gives_antennas(settings):
    rows = gaussian(6, 3, N)
    saved = {"H": rows.conj()[..., None] / np.sqrt(512)}
    job = prepare(settings("mimo", saved, data_axes="deepmimo", K=K))
    assert_holds(job, {"channels": rows.reshape(3, K, 3, N)})
    assert_holds(prepare(settings("mimo", {"H": rows}, data_axes="URN", K=K)), held(job))


def test_a_user_of_deepmimos_stations_is_left_out_only_if_none_reaches_it(settings, tmp_path):
    rows = gaussian(2, 5, 3, N)  # stations, users, antennas
    rows[:, 1] = rows[0, 2] = 0
    dataset = np.empty(2, object)
    for station, of_station in enumerate(rows.conj() / np.sqrt(512)):
        dataset[station] = {"user": np.array([{"channel": user} for user in of_station], object)}
    keys = {"file": "v5.mat", "data_axes": "deepmimo", "K": K}
    cell_free = settings("cell_free", {}, **keys, data_rx_antenna=1)
    mimo = settings("mimo", {}, **keys, data_transmitter=1)
    scipy.io.savemat(tmp_path / "v5.mat", {"dataset": dataset})
    groups = rows[:, [[0, 2], [3, 4]]]
    assert_holds(prepare(cell_free), {"channels": groups[:, :, :, 1].swapaxes(0, 1)})
    with pytest.raises(InputError, match="antennas by elements, give N=9"):
        prepare(mimo)
    assert_holds(prepare(mimo.replace({"N": N})), {"channels": groups[1]})


USERS = gaussian(S, K, N)
OTHERS = "eavesdropper_channels"


@pytest.mark.parametrize("file", [None, "a.npz", "v5.mat"])
@pytest.mark.parametrize(
    ("problem", "arrays", "keys", "needed"),
    [
        ("secrecy", {}, {}, r"needs an array eavesdropper_channels \[S=5, E, N=9\]"),
        (Neighbourly, {}, {}, r"needs an array neighbour_channels \[S=5, \.\.\., rows, N=9\]"),
        (Neighbourly, {"neighbour_channels": gaussian(S, N)}, {}, r"\[S=5, \.\.\., rows, N=9\]"),
        ("secrecy", {OTHERS: gaussian(S, N)}, {}, r"\[S(=5)?, E, N=9\]"),
        ("secrecy", {OTHERS: gaussian(S, N, 3)}, {}, r"\[S=5, E, N=9\]"),
        ("secrecy", {OTHERS: gaussian(S + 1, 3, N)}, {"samples": 2}, r"\[S=5, E, N"),
        ("secrecy", {OTHERS: gaussian(S, 3, N)}, {"problem.eavesdroppers": 2}, r"E=2.*problem.eavesdroppers"),
        ("secrecy", {OTHERS: np.nan * USERS}, {}, r"eavesdropper_channels at \[0, 0, 0\].*NaN"),
        ("mimo", {}, {}, r"\[S, K, R, N\]"),
        ("cell_free", {}, {}, r"\[S, A, K, N\]"),
        ("mimo", {"channels": gaussian(S, K, 3, N) * [[[1]], [[0]]]}, {}, "user 1 in sample 0.*all zero"),
        ("mimo", {"channels": gaussian(S, K, 3, N)}, {"samples": 6}, "samples=6"),
        ("uplink", {"channels": gaussian(S, 3, K, N)}, {}, "axes SKN, with no F"),
    ],
)
def test_a_refusal_gives_the_shape_that_is_needed(problem, arrays, keys, needed, file, settings):
    arrays = {"channels": USERS} | arrays
    with pytest.raises(InputError, match=needed):
        if file:
            prepare(settings(problem, arrays, file, **keys))
        else:
            prepare(Settings.from_dict({"problem": problem, **keys}), arrays)


@pytest.mark.parametrize(
    ("problem", "arrays", "keys", "named"),
    [
        ("secrecy", {OTHERS: USERS}, {"data_axes": "SKN"}, "cannot be the channels too"),
        ("secrecy", {"channels": USERS[:, 0], OTHERS: USERS[:, 1]}, {"data_axes": "UN", "K": 1}, "a pool"),
        ("mimo", {"H": gaussian(S, K, 3, N)}, {}, "data.axes"),
        ("mimo", {"channels": gaussian(S, K, 3, N).real}, {}, "complex"),
        ("mimo", {"channels": gaussian(S, K, 3, N)}, {"data_axes": "SAKN"}, "Give SKRN"),
        ("mimo", {"channels": gaussian(K, N, 3, S)}, {"data_axes": "quadriga"}, "gives the axes SFKN"),
    ],
)
def test_nothing_is_guessed(problem, arrays, keys, named, settings):
    with pytest.raises(InputError, match=named):
        prepare(settings(problem, arrays, **keys))


def drawn(problem, **keys):
    return held(prepare(Settings.from_dict({"problem": problem, "M": 1, "N": N, "K": K, **keys})))


@pytest.mark.parametrize("problem", [name for name in SHAPES if isinstance(name, str)])
def test_a_drawn_realisation_depends_on_its_number_and_the_seed_alone(problem):
    many, few = drawn(problem, samples=100), drawn(problem, samples=2, M=2, link_gain_db=20)
    other = drawn(problem, samples=2, seed=1)
    for name, values in many.items():
        is_channel = name.endswith("channels")
        assert_allclose(few[name], (10 if is_channel else 1) * values[:2])
        if is_channel:  # every link is about as long as the paper's
            assert 10 * np.log10(np.mean(abs(values) ** 2)) == pytest.approx(-131.5, abs=1)
            assert (
                len(np.unique([*values[..., 0].flat, *other[name][..., 0].flat])) == 102 * values[0].size / N
            )


@pytest.mark.parametrize("problem", ["uplink", "sensing", "secrecy", "rate_splitting", "cell_free"])
def test_the_users_are_the_downlinks(problem):
    channels = drawn(problem, samples=2)["channels"]
    first = channels[:, 0] if problem == "cell_free" else channels
    assert_allclose(first, simtorch.draw_channels(N=N, K=K, samples=2))


def test_each_access_point_hears_a_user_at_its_own_distance():
    arrays = drawn("cell_free", samples=3, channel="los", path_loss_exponent=2)
    offsets_m = arrays["user_positions_m"][:, None] - arrays["access_point_positions_m"][:, :, None]
    spread = abs(arrays["channels"]).mean(-1) * np.linalg.norm(offsets_m, axis=-1)
    assert_allclose(spread, 299_792_458 / 28e9 / (4 * np.pi), rtol=1e-6)


def test_a_problem_that_draws_no_such_array_says_so():
    with pytest.raises(InputError, match=r"neighbour_channels \[S, \.\.\., rows, N=9\], which it does not"):
        drawn(Neighbourly)
