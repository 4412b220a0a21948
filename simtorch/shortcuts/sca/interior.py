"""A primal-dual interior-point method for a batch of the problems that `surrogate` states.

For given multipliers the best precoder has a closed form, so Newton's method moves only the multipliers and
the few other variables: γ [K], the slacks [K] and the root [1]. Its steps are Mehrotra's predictor and
corrector (Nocedal and Wright, Numerical Optimization, 2nd edition, chapters 14 and 19). It need not
converge, since it returns only what meets the conditions of optimality.

Each constraint is a value that may not be negative. First come the beams' constraints, which hold the
precoder: the SINRs [K], the antennas [L] and the total power [1]. The minimum SINRs [K], the slacks [K] and
the bounds on the root [1, or K in the form `least`] follow.
"""

from typing import NamedTuple

import numpy as np

from simtorch.shortcuts.sca.terms import Terms

_TOLERANCE = 1e-9  # of the duality gap and the residuals; Clarabel's is 1e-8
_MOST_STEPS = 40  # about 7 are usual
_FIRST_PRODUCT = 0.3  # of a multiplier and its margin
_TO_BOUNDARY = 0.999
_LEAST_PENALTY = 1e-12  # a slack that cost nothing would be unbounded


class _Problem(NamedTuple):
    """Each field has a leading batch axis."""

    signal: np.ndarray  # [K, L]
    leak: np.ndarray  # [K, L]
    leak_outer: np.ndarray  # [K, L²]
    power_weight: np.ndarray  # [L]
    share: np.ndarray  # [K]
    weight: np.ndarray  # [bounds on the root, K]: of the gains in rate
    cost: np.ndarray  # [variables]
    constant: np.ndarray  # [constraints]
    linear: np.ndarray  # [constraints, variables]


class _Point(NamedTuple):
    variables: np.ndarray
    multipliers: np.ndarray
    margins: np.ndarray  # positive; at a solution, they equal the constraints' values


class _Newton(NamedTuple):
    """The conditions of optimality, linearised in the variables and the multipliers."""

    matrix: np.ndarray
    slope: np.ndarray  # [variables]: of the Lagrangian
    values: np.ndarray  # [constraints]
    log_slope: np.ndarray  # [K]: of each rate in its γ


@np.errstate(all="ignore")
def optimum(terms: Terms, diagonal: bool, form: str) -> np.ndarray:
    """The precoders [B, L, K], or NaN for an item that did not converge. No item affects another."""
    problem = _problem(terms, form)
    point = _start(problem)
    found, left = np.full(problem.signal.mT.shape, np.nan, complex), np.arange(len(problem.signal))
    for _ in range(_MOST_STEPS):
        beams, newton, error = _linearise(problem, point, diagonal, form)
        done, more = error <= _TOLERANCE, error > _TOLERANCE  # NaN is neither
        if not more.all():
            found[left[done]], left = beams[done].mT, left[more]
            if not len(left):
                break
            problem = _Problem(*(field[more] for field in problem))
            point, newton = _Point(*(a[more] for a in point)), _Newton(*(a[more] for a in newton))
        point = _advance(point, newton)
    return found


def _problem(terms: Terms, form: str) -> _Problem:
    B, K, L = terms.signal_real.shape
    signal, leak = terms.signal_real + 1j * terms.signal_imag, terms.leak_real + 1j * terms.leak_imag
    outer = (leak.conj()[..., None] * leak[:, :, None]).reshape(B, K, -1)
    if form == "least":
        weight, present = np.eye(K) * terms.rate_weight[..., None], terms.present_rate
    else:
        weight, present = terms.rate_weight[:, None], np.full((B, 1), float(form == "sum"))
    none = np.zeros((B, K))
    limits = np.hstack([terms.antenna_limit.repeat(L, 1), terms.total_limit])
    cost = np.hstack([none, np.maximum(terms.slack_penalty, _LEAST_PENALTY), np.full((B, 1), -2)])
    constant = np.hstack([-terms.noise, limits, -terms.sinr_min, none, present])
    linear, user = np.zeros((B, constant.shape[1], 2 * K + 1)), np.arange(K)
    minimum = K + L + 1 + user
    linear[:, user, user] = -1
    linear[:, minimum, user] = linear[:, minimum, K + user] = linear[:, minimum + K, K + user] = 1
    return _Problem(
        signal, leak, outer, terms.power_weight, terms.signal_share, weight, cost, constant, linear
    )


def _start(problem: _Problem) -> _Point:
    """At the present SINRs, with multipliers that level the Lagrangian in γ and the slacks."""
    B, K, L = problem.signal.shape
    bounds, penalty = problem.weight.shape[1], problem.cost[:, K:-1]
    of_root = 1 / np.maximum(problem.constant[:, -bounds:], 1)
    of_root /= of_root.sum(1, keepdims=True)
    of_minimum = np.minimum(penalty / 2, _FIRST_PRODUCT)
    of_sinr = (of_root[:, None] @ problem.weight)[:, 0] * problem.share + of_minimum
    limits = problem.constant[:, K : K + L + 1]
    multipliers = np.hstack([of_sinr, _FIRST_PRODUCT / L / limits, of_minimum, penalty - of_minimum, of_root])
    margins = _FIRST_PRODUCT / multipliers
    margins[:, K : K + L + 1] = limits
    variables = np.hstack([np.ones((B, K)), margins[:, -bounds - K : -bounds], np.ones((B, 1))])
    return _Point(variables, multipliers, margins)


def _beams(problem: _Problem, multipliers: np.ndarray, diagonal: bool) -> tuple[np.ndarray, ...]:
    """The precoder that maximises the Lagrangian, given the multipliers of the C constraints that hold it.

    Returns:
        Its columns [B, K, L]; what they add to those constraints [B, C]; the slopes of that in the
        multipliers [B, C, C]; and the Lagrangian's slope in the columns [B, K L], which is rounding alone.
    """
    signal, leak, (B, K, L) = problem.signal, problem.leak, problem.signal.shape
    own, eye = np.eye(K), np.eye(L)
    curvature = ((1 - own) * multipliers[:, None, :K]) @ problem.leak_outer
    curvature[..., :: L + 1] += (problem.power_weight + multipliers[:, K:-1] + multipliers[:, -1:])[:, None]
    curvature = curvature.reshape(B, K, L, L)
    if diagonal:  # column k has entry k alone
        inverse = own[..., None] * eye / curvature.diagonal(0, 2, 3)[..., None]
    else:
        inverse = _solve_linear(curvature, eye[None, None].repeat(B, 0))
    beams = (inverse @ (signal.conj() * multipliers[:, :K, None])[..., None])[..., 0]

    leaked = (beams @ leak.mT) * (1 - own)  # [B, column, user]
    power = (beams.real**2 + beams.imag**2).sum(1)
    received = 2 * (signal * beams).real.sum(2) - (leaked.real**2 + leaked.imag**2).sum(1)
    values = np.concatenate([received, -power, -power.sum(1, keepdims=True)], 1)

    of_sinrs = signal.conj()[..., None] * own[:, None] - leak.conj().mT[:, None] * leaked[:, :, None]
    slopes = np.concatenate([of_sinrs, -beams[..., None] * eye, -beams[..., None]], 3)  # [B, K, L, C]
    if diagonal:
        slopes *= own[..., None]
    moves, slopes = (a.reshape(B, K * L, -1) for a in (inverse @ slopes, slopes))
    rounding = (slopes @ multipliers[..., None])[..., 0] - (problem.power_weight[:, None] * beams).reshape(
        B, -1
    )
    return beams, values, 2 * (slopes.conj().mT @ moves).real, rounding


def _linearise(
    problem: _Problem, point: _Point, diagonal: bool, form: str
) -> tuple[np.ndarray, _Newton, np.ndarray]:
    """The precoder's columns, Newton's equations, and how far [B] the point is from optimal."""
    (variables, multipliers, margins), (B, K, L) = point, problem.signal.shape
    n, C, bounds = 2 * K + 1, K + L + 1, problem.weight.shape[1]
    beams, added, response, rounding = _beams(problem, multipliers[:, :C], diagonal)
    growth, root = problem.share * (variables[:, :K] - 1), variables[:, -1:]
    log_slope = problem.share / (1 + growth)
    bounded, root_slope, root_curvature = (root**2, 2 * root, 2) if form == "sum" else (2 * root, 2, 0)

    values = problem.constant + (problem.linear @ variables[..., None])[..., 0]
    values[:, :C] += added
    values[:, -bounds:] += (problem.weight @ np.log1p(growth)[..., None])[..., 0] - bounded
    jacobian = problem.linear.copy()
    jacobian[:, -bounds:, :K], jacobian[:, -bounds:, -1] = problem.weight * log_slope[:, None], -root_slope
    slope = (multipliers[:, None] @ jacobian)[:, 0] - problem.cost

    size = n + values.shape[1]
    matrix = np.zeros((B, size, size))
    matrix[:, :n, n:], matrix[:, n:, :n], matrix[:, n : n + C, n : n + C] = -jacobian.mT, jacobian, response
    along = matrix.reshape(B, -1)[:, :: size + 1]  # a view of the diagonal
    along[:, :K] = (multipliers[:, None, -bounds:] @ problem.weight)[:, 0] * log_slope**2
    along[:, n - 1] = root_curvature * multipliers[:, -1]
    along[:, n:] += margins / multipliers

    gap = (multipliers * margins).sum(1, keepdims=True)
    errors = gap, slope / (1 + abs(problem.cost)), (values - margins) / (1 + margins), abs(rounding)
    return beams, _Newton(matrix, slope, values, log_slope), abs(np.concatenate(errors, 1)).max(1)


def _advance(point: _Point, newton: _Newton) -> _Point:
    variables, multipliers, margins = point
    n, K = variables.shape[1], newton.log_slope.shape[1]

    def towards(products: np.ndarray | float, fraction: float) -> tuple[_Point, np.ndarray]:
        """The step to these products of multipliers and margins, and a length that keeps all positive."""
        sides = np.concatenate([newton.slope, products / multipliers - newton.values], 1)
        both = _solve_linear(newton.matrix, sides[..., None])[..., 0]
        step = _Point(both[:, :n], both[:, n:], (products - margins * both[:, n:]) / multipliers - margins)
        changes = step.multipliers / multipliers, step.margins / margins, newton.log_slope * both[:, :K]
        return step, 1 / np.maximum(np.concatenate(changes, 1).min(1, keepdims=True) / -fraction, 1)

    step, length = towards(0, 1)
    predicted = (multipliers + length * step.multipliers) * (margins + length * step.margins)
    gap = predicted.sum(1, keepdims=True) ** 2 / (multipliers * margins).sum(1, keepdims=True)
    centre = np.maximum(gap, _TOLERANCE / 10) / margins.shape[1]
    step, length = towards(centre - length * step.multipliers * step.margins, _TO_BOUNDARY)
    return _Point(*(now + length * change for now, change in zip(point, step, strict=True)))


def _solve_linear(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """NaN for an item with a singular matrix, for which NumPy would refuse the whole batch."""
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full((*matrices.shape[:-1], sides.shape[-1]), np.nan, matrices.dtype)
        return np.concatenate([_solve_linear(a[None], b[None]) for a, b in zip(matrices, sides, strict=True)])
