"""The fast back end against CVXPY, on the subproblems of real runs."""

import dataclasses
import itertools
import warnings
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.sdp_backends import ACCURACY, harvest, of_each_kind
from simtorch.methods.sdp import lowrank, reference
from simtorch.methods.sdp.subproblem import Status

AGREEMENT = 1e-3  # what is promised
CLARABEL_ERROR = 3e-5  # it often stops at reduced accuracy on the exponential cone
FEASIBILITY = 1e-4  # the tolerance to which a minimum SINR counts as met


@pytest.fixture(scope="module")
def small():
    return harvest(6, 16, link_gain_db=30) + harvest(6, 16, link_gain_db=60, sinr_min_db=30)


def solved(cases):
    return [case for case in cases if case.solution.status is Status.SOLVED]


def assert_feasible_and_worth_its_value(problem, solution):
    """Scores the lifted matrix by the paper's own formulas."""
    V = solution.factor.T @ solution.factor.conj()
    signal = np.einsum("kn,nm,km->k", problem.wanted, V, problem.wanted.conj()).real
    interference = np.einsum("kjn,nm,kjm->k", problem.leaks, V, problem.leaks.conj()).real
    mu, gamma = np.sqrt(problem.signal), problem.sinr
    sinr = (gamma / mu) ** 2 * (2 * mu * np.sqrt(signal) / gamma - interference - 1)
    assert np.diag(V) == pytest.approx(1, abs=1e-6)
    assert (sinr >= problem.minima * (1 - FEASIBILITY)).all()
    assert (problem.direction.conj() @ V @ problem.direction).real >= problem.share * len(V) * (1 - 1e-5)
    assert np.log1p(sinr).sum() == pytest.approx(solution.value, rel=1e-8)


@pytest.mark.slow
def test_every_kind_of_subproblem_matches_cvxpy(small):
    cases = of_each_kind(solved(small), 4)
    kinds = {case.kind for case in cases}
    assert {kind[1:] for kind in kinds} >= set(itertools.product(["slack", "binding"], ["off", "binding"]))
    assert "slack" in {rank for _, _, rank in kinds}
    for stage in ["early", "late"]:
        assert {minima for when, minima, _ in kinds if when == stage} == {"slack", "binding"}
        assert {rank for when, _, rank in kinds if when == stage} >= {"off", "binding"}
    assert max(len(case.solution.factor) for case in cases) > 1

    for case in cases:
        expected = reference.solve(case.problem, ACCURACY)
        assert expected.status is Status.SOLVED, case.kind
        assert case.solution.value == pytest.approx(expected.value, rel=AGREEMENT), case.kind
        assert case.solution.bound >= expected.value * (1 - CLARABEL_ERROR), case.kind


def test_every_solution_is_feasible_and_few_are_uncertified(small):
    for case in solved(small):
        assert_feasible_and_worth_its_value(case.problem, case.solution)
    assert sum(case.solution.status is Status.UNCERTIFIED for case in small) < len(small) / 100


def reachable_fraction_of_the_minima(problem):
    """By a problem that always has a solution: Clarabel fails on those that are barely infeasible."""
    conic, _ = reference.formulate(
        dataclasses.replace(problem, minima=0 * problem.minima), reference._basis(problem)
    )
    (gamma,) = conic.objective.variables()
    worst = cp.min(cp.multiply(problem.sinr / problem.minima, gamma))
    return cp.Problem(cp.Maximize(worst), conic.constraints).solve(solver=cp.CLARABEL, max_threads=1)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_what_was_proved_infeasible_cannot_reach_its_minima(small):
    proved = 0
    for case in of_each_kind(solved(small), 1):
        reach = reachable_fraction_of_the_minima(case.problem)
        assert reach > 1 - FEASIBILITY
        for factor in (0.99, 1.05):
            raised = dataclasses.replace(case.problem, minima=factor * reach * case.problem.minima)
            infeasible = lowrank.solve(raised, ACCURACY).status is Status.INFEASIBLE
            assert factor > 1 or not infeasible
            proved += infeasible
    assert proved >= 3


def test_the_reference_goes_on_where_scs_stops_short():
    problem = solved(harvest(1, 25, link_gain_db=20, sinr_min_db=10))[0].problem
    attempts, attempt = [], reference._attempt

    def first_too_loose(*arguments):
        *rest, options = arguments
        loose = {} if attempts else {"eps_abs": 0.03, "eps_rel": 0.03}
        attempts.append(attempt(*rest, options | loose))
        return attempts[-1]

    with mock.patch.object(reference, "_attempt", first_too_loose):
        assert reference.solve(problem, ACCURACY).status is Status.SOLVED
    assert attempts[0].status is Status.UNCERTIFIED


@pytest.mark.parametrize(("gain_db", "least_peak_db"), [(0, 0), (70, 55)])
@pytest.mark.slow
def test_the_papers_size_matches_cvxpy(gain_db, least_peak_db):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The mean gain")  # so strong a link is meant
        cases = solved(harvest(1, 49, link_gain_db=gain_db))
    untightened = [case for case in cases if case.problem.share == 0]  # SCS takes far longer on the others
    assert 10 * np.log10(untightened[-1].problem.sinr.max()) > least_peak_db
    for case in untightened[0], untightened[-1]:
        assert_feasible_and_worth_its_value(case.problem, case.solution)
        expected = reference.solve(case.problem, ACCURACY)
        assert case.solution.value == pytest.approx(expected.value, rel=AGREEMENT)
