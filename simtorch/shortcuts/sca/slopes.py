"""How each objective enters the SCA step's convex problem."""

import dataclasses

import torch
from torch import Tensor

from simtorch.physics.metrics import rates_of
from simtorch.physics.objectives import Metrics

_LEAST_WEIGHT = 1e-9  # a rate that counted for nothing would leave its variable unbounded


def slopes(metrics: Metrics, nats: Tensor) -> tuple[Tensor, Tensor]:
    """Relative to the objective, the worth [B, K] of a nat for each user, and the cost [B, 1] of a watt.

    Args:
        nats: [B, K], the rates at which the step is expanded.
    """
    scenario, name = metrics.scenario, metrics.scenario.objective
    no_cost = torch.zeros_like(nats[:, :1])
    if name == "min_rate":
        return (1 / nats.amin(-1, keepdim=True)).expand_as(nats), no_cost
    if name == "power":
        return torch.full_like(nats, _LEAST_WEIGHT), 1 / metrics.avoidable_w.clamp(min=1e-300)[:, None]
    if name == "custom":
        weight, per_watt = _of_own(metrics)
        return weight.clamp(min=_LEAST_WEIGHT), per_watt
    weight = nats.new_tensor(scenario.weights or (1,) * scenario.K)
    weight = (weight / weight.max()).clamp(min=_LEAST_WEIGHT).expand_as(nats)
    per_watt = 1 / metrics.consumed_w.unsqueeze(-1) if name == "ee" else no_cost
    return weight / (weight * nats).sum(-1, keepdim=True), per_watt


@torch.enable_grad()
def _of_own(metrics: Metrics) -> tuple[Tensor, Tensor]:
    """Its slopes in the rates and in the consumption, over what they account for."""
    nats, consumed_w = (x.detach().requires_grad_() for x in (metrics.sinr.log1p(), metrics.consumed_w))
    design = dataclasses.replace(
        metrics,
        rates=rates_of(sinr := nats.expm1(), False, metrics.scenario.pilot_share),
        sinr=sinr,
        consumed_w=consumed_w,
        effective=metrics.effective.detach().requires_grad_(),
        precoder=metrics.precoder.detach().requires_grad_(),
        phases=metrics.phases if metrics.phases is None else metrics.phases.detach().requires_grad_(),
    )
    found = torch.autograd.grad(design.objective.sum(), (nats, consumed_w), materialize_grads=True)
    weight, cost = (slope.nan_to_num(0, 0, 0).clamp(min=0) for slope in (found[0], -found[1].unsqueeze(-1)))
    saving_w = metrics.avoidable_w.detach().unsqueeze(-1)
    size = torch.maximum((weight * nats.detach()).sum(-1, keepdim=True), cost * saving_w).clamp(min=1e-300)
    return weight / size, cost / size
