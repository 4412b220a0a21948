"""Trying a problem on a few designs before any time is spent on it. Each fault is named."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from simtorch.methods.method import Batch
from simtorch.problems.builder import Builder, cast, parameters_of
from simtorch.problems.constraints import Constraint
from simtorch.problems.problem import Problem
from simtorch.problems.score import MINIMUM_SINR, Score, parts
from simtorch.problems.variables import TrainedPrecoder, TrainedStack
from simtorch.settings import effects
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings

# What simtorch itself saves or logs, and the arguments of numpy.savez.
_RESERVED = (
    *("ee", "ee_served", "ee_served_std", "se", "feasible", "outage", "active_rf", "consumed_parts_w"),
    *("device_phases", "device_precoder", "phase_errors", "channel_estimates", "pilot_phases"),
    *("loss", "seconds", "epoch", "step", "format_version", "model", "notes", "file", "allow_pickle"),
)
_BATCHES = (2, 3)  # two, so that no other axis passes for the batch by its length
_ROUNDING = 1e-6
_SINGLE_ERROR = 1e-2  # relative, of the objective and the gradients; rounding stays far below it


def check_problem(
    builder: Builder, arrays: Batch, settings: Settings, inputs: Mapping[str, Any]
) -> list[str]:
    """Returns warnings of the keys that it leaves without effect.

    Args:
        inputs: The names of all the job's arrays.
    """
    name = f"problem={shown(settings.problem)}"
    for batch in _BATCHES:
        problem = builder.build(batch)
        problem.check_sizes()
        _check_parameters(name, problem)
        for training in (True, False):
            score = _score(builder, problem.train(training), arrays)
            _check_outputs(name, score, batch)
            if training:
                _check_gradients(name, score)
    with builder.running():
        taken = {*_RESERVED, *inputs, *problem.details(score.channels)}
    for entry in score.outputs.keys() & taken:
        raise InputError(f"{name} returns {entry}, a name that simtorch saves itself. Give it another.")
    _check_independence(name, builder, score, arrays)
    return _check_keys(name, score, settings)


def works_in_single(builder: Builder, arrays: Batch) -> bool:
    """Whether `.float()` leaves the values and the gradients as they are. Small powers can underflow."""
    parameters, found = parameters_of(builder.build(_BATCHES[0])), []
    try:
        for dtype in (torch.float64, torch.float32):
            problem = builder.holding(cast(parameters, dtype, "cpu"))
            score = _score(builder, problem, cast(arrays, dtype, "cpu"))
            parts_of_loss = [score.objective, *(each.excess for each in score.constraints.values())]
            found.append(
                [part for each in parts_of_loss for part in (each.detach(), _gradient(each, problem))]
            )
    except (RuntimeError, TypeError, InputError):  # such as a product with a constant in double precision
        return False
    pairs = zip(*found, strict=True)
    return all((exact - single).norm() <= _SINGLE_ERROR * exact.norm() for exact, single in pairs)


@torch.enable_grad()
def _score(builder: Builder, problem: Problem, arrays: Batch, rows: Any = None) -> Score:
    rows = torch.arange(problem.batch) if rows is None else rows
    with builder.running():
        return Score(problem, {name: array[rows % len(array)] for name, array in arrays.items()})


@torch.enable_grad()
def _gradient(values: Tensor, problem: Problem) -> Tensor:
    parameters = list(problem.parameters())
    found = torch.autograd.grad(values.sum(), parameters, retain_graph=True, materialize_grads=True)
    return torch.cat([each.flatten() for each in found])


def _check_parameters(name: str, problem: Problem) -> None:
    parameters = dict(problem.named_parameters())
    if not any(each.numel() for each in parameters.values()):
        raise InputError(f"{name} has no parameter to train. Give it a stack, a precoder or an nn.Parameter.")
    for key, parameter in parameters.items():
        if parameter.shape[:1] != (problem.batch,):
            raise InputError(
                f"The parameter {key} of {name} has the shape {list(parameter.shape)} with "
                f"batch={problem.batch}. Give it the first axis batch: each design has its own. Keep a "
                "constant in a buffer."
            )


def _check_outputs(name: str, score: Score, B: int) -> None:
    outputs = score.outputs
    if not isinstance(outputs, Mapping):
        raise InputError(
            f"forward of {name} returns a {type(outputs).__name__}. Return a dictionary of tensors."
        )
    if "objective" not in outputs and not score.has_rates:
        raise InputError(
            f"forward of {name} returns no objective. Return that, or both rates and consumed_w."
        )
    geometry = score.problem.scenario.geometry
    shapes = {"rates": (B, score.problem.scenario.K), "consumed_w": (B,), "objective": (B,)}
    for entry, value in outputs.items():
        if not (isinstance(entry, str) and entry.isidentifier()):
            raise InputError(
                f"{name} returns the entry {entry!r}. Name it with letters, digits and underscores."
            )
        if isinstance(value, Constraint):
            raise InputError(f'{name} returns the constraint {entry} as an entry. Put it in "constraints".')
        if entry != "constraints":
            _check_tensor(f"The entry {entry} of {name}", value, B, shapes.get(entry))
    if "phases" in outputs and outputs["phases"].shape[-2:] != (geometry.M, geometry.N):
        raise InputError(f"The entry phases of {name} does not end in [M, N]. Stack its front ends' phases.")
    constraints = outputs.get("constraints", {})
    if not isinstance(constraints, Mapping):
        raise InputError(f'{name} returns "constraints" without names. Give a dictionary of them.')
    for entry, constraint in constraints.items():
        _check_constraint(f"The constraint {entry} of {name}", constraint, B)
        if entry == MINIMUM_SINR:
            raise InputError(
                f"{name} has a constraint {entry}, which is the minimum SINRs' name. Give it another."
            )
    _check_tensor(f"The objective of {name}", score.objective, B, (B,))


def _check_tensor(what: str, value: Any, B: int, shape: tuple[int, ...] | None = None) -> None:
    if not isinstance(value, Tensor):
        raise InputError(f"{what} is a {type(value).__name__}. Return a torch tensor, with the batch first.")
    if value.shape[:1] != (B,) or (shape and value.shape != shape):
        needed = list(shape) if shape else f"[{B}, ...]"
        raise InputError(f"{what} has the shape {list(value.shape)} with batch={B}. It must be {needed}.")
    if shape and not value.is_floating_point():
        raise InputError(f"{what} holds {value.dtype}. Return real numbers, such as abs() gives.")
    if value.isnan().any() or (shape and value.isinf().any()):
        raise InputError(
            f"{what} is NaN or infinite. Look for 0 / 0, or the root or logarithm of a value <= 0."
        )


def _check_constraint(what: str, constraint: Any, B: int) -> None:
    if not isinstance(constraint, Constraint):
        raise InputError(
            f"{what} is a {type(constraint).__name__}. Use simtorch.at_least or simtorch.at_most."
        )
    shape = tuple(constraint.value.shape)
    _check_tensor(what, constraint.value, B, shape)
    for part in (constraint.bound, constraint.unit):
        sizes = zip(part.shape[::-1], shape[::-1], strict=False)
        if part.ndim > len(shape) or any(size not in (1, needed) for size, needed in sizes):
            raise InputError(
                f"{what} has a bound of shape {list(part.shape)} for a value of {list(shape)}. Match it."
            )
    if not constraint.bound.isfinite().all():
        raise InputError(f"{what} has a bound that is NaN or infinite. Give a finite one, or leave it out.")
    if not (constraint.unit > 0).all():
        raise InputError(f"{what} has a bound of 0, so no tolerance follows. Give a usual size as scale=.")


def _check_gradients(name: str, score: Score) -> None:
    own = {f"The constraint {key}": each.excess for key, each in score.constraints.items()}
    for what, values in {"The objective": score.objective, **own}.items():
        if not values.requires_grad:
            raise InputError(
                f"{what} of {name} passes no gradient. Compute it in torch, without detach or NumPy."
            )
        with torch.enable_grad():
            sound = _gradient(values, score.problem).isfinite().all()
        if not sound:
            raise InputError(
                f"{what} of {name} has a gradient of NaN. Look for a root, logarithm or angle at 0."
            )


def _check_independence(name: str, builder: Builder, whole: Score, arrays: Batch) -> None:
    """One design alone, in a problem that was built with another seed, must score what it did in a batch."""
    last = torch.tensor([whole.problem.batch - 1])
    alone = builder.build(1, seed=1).eval()
    with torch.no_grad():
        for key, parameter in alone.named_parameters():
            parameter.copy_(whole.problem.get_parameter(key)[last])
    score = _score(builder, alone, arrays, last)
    _check_outputs(name, score, 1)
    pairs = {"objective": (whole.objective[last], score.objective)}
    for key, constraint in whole.constraints.items():
        pairs[f"constraint {key}"] = (constraint.violation[last], score.constraints[key].violation)
    for what, (before, after) in pairs.items():
        if before.shape != after.shape or (before - after).norm() > _ROUNDING * before.norm():
            raise InputError(
                f"The {what} of {name} differs for the same design in another batch. Row b may depend only "
                "on row b of the parameters and arrays: look for a sum over the batch, a [B] beside a "
                "[B, 1], or a random constant, which belongs in draw."
            )


def _check_keys(name: str, score: Score, settings: Settings) -> list[str]:
    changed, problem = settings.changed(), score.problem
    refused: dict[str, str] = {}
    if "objective" in score.outputs:
        refused |= dict.fromkeys(("objective", "user_weights"), "it returns an objective of its own")
    if not score.has_rates:
        keys = ("sinr_min_db", "user_sinr_min_db", "sinr_margin_db")
        refused |= dict.fromkeys(keys, "it does not return both rates and consumed_w")
    if not parts(problem, TrainedPrecoder):
        refused["precoder"] = "it does not call new_precoder"
    if not parts(problem, TrainedStack):
        refused |= dict.fromkeys(("phase_bits", "phase_error_deg"), "it does not call new_stack")
        if settings.search.kind == "digital":
            refused["method"] = "it does not call new_stack, and so has no phases to hold"
    for key, cause in refused.items():
        if changed.get(key) is not None:
            raise InputError(f"{name} cannot honour {key}={shown(changed[key])}: {cause}. Leave it out.")
    return effects.idle_warnings(settings, iter([(problem.ignores, f"with {name}")]))
