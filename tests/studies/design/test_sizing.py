import dataclasses

import numpy as np
import pytest

from simtorch.settings.schema import Settings
from simtorch.studies.design.sizing import SizeSearch, _candidates

SIZES = [side**2 for side in range(2, 33)]


def search(outcome, ee, sizes=SIZES, start=324, noise=0.0, seed=0):
    random, found, made = np.random.default_rng(seed), SizeSearch(sizes, start), outcome(0)
    while wanted := found.next():
        for N in wanted:
            values = ee(N) * (1 + noise * random.standard_normal(64))
            scores = {"ee": values * 1e6, "feasible": values > 0, "rates": np.full((64, 4), N)}
            found.tried[N] = dataclasses.replace(made, result=dataclasses.replace(made.result, **scores))
    return found


def curve(watts):
    """A rate that grows as log N, over a consumption that grows as N."""
    return lambda N: 40 * np.log2(0.3 * N + 1) / (7 + watts * N)


@pytest.mark.parametrize("watts", [0, 0.001, 0.003, 0.01, 0.03, 0.3, 100])
@pytest.mark.parametrize("start", [4, 324, 1024])
def test_a_flat_optimum_is_found_through_the_noise_in_few_tries(outcome, watts, start):
    ee = curve(watts)
    for seed in range(4):
        found = search(outcome, ee, start=start, noise=0.03, seed=seed)
        assert ee(found.best()) > 0.996 * max(map(ee, SIZES)) and len(found.tried) < len(SIZES) / 2


@pytest.mark.parametrize("least", [121, 400, 900])
def test_the_best_may_lie_where_the_users_are_first_served(outcome, least):
    assert search(outcome, lambda N: curve(0.3)(N) * (least <= N), start=16).best() == least


def test_only_the_sizes_given_are_taken(outcome):
    assert search(outcome, curve(0.01), [16, 49, 900]).best() == max([16, 49, 900], key=curve(0.01))
    alone = search(outcome, curve(0.01), [49])
    assert alone.best() == 49 and not alone.tried


def test_a_digital_array_is_sized_where_its_idle_chains_listen_to_pilots():
    assert _candidates(Settings(front_end="digital_array"), SIZES) == [1024]
    assert _candidates(Settings(front_end="digital_array", csi="pilots"), SIZES) == SIZES
