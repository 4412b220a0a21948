"""One item's cone program: solving it with Clarabel, and differentiating its solution."""

from typing import Any

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from simtorch.shortcuts.sca.interior import solve_linear


class ConeProgram:
    """Minimise c·x such that s = E [x; 1] lies in the cones, where E has a fixed sparsity.

    The cones are half-lines, second-order cones whose apex is out of reach, and exponential cones whose
    middle entry is 1, in this order. So each is one smooth constraint g(s) ≥ 0.
    """

    def __init__(self, ctx: Any) -> None:
        self.rows, self.starts, self.shape = ctx.reduced_A.problem_data_index
        self.columns = np.repeat(np.arange(self.shape[1]), np.diff(self.starts))
        self.dims = ctx.cone_dims

    def solve(self, costs: np.ndarray, entries: np.ndarray) -> tuple[np.ndarray, ...]:
        """x, s and the dual z. x is NaN if Clarabel's answer is not feasible."""
        (m, width), end = self.shape, self.starts[-2]
        A = sparse.csc_matrix((-entries[:end], self.rows[:end], self.starts[:-1]), shape=(m, width - 1))
        b = np.bincount(self.rows[end:], entries[end:], m)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        no_squares, cones = sparse.csc_matrix((width - 1, width - 1)), dims_to_solver_cones(self.dims)
        found = clarabel.DefaultSolver(no_squares, costs, A, b, cones, settings).solve()
        # Whatever its status, a feasible point may be an improvement, which the SCA step checks.
        feasible = "Infeasible" not in str(found.status) and found.r_prim < settings.reduced_tol_feas
        return np.where(feasible, found.x, np.nan), np.array(found.s), np.array(found.z)

    @np.errstate(all="ignore")
    def adjoint(self, costs: np.ndarray, entries: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, ...]:
        """Turns a loss's `slope` in x into its slopes in the costs and the entries.

        It differentiates the conditions of optimality: c = Eᵀ z, z = λ ∇g(s), and λ g(s) constant.
        """
        x, s, z = self.solve(costs, entries)
        values, multipliers, normals, curvature = self._smooth(s, z)
        E = np.zeros(self.shape)
        E[self.rows, self.columns] = entries
        E, jacobian = E[:, :-1], normals @ E[:, :-1]
        matrix = np.block([[(E.T * curvature) @ E, jacobian.T], [jacobian, np.diag(-values / multipliers)]])
        both = solve_linear(matrix[None], np.append(slope, 0 * values)[None, :, None]).ravel()
        of_x, of_multipliers = both[: len(x)], both[len(x) :]
        of_s = -(of_multipliers @ normals) - curvature * (E @ of_x)
        rows, columns = self.rows, self.columns
        return -of_x, z[rows] * np.append(of_x, 0)[columns] + of_s[rows] * np.append(x, 1)[columns]

    def _smooth(self, s: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each cone's g and λ, the gradients of g [cones, rows], and the diagonal of −Σ λ ∇²g [rows]."""
        sizes = [1] * self.dims.nonneg + list(self.dims.soc) + [3] * self.dims.exp
        heads = np.cumsum([0, *sizes[:-1]])
        values, multipliers = s[heads], abs(z[heads])
        normals, curvature = np.zeros((len(sizes), len(s))), np.zeros(len(s))
        normals[range(len(sizes)), heads] = 1
        for cone, head in enumerate(heads[self.dims.nonneg :], self.dims.nonneg):
            if cone < len(sizes) - self.dims.exp:  # g = (s₀² − ‖rest‖²) / 2, over the present s₀
                rest = slice(head + 1, head + sizes[cone])
                values[cone] = (s[head] - s[rest] @ s[rest] / s[head]) / 2
                normals[cone, rest] = -s[rest] / s[head]
                curvature[head], curvature[rest] = -z[head] / s[head], z[head] / s[head]
            else:  # g = log s₂ − s₀
                values[cone] = np.log(s[head + 2]) - s[head]
                normals[cone, [head, head + 2]] = -1, 1 / s[head + 2]
                curvature[head + 2] = multipliers[cone] / s[head + 2] ** 2
        return values, multipliers, normals, curvature
