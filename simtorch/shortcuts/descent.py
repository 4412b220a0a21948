"""The method of multipliers, with L-BFGS between its updates. Candidates drop out as they converge."""

import torch
from torch import Tensor

from simtorch.optim.batched import as_rows
from simtorch.optim.lbfgs import LBFGS
from simtorch.optim.tuning import DAMPING, SPAN
from simtorch.shortcuts.annealing import sensitivity
from simtorch.shortcuts.duality import TINY
from simtorch.shortcuts.loss import Loss

_MEMORY = 10  # of L-BFGS
_TOLERANCE = 1e-6  # a gain in the log objective below this is not worth a step of the whole batch
_SPAN_GAIN = 3e-4  # nor is one below this worth another span of steps
_SETTLED = 2e-4  # constraints this close to their bounds, relatively, are within the QoS margin
_METRIC_SPANS = 3  # how long a guess at the curvature serves


@torch.no_grad()
def descend(whole: Loss, steps: int, hold_phases: bool, free_power: bool) -> Tensor:
    """Moves the loss's candidates in place, for about `steps` evaluations. Returns the values reached."""
    if hold_phases:
        whole.hold_phases()
    values = torch.zeros_like(whole.candidates.unit)
    at = (values == 0).nonzero(as_tuple=True)
    loss, error, left = whole[at], torch.full_like(values.flatten(), torch.inf), steps
    optimizer = LBFGS(loss.candidates.trained(hold_phases), _MEMORY, _TOLERANCE)

    def closure() -> Tensor:
        for parameter in (trained := optimizer.trained):
            parameter.grad = None
        (found := loss()).sum().backward(inputs=trained)
        loss.check_gradient()
        return found

    while left > 0:
        fresh, span = (steps - left) % (_METRIC_SPANS * SPAN) == 0, SPAN if left >= 2 * SPAN else left
        before = optimizer.step(closure, span, _metric(loss, hold_phases, free_power) if fresh else None)
        values[at], left = loss(), left - span
        error = loss.update_multipliers(error.clamp(min=2 * _SETTLED))
        whole.candidates[at] = loss.candidates
        gaining = ~optimizer.search.done & (before - loss.values > _SPAN_GAIN)
        going = (gaining | (error >= _SETTLED)).nonzero()[:, 0]
        if not len(going):
            break
        if len(going) < len(error) and left > 0:
            at, error, loss = tuple(each[going] for each in at), error[going], loss[going]
            optimizer.keep(going, loss.candidates.trained(hold_phases))
    return values


def _metric(loss: Loss, hold_phases: bool, free_power: bool) -> Tensor:
    """A guess at the inverse curvature. Weakly illuminated meta-atoms step further, weak signals less."""
    variables = as_rows([loss.candidates.variables], loss.candidates.shape[0])
    metric = torch.ones_like(variables)
    if free_power:  # the variables' squares sum to 49 N at the usual power
        metric *= (variables.square().sum(-1, True) / (49 * loss.scenario.geometry.N)).clamp(min=1e-12)
    if not hold_phases:
        sway = sensitivity(loss)[0].abs().flatten(1)
        metric = torch.cat([(1 + DAMPING) / (sway / (sway.mean(-1, True) + TINY) + DAMPING), metric], -1)
    return metric.nan_to_num(1)
