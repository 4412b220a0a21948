"""How each objective enters the SCA step's convex problem."""

import dataclasses
import math

import torch
from torch import Tensor

from simtorch.physics.scenario import Scenario

_LEAST_WEIGHT = 1e-9  # a rate that counted for nothing would leave its variable unbounded


def slopes(
    scenario: Scenario, effective: Tensor, precoder: Tensor, phases: Tensor | None, nats: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The `weight` [B, K] and the `rate` [B, 1] of the terms, and the relative cost [B, 1] of a watt.

    Args:
        nats: [B, K], the present rates.
    """
    power, name, one = scenario.power, scenario.objective, torch.ones_like(nats[:, :1])
    if name == "min_rate":
        return nats, nats.amin(-1, keepdim=True), 0 * one
    if name == "power":
        per_watt = 1 / power.avoidable(precoder).clamp(min=1e-300).unsqueeze(-1)
        return torch.full_like(nats, _LEAST_WEIGHT), one, per_watt
    if name == "custom":
        weight, per_watt = _of_own(scenario, effective, precoder, phases)
        return weight.clamp(min=_LEAST_WEIGHT), one, per_watt
    weight = nats.new_tensor(scenario.weights or (1,) * scenario.K)
    weight = (weight / weight.max()).clamp(min=_LEAST_WEIGHT).expand_as(nats)
    per_watt = 1 / power.total(precoder).unsqueeze(-1) if name == "ee" else 0 * one
    return weight, (weight * nats).sum(-1, keepdim=True), per_watt


@torch.enable_grad()
def _of_own(
    scenario: Scenario, effective: Tensor, precoder: Tensor, phases: Tensor | None
) -> tuple[Tensor, Tensor]:
    """Its slopes in the rates and in the consumption, over what they account for."""
    design = scenario.measure(effective.detach(), precoder.detach().requires_grad_(), phases)
    nats, consumed_w = (x.detach().requires_grad_() for x in (math.log(2) * design.rates, design.consumed_w))
    rates = nats / math.log(2)
    se = rates.sum(-1)
    ee = scenario.bandwidth_hz * se / consumed_w
    design = dataclasses.replace(design, rates=rates, sinr=nats.expm1(), se=se, ee=ee, consumed_w=consumed_w)
    if not design.objective.requires_grad:
        return torch.zeros_like(nats), torch.zeros_like(nats[:, :1])
    found = torch.autograd.grad(design.objective.sum(), (nats, consumed_w), materialize_grads=True)
    weight, cost = (slope.nan_to_num(0, 0, 0).clamp(min=0) for slope in (found[0], -found[1].unsqueeze(-1)))
    saving_w = scenario.power.avoidable(precoder).detach().unsqueeze(-1)
    size = torch.maximum((weight * nats.detach()).sum(-1, keepdim=True), cost * saving_w).clamp(min=1e-300)
    return weight / size, cost / size
