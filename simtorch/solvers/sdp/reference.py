"""The subproblem in CVXPY, with the paper's variables and constraints."""

import warnings

import cvxpy as cp
import numpy as np

from simtorch.solvers.sdp.subproblem import Solution, Status, Subproblem

# Clarabel stays accurate at high SINRs, where SCS stalls, but its cost grows as N⁶.
_MOST_ATOMS_FOR_CLARABEL = 16
_NULL = 1e-9  # eigenvalues this far below the trace are the solver's rounding


def formulate(problem: Subproblem) -> tuple[cp.Problem, cp.Variable]:
    """The conic problem and its matrix V.

    μ and γ are in units of their values at the point of expansion, so that every row is of order one.
    """
    users, N = problem.wanted.shape
    V = cp.Variable((N, N), hermitian=True)
    mu, gamma = cp.Variable(users), cp.Variable(users)

    def received(paths: np.ndarray) -> cp.Expression:
        """Σ Tr(V U) over the rows of paths, entry by entry: a matrix product is far slower to compile."""
        return cp.real(cp.sum(cp.multiply(paths.T @ paths.conj(), V)))

    constraints = [V >> 0, cp.real(cp.diag(V)) == 1]
    for k in range(users):
        disturbance = (received(problem.leaks[k]) + 1) / problem.disturbance[k]
        constraints.append(received(problem.wanted[k, None]) / problem.signal[k] >= cp.square(mu[k]))
        constraints.append(2 * mu[k] - gamma[k] >= disturbance)
        if problem.floors[k] > 0:
            constraints.append(gamma[k] >= problem.floors[k] / problem.sinr[k])
    if problem.share > 0:
        constraints.append(received(problem.direction[None].conj()) >= problem.share * N)
    gain = cp.log((1 + cp.multiply(problem.sinr, gamma)) / (1 + problem.sinr))
    return cp.Problem(cp.Maximize(cp.sum(gain) + np.log1p(problem.sinr).sum()), constraints), V


def solver_options(N: int, accuracy: float) -> dict[str, object]:
    if N <= _MOST_ATOMS_FOR_CLARABEL:
        return {"solver": cp.CLARABEL, "max_threads": 1}
    return {"solver": cp.SCS, "eps_abs": accuracy, "eps_rel": accuracy}


def solve(problem: Subproblem, accuracy: float) -> Solution:
    """Solves to the solver's own test of optimality; `accuracy` is the tolerance of SCS."""
    N = problem.wanted.shape[1]
    conic, V = formulate(problem)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so
            conic.solve(**solver_options(N, accuracy))
    except cp.SolverError:
        return Solution(Status.UNCERTIFIED)
    if conic.status == cp.INFEASIBLE:
        return Solution(Status.INFEASIBLE)
    if conic.status != cp.OPTIMAL:
        return Solution(Status.UNCERTIFIED)
    values, vectors = np.linalg.eigh(np.asarray(V.value))
    kept = values > _NULL * N
    factor = (vectors[:, kept] * np.sqrt(values[kept])).T[::-1]
    return Solution(Status.SOLVED, factor.astype(complex), float(conic.value))
