"""What the designs of any problem achieve: in evaluation mode, in double precision, on the true arrays."""

from collections.abc import Iterator, Mapping

import numpy as np
import torch
from torch import Tensor

from simtorch.methods.method import Batch
from simtorch.physics.atoms import wrap
from simtorch.problems.builder import Builder, Parameters
from simtorch.problems.constraints import Constraint
from simtorch.problems.problem import Problem
from simtorch.problems.score import MINIMUM_SINR, Score, parts
from simtorch.problems.variables import TrainedStack
from simtorch.runs.result import PARAMETERS, SCORED_AT_ONCE, WORST, phase_errors

_GIVEN_UP = 1e-4  # of its bound; a search gains nothing by keeping a value that is so small


def built(builder: Builder, parameters: Mapping[str, Tensor], first: int = 0) -> Problem:
    """The designs of the realisations from `first` on, with the errors that their phases are built with."""
    problem = builder.holding(parameters).eval()
    stacks = parts(problem, TrainedStack)
    errors = phase_errors(builder.scenario, problem.batch, first, len(stacks))
    if errors is not None:
        for stack, of_stack in zip(stacks, np.split(errors, len(stacks), axis=1), strict=True):
            stack.errors = torch.from_numpy(of_stack)
    return problem


@torch.no_grad()
def problem_scores(
    builder: Builder, parameters: Parameters, arrays: Batch, whole: bool
) -> dict[str, np.ndarray]:
    """By the names under which they are saved.

    Args:
        whole: With the design, its parameters, and whatever else no round needs to log.
    """
    found = []
    for rows in _spans(arrays["channels"]):
        own = {name: parameter[rows] for name, parameter in parameters.items()}
        with builder.running():
            score = Score(
                built(builder, own, rows.start), {name: array[rows] for name, array in arrays.items()}
            )
            found.append(_logged(score) | (_saved(score, own) if whole else {}))
    return {name: torch.cat([each[name] for each in found]).resolve_conj().numpy() for name in found[0]}


def missed_constraints(further: Mapping[str, np.ndarray]) -> list[str]:
    """A sentence on each constraint that some design misses, from a result's arrays."""
    lines = []
    for key in (key for key in further if key.startswith(WORST)):
        value, bound, holds = further[key].T
        missed = np.flatnonzero(holds == 0)
        if len(missed):
            worst = missed[np.argmax(abs(value - bound)[missed])]
            name = key.removeprefix(WORST)
            what = "minimum SINR" if name == MINIMUM_SINR else f"constraint {name}"
            lines.append(
                f"The {what} is missed in {len(missed)} of {len(holds)} realisations. At worst it is "
                f"{value[worst]:.4g} against a bound of {bound[worst]:.4g}{_off(value[worst], bound[worst])}."
            )
    return lines


def _off(value: float, bound: float) -> str:
    if abs(value) < _GIVEN_UP * abs(bound):
        return ". That design has given it up, so this does not tell how far out of reach it is"
    if value * bound <= 0:
        return ""
    factor = max(value / bound, bound / value)
    return f", off by a factor of {factor:.4g} ({10 * np.log10(factor):.3g} dB of a power)"


def _spans(channels: Tensor) -> Iterator[slice]:
    size = max(1, SCORED_AT_ONCE // channels[0].numel())
    return (slice(start, start + size) for start in range(0, len(channels), size))


def _logged(score: Score) -> dict[str, Tensor]:
    entries = {
        name: score.outputs[name] for name in score.outputs.keys() - {"constraints", "phases", "precoder"}
    }
    found = {name: entries[name] for name in sorted(entries)}
    found |= {"objective": score.objective, "feasible": score.feasible, "active_rf": score.active_rf}
    if score.has_rates:
        found |= {"ee": score.link.ee, "se": score.link.se}
    return found


def _saved(score: Score, parameters: Parameters) -> dict[str, Tensor]:
    found = score.design() | score.problem.details(score.channels)
    if "phases" in found:
        found["phases"] = wrap(found["phases"])
    errors = [stack.errors for stack in parts(score.problem, TrainedStack) if stack.errors is not None]
    if errors:
        found["phase_errors"] = torch.stack(errors, 1) if len(errors) > 1 else errors[0]
    found |= {WORST + str(name): _worst(each) for name, each in score.constraints.items()}
    return found | {PARAMETERS + name: parameter for name, parameter in parameters.items()}


def _worst(constraint: Constraint) -> Tensor:
    """[B, 3]: the value and the bound of the entry that is nearest to breaking it, and whether it holds."""
    worst = constraint.violation.argmax(1, keepdim=True)
    both = torch.broadcast_tensors(constraint.value, constraint.bound)
    value, bound = (each.reshape(len(worst), -1).gather(1, worst) for each in both)
    return torch.cat([value, bound, constraint.holds[:, None].to(value)], 1)
