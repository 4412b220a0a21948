"""A pattern search for each number of layers: move to the best neighbour, in long strides and then short."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from simtorch.studies.design.space import Candidate, Space
from simtorch.studies.outcomes import Outcome

Key = TypeVar("Key")
Solve = Callable[[Sequence[Candidate]], Mapping[Candidate, Outcome]]
_STRIDES = (1.5, 1.15)  # the short one is to the next grid value
_BEYOND = 2  # layers are added until this many more have not helped
_CONTENDING = 0.05  # of the best objective; screening errs by far less
_PROMISING = 0.12  # likewise; a search from an earlier study's best gains less
_FINALISTS = 2  # of a contending M: so many of its best, and the best of so many other sizes


def ranked(found: Mapping[Key, Outcome]) -> list[Key]:
    """The best first. Where nothing is served, the weakest user's rate shows the way."""
    nearest = sorted(found, key=lambda one: -found[one].result.rates.min(-1).mean())
    if not nearest:
        return []
    return [nearest[i] for i in found[nearest[0]].measure.order([found[one].result for one in nearest])]


def screen(space: Space, solve: Solve, near: Sequence[Candidate] = ()) -> dict[Candidate, Outcome]:
    """All that the searches have tried. Listed numbers of layers are all searched.

    Args:
        near: The best of each M under like settings. Each is tried, and searched from if it is promising.
    """
    layers = space.layers
    starts = sorted((space.near(one) for one in near if one.M in layers), key=lambda one: one.M)
    found = dict(solve(starts)) if starts else {}
    if found:
        beyond, best = 1, found[ranked(found)[0]]
        starts = [one for one in found if best.measure.near(found[one].result, best.result, _PROMISING)]
    else:
        beyond = _BEYOND
        starts = [space.start(M) for M in (layers if space.ranges["M"].listed else layers[: 1 + beyond])]
    while starts:
        _ascend(space, starts, solve, found)
        if not found:
            break
        order = ranked(found)
        deepest = max(order, key=lambda one: one.M)  # the best of that M
        done = layers.index(max(deepest.M, starts[-1].M)) + 1
        starts = [space.start(M, deepest.N) for M in layers[done : layers.index(order[0].M) + 1 + beyond]]
    return found


def finalists(found: Mapping[Candidate, Outcome]) -> list[Candidate]:
    """Those that may be the best of all.

    Layers of another size meet other fading, so few realisations tell sizes apart less well than the rest.
    """
    order = ranked(found)
    best, chosen = found[order[0]], [order[0]]
    for M in {one.M for one in order}:
        own = [one for one in order if one.M == M]
        if best.measure.near(found[own[0]].result, best.result, _CONTENDING):
            sizes = list(dict.fromkeys(one.N for one in own))[: 1 + _FINALISTS]
            chosen += own[:_FINALISTS] + [next(one for one in own if one.N == N) for N in sizes]
    return [one for one in order if one in chosen]


def _ascend(space: Space, starts: list[Candidate], solve: Solve, found: dict[Candidate, Outcome]) -> None:
    """All searches step together, so that one lot of points keeps many cores busy."""
    tops, visited = dict.fromkeys(starts, 0), set(starts)
    while tops:
        polls = {top: [top, *space.around(top, _STRIDES[stride])] for top, stride in tops.items()}
        found |= solve(list(itertools.chain(*polls.values())))
        before, tops = tops, {}
        for top, stride in before.items():
            best = next(iter(ranked({one: found[one] for one in polls[top] if one in found})), None)
            if best and best not in visited:
                visited.add(best)
                tops[best] = stride
            elif best and stride + 1 < len(_STRIDES):
                tops[top] = stride + 1
