"""Building a problem with any batch: from random starts, or holding given parameters."""

import contextlib
import threading
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from simtorch.physics.scenario import Scenario
from simtorch.problems.problem import Problem

Parameters = dict[str, Tensor]  # by their names in the problem, with the designs along the first axis
_GENERATOR = threading.Lock()  # torch has one for all threads


@dataclass(frozen=True)
class Builder:
    """A problem's class with all its arguments but the batch."""

    kind: type[Problem]
    scenario: Scenario
    keys: Mapping[str, Any]

    def build(self, batch: int, seed: int = 0) -> Problem:
        """In double precision. It leaves torch's generator as it was."""
        with _GENERATOR, torch.random.fork_rng(devices=[]), self.running():
            torch.default_generator.manual_seed(seed)
            return self.kind(self.scenario, batch, **self.keys).double().requires_grad_()

    def random(self, seeds: Iterable[int], count: int) -> Parameters:
        """`count` starts for each seed, one seed's after another's."""
        return joined([parameters_of(self.build(count, seed)) for seed in seeds])

    @torch.no_grad()
    def holding(self, parameters: Mapping[str, Tensor]) -> Problem:
        """With copies of these parameters, in their precision and on their device."""
        first = next(iter(parameters.values()))
        problem = self.build(len(first)).to(first.device, first.real.dtype)
        for name, parameter in problem.named_parameters():
            parameter.copy_(parameters[name])
        return problem

    def fits(self, parameters: Mapping[str, Tensor]) -> bool:
        """Whether the problem has just these parameters, but for their batch."""
        own = {name: parameter.shape[1:] for name, parameter in self.build(1).named_parameters()}
        return own == {name: parameter.shape[1:] for name, parameter in parameters.items()}

    def running(self) -> AbstractContextManager:
        """An exception of the user's own problem keeps its traceback."""
        code = self.scenario.code.get("problem")
        return code.running() if code else contextlib.nullcontext()


def parameters_of(problem: Problem, rows: Any = ...) -> Parameters:
    return {name: parameter.detach()[rows] for name, parameter in problem.named_parameters()}


def joined(parts: list[Parameters]) -> Parameters:
    return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}


def cast(tensors: Mapping[str, Tensor], dtype: torch.dtype, device: torch.device | str) -> dict[str, Tensor]:
    """In the precision of a real `dtype`. Complex tensors stay complex, and whole numbers whole."""

    def kind(tensor: Tensor) -> torch.dtype:
        if tensor.is_complex():
            return dtype.to_complex()
        return dtype if tensor.is_floating_point() else tensor.dtype

    return {name: tensor.to(device, kind(tensor)) for name, tensor in tensors.items()}
