"""Carrying on from a checkpoint of format 1 or 2, which held each batch's state apart from any module."""

import torch
from torch import Tensor

from simtorch.methods.alternating import Alternating
from simtorch.methods.downlink.adam import DownlinkAdam
from simtorch.methods.downlink.array import ChainSearch
from simtorch.runs.downlink_search import DownlinkSearch


@torch.no_grad()
def restore(search: DownlinkSearch, states: list[dict], rounds_done: int) -> None:
    """The best designs are ranked again, by the present model."""
    search.split([len(state["done"]) for state in states])
    for method, state in zip(search.methods, states, strict=True):
        method.best.keep_best(state["phases"].unsqueeze(1), state["precoder"].unsqueeze(1))
        method.done, extra = state["done"], state["extra"]
        if isinstance(method, DownlinkAdam):
            _restore_adam(method, extra, rounds_done)
        elif isinstance(method, Alternating):
            method.begin_at(extra["phases"], extra["precoder"], extra["moving"])
            method.keys = extra["merit"].flatten()
        elif isinstance(method, ChainSearch):
            method.idle = extra["idle"]


def _restore_adam(method: DownlinkAdam, extra: dict[str, Tensor], rounds_done: int) -> None:
    """Adam starts with new moments."""
    scenario, geometry, late = method.scenario, method.scenario.geometry, rounds_done > method.early_rounds
    if "phases.step" in extra:  # format 2: a row of phases, and then of variables in the engine's unit
        candidates = method.candidates[:, : extra["x"].shape[1]]
        phases, rest = extra["x"].tensor_split([geometry.M * geometry.N], -1)
        variables = rest[..., : scenario.F * scenario.K].unflatten(-1, (*scenario.bands, scenario.K))
        if late or scenario.diagonal:
            variables = torch.complex(rest[..., ::2], rest[..., 1::2])
            variables = variables.unflatten(-1, (*scenario.bands, geometry.L, scenario.K))
        held = {name: extra[name] for name in ("active", "multipliers")}
        candidates = candidates.replace(
            phases=phases.unflatten(-1, (geometry.M, -1)), variables=variables, **held
        )
    elif late:  # format 1 has its candidates in the kernel's layout, so the best design stands in
        candidates = method.from_best().with_precoder(method.best.precoder.unsqueeze(1))
    else:
        candidates = method.candidates[:, : method.survivors(rounds_done - 1)]
        candidates[:, :1] = method.from_best()
    method.train_on(candidates, None)
