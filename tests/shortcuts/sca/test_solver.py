import cvxpy as cp
import numpy as np
import pytest
import torch

from simtorch.shortcuts.sca import interior, solver, surrogate
from simtorch.shortcuts.sca.terms import Terms

FORMS = ("sum", "least", "linear")


def draw(count, L, K, seed=0):
    """Terms for which, from item to item, the limits and the minimum SINRs bind or not, and are missed."""
    rng = np.random.default_rng(seed)
    channel = rng.normal(size=(count, K, L)) + 1j * rng.normal(size=(count, K, L)) + 2 * np.eye(K, L)
    signal, leak = channel * rng.uniform(0.5, 1, (count, K, 1)), channel * rng.uniform(0.2, 2, (count, K, 1))
    noise, weight = rng.uniform(0.1, 1, (count, K)), rng.uniform(0.08, 0.14, (count, K))
    terms = Terms(
        *(signal.real, signal.imag, leak.real, leak.imag, noise),
        signal_share=rng.uniform(0.2, 0.9, (count, K)) / (1 + noise),  # even no signal leaves a rate
        rate_weight=weight,
        present_rate=weight * rng.uniform(0.5, 1, (count, K)),
        sinr_min=rng.uniform(0, 1.5, (count, K)),
        slack_penalty=rng.uniform(1, 30, (count, K)),
        power_weight=rng.uniform(0.02, 0.5, (count, L)),
        antenna_limit=rng.uniform(0.3, 1, (count, 1)),
        total_limit=rng.uniform(0.6, 3, (count, 1)),
        unit_w=np.ones((count, 1)),
    )
    return Terms(*map(torch.tensor, terms))


def precoders(terms, diagonal=False, form="sum", threads=1, backend="fast"):
    return solver.solve(terms, diagonal, form, backend, threads)


def plain(terms, diagonal, form):
    """One item, as the docstring of `surrogate` states it, in complex variables."""
    t = Terms(*(term.numpy() for term in terms))
    signal, leak, (K, L) = (
        t.signal_real + 1j * t.signal_imag,
        t.leak_real + 1j * t.leak_imag,
        t.leak_real.shape,
    )
    p, u = cp.Variable((L, K), complex=True), cp.Variable(K)
    power = cp.hstack([cp.sum_squares(p[antenna]) for antenna in range(L)])
    constraints = [power <= t.antenna_limit, cp.sum(power) <= t.total_limit]
    for k in range(K):
        others = [j for j in range(K) if j != k]
        leaked = cp.sum_squares(leak[k] @ p[:, others]) if others else 0
        constraints.append(2 * cp.real(signal[k] @ p[:, k]) >= u[k] + t.noise[k] + leaked)
        constraints += [p[j, k] == 0 for j in others if diagonal]
    nats = cp.log(1 + cp.multiply(t.signal_share, u - 1))
    gain = {
        "sum": 2 * cp.sqrt(1 + t.rate_weight @ nats),
        "least": cp.min(t.present_rate + cp.multiply(t.rate_weight, nats)),
        "linear": t.rate_weight @ nats,
    }[form]
    objective = cp.Maximize(gain - t.power_weight @ power - t.slack_penalty @ cp.pos(t.sinr_min - u))
    cp.Problem(objective, constraints).solve(solver=cp.CLARABEL)
    return p.value.diagonal() if diagonal else p.value


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("L", "K", "diagonal"), [(3, 2, False), (3, 3, True), (2, 1, False), (1, 1, True)])
def test_both_solvers_equal_plain_cvxpy(L, K, diagonal, form, monkeypatch):
    terms = draw(3, L, K)
    expected = [plain(terms.pick(item), diagonal, form) for item in range(3)]
    assert np.isfinite(interior.optimum(Terms(*(term.numpy() for term in terms)), diagonal, form)).all()
    np.testing.assert_allclose(precoders(terms, diagonal, form), expected, atol=3e-4)
    np.testing.assert_allclose(precoders(terms, diagonal, form, backend="cvxpy"), expected, atol=3e-4)
    monkeypatch.setattr(interior, "_MOST_STEPS", 2)  # which leaves every item to Clarabel
    np.testing.assert_allclose(precoders(terms, diagonal, form), expected, atol=3e-4)


def test_the_fast_solver_takes_the_problem_that_was_just_compared():
    assert solver.digest(surrogate.surrogate) == solver._FAST_SOLVES


def test_a_lone_user_gets_the_matched_beam_at_full_power():
    terms = draw(4, 2, 1)
    terms.power_weight[:], terms.antenna_limit[:], terms.total_limit[:] = 0, 5, 2
    beam = torch.complex(terms.signal_real, terms.signal_imag).mH
    torch.testing.assert_close(precoders(terms), 2**0.5 * beam / beam.norm(dim=1, keepdim=True))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("L", "K", "diagonal"), [(3, 2, False), (3, 3, True), (2, 1, False)])
def test_gradients_equal_finite_differences(L, K, diagonal, form):
    terms, direction = draw(3, L, K), draw(3, L, K, seed=1)
    terms.signal_imag[:, 0, 0] = 0  # an entry that vanishes has a gradient all the same

    def through(size):
        moved = Terms(
            *(
                term + torch.einsum("b,b...->b...", size, way)
                for term, way in zip(terms, direction, strict=True)
            )
        )
        found = precoders(moved, diagonal, form).flatten(1)
        return (found * torch.arange(found.shape[1]).add(1).mul(1j).exp()).real.sum(1)

    size = torch.zeros(3, dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(1e-12 * through(size).sum(), size)  # a tiny loss has a gradient too
    with torch.no_grad():  # by the fast solver, so the two also agree in their slopes
        expected = (through(size + 1e-4) - through(size - 1e-4)) / 2e-4
    torch.testing.assert_close(1e12 * slope, expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    ("L", "K", "diagonal", "form"),
    [(3, 2, False, "sum"), (3, 3, True, "least"), (1, 1, True, "linear"), (9, 8, False, "sum")],
)
def test_a_result_depends_on_neither_order_nor_batch_nor_threads(L, K, diagonal, form):
    terms = draw(70 if L < 9 else 8, L, K)
    together = precoders(terms, diagonal, form)
    order = torch.arange(len(together)).flip(0)
    assert torch.equal(precoders(terms.pick(order), diagonal, form, threads=2), together[order])
    for items in ([5], [0], [7, 2, 3]):
        assert torch.equal(precoders(terms.pick(items), diagonal, form), together[items])


@pytest.mark.parametrize(
    ("name", "value"),
    [("leak_real", np.nan), ("slack_penalty", np.inf), ("leak_imag", 1e200), ("total_limit", 0)],
)
def test_a_broken_item_spoils_neither_the_others_nor_their_gradients(name, value):
    def outcome(terms):
        found = precoders(terms._replace(power_weight=terms.power_weight.requires_grad_()))
        return found, torch.autograd.grad(found.real.sum(), terms.power_weight)[0]

    terms = draw(3, 3, 2)
    expected = outcome(terms.pick([0, 2]))
    getattr(terms, name)[1] = value
    found, slope = outcome(terms)
    assert torch.equal(found[[0, 2]], expected[0]) and torch.equal(slope[[0, 2]], expected[1])
    assert slope.isfinite().all() and (np.isfinite(value) or found[1].isnan().all())


def test_a_singular_matrix_fails_alone():
    matrices = np.stack([2 * np.eye(2), np.ones((2, 2))])
    np.testing.assert_equal(
        interior._solve_linear(matrices, np.ones((2, 2, 1)))[..., 0], [[0.5] * 2, [np.nan] * 2]
    )
