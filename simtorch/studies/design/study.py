"""The course of a design study: screen many stacks, choose among a few, and report on other realisations."""

import copy
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.studies import arrays, cautions
from simtorch.studies.design import break_even, coherence, pattern_search, sizing, wording
from simtorch.studies.design.dipole_check import dipole_check
from simtorch.studies.design.recipe import recipe
from simtorch.studies.design.recommendation import BreakEven, Recommendation, Standing
from simtorch.studies.design.request import SIZE_KEYS, Request
from simtorch.studies.design.space import Candidate, Space
from simtorch.studies.design.split import Split
from simtorch.studies.design.trials import CHOOSE, REPORT, SCREEN, Trials, Wanted
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome
from simtorch.studies.points import Site


class DesignStudy:
    """Each step depends only on the points before it, so the same command finds them again and carries on.

    Making one writes nothing, and refuses whatever is wrong with the request.
    """

    def __init__(self, request: Request, out: Path, refresh: bool) -> None:
        site, sizes = Site(out, refresh), request.ranges["N"].listed
        self.request = request
        self.split = Split.of(request.base, site, int(sizes[0]) if len(sizes) == 1 else None)
        for key in request.given & {f"{end}.{key}" for end in ("min", "max") for key in SIZE_KEYS}:
            if self.split.N or (request.base.Nx and request.base.Ny):
                raise InputError(
                    f"{key} has no effect where a file, or Nx and Ny, give the size. Leave it out."
                )
        self.space, self.trials = Space(request, self.split.N), Trials(request.base, self.split, site)
        if request.base.csi == "pilots":
            self.trials.tags = {"coherence_symbols": request.base.coherence_symbols}
        for N in sizes or [None]:
            first = self.space.start(self.space.layers[0], N)
            site.point({}, self.trials.settings(first, REPORT))

    def varied(self, request: Request, tags: Mapping[str, Any]) -> "DesignStudy":
        """For another request on the same realisations, in the same folder."""
        other = copy.copy(self)
        other.request, other.space = request, Space(request, self.split.N)
        other.trials = self.trials.varied(request.base, tags)
        return other

    def screen(self, launcher: Launcher, near: Sequence[Candidate] = ()) -> dict[Candidate, Outcome]:
        """From the picks of a like study, if there is one. Its winner says how deep a stack may pay."""
        trials, steps = self.trials, itertools.count(1)
        near = [one for one in near if one.M <= near[0].M + 1]
        screened = pattern_search.screen(
            self.space, lambda lot: trials.stacks(launcher, SCREEN, lot, f"step {next(steps)}"), near
        )
        self.check_any(screened, launcher)
        return screened

    def choose(self, launcher: Launcher, near: Sequence[Candidate] = ()) -> list[Candidate]:
        """The best stack for each number of layers, the winner first. No reported realisation is used."""
        screened = self.screen(launcher, near)
        chosen = self.trials.stacks(launcher, CHOOSE, pattern_search.finalists(screened), "the finalists")
        order = pattern_search.ranked(chosen) + pattern_search.ranked(screened)
        picks = {one.M: one for one in reversed(order)}
        return sorted(picks.values(), key=order.index)

    def run(self, launcher: Launcher) -> Recommendation:
        trials, picks = self.trials, self.choose(launcher)
        winner, (stacks, beside) = picks[0], self.report(launcher, picks)
        best = stacks[winner]
        shifted = beside.get(arrays.WITH_SHIFTERS) if best.result.feasible.any() else None
        turns = self._turns(launcher, winner, best, shifted) if shifted else []
        has_pilots = self.request.base.csi == "pilots" and best.result.feasible.any()
        coherences = self._coherences(launcher, picks, Standing(best, beside)) if has_pilots else {}
        coherence_turns = coherence.turns(coherences)
        given = trials.settings(winner, REPORT)
        tried, part = list(trials.outcomes.values()), self.request.part
        parts = [one for one in (part, self.request.shifter.part) if one]
        return Recommendation(
            best=best,
            stacks=list(stacks.values()),
            arrays=list(beside.values()),
            turns=turns,
            coherences=coherences,
            coherence_turns=coherence_turns,
            tried=tried,
            recipe=recipe(given, winner, part),
            dipole_check=dipole_check(best, winner, self.request, self.split, trials.site.out),
            parts=parts,
            lines=[
                *wording.answer(best, list(stacks.values()), list(beside.values()), turns),
                *wording.of_coherence(coherences, coherence_turns),
                *(one.cited for one in parts),
            ],
            notes=[
                f"{self.split} {sum(one.values['stage'] == SCREEN for one in tried)} stacks were tried.",
                *wording.ideal_antennas(winner),
                *wording.margin(given, self.request.given),
                *wording.array_method(given),
                wording.array_sizes(self.space.array_sizes),
                *(arrays.described(array.result.settings) for array in beside.values()),
            ],
            warnings=[
                *(text for one in parts for text in one.warnings(given.carrier_ghz)),
                *wording.doubts(best, winner, self.space, self.split),
                *wording.array_doubts(list(beside.values()), self.space),
                *wording.outage_doubts(coherences.values() or [Standing(best, beside)]),
                *trials.warnings(best),
                *cautions.left_out(list(trials.points.values()), launcher.failures, trials.refused),
                *cautions.of_solving(tried),
            ],
        )

    def report(
        self, launcher: Launcher, picks: list[Candidate], near: Mapping[str, Outcome] = {}
    ) -> tuple[dict[Candidate, Outcome], dict[str, Outcome]]:
        """Some stacks by rising M, and each array at its best size, on the reported realisations.

        Args:
            near: The arrays of a like study, from whose sizes the search starts.
        """
        trials, winner, picks = self.trials, picks[0], sorted(picks, key=lambda one: one.M)
        wanted = {one: (one.settings(), trials.settings(one, REPORT)) for one in picks}
        beside = {kind: self.array(winner, kind, near.get(kind)) for kind in arrays.ARRAYS}
        beside = sizing.at_best_size(trials, launcher, self.space.array_sizes, beside)
        found = trials.solve(launcher, REPORT, {**wanted, **beside}, "the best of each M, and both arrays")
        stacks = {one: found[one] for one in picks if one in found}
        self.check_any({winner: stacks[winner]} if winner in stacks else {}, launcher)
        return stacks, {kind: found[kind] for kind in beside if kind in found}

    def array(self, winner: Candidate, kind: str, near: Outcome | None, **changes: float) -> Wanted:
        """For the winner's task. The search for its size starts at that of `near`, or else the winner's."""
        stack = self.request.base.replace(winner.settings() | ({"N": near.result.settings.N} if near else {}))
        array = arrays.in_place_of(stack, kind, self.request.shifter).replace(changes)
        # A search over RF chains gains under 0.2% from later rounds, which would take most of the study.
        if array.front.solver and array.rounds is None:
            array = array.replace({"rounds": 1})
        return {"front_end": kind, "N": array.N, **changes}, array

    def _turns(self, launcher: Launcher, winner: Candidate, best: Outcome, array: Outcome) -> list[BreakEven]:
        def solve(tries: Mapping[break_even.Crossing, float]) -> dict[break_even.Crossing, break_even.Pair]:
            wanted = {}
            for one, value in tries.items():
                near, changes = one.nearest(value).array, one.parameter.changes(value)
                wanted[one] = self.array(winner, arrays.WITH_SHIFTERS, near, **changes)
            wanted = sizing.at_best_size(self.trials, launcher, self.space.array_sizes, wanted)
            found = self.trials.solve(launcher, REPORT, wanted, "other shifters")
            return {one: break_even.Pair(best, outcome) for one, outcome in found.items()}

        return break_even.search(break_even.OF_SHIFTERS, break_even.Pair(best, array), solve)

    def _coherences(self, launcher: Launcher, own: list[Candidate], first: Standing) -> dict[int, Standing]:
        """The whole search again at each, from the best at the nearest."""
        found = {self.request.base.coherence_symbols: (own, first.arrays)}

        def solve(symbols: int, nearest: int) -> Standing:
            print(f"With coherence_symbols={symbols}:")
            changes, (picks, beside) = {"coherence_symbols": symbols}, found[nearest]
            study = self.varied(
                dataclasses.replace(self.request, base=self.request.base.replace(changes)), changes
            )
            picks = study.choose(launcher, picks)
            stacks, beside = study.report(launcher, picks[:1], beside)
            found[symbols] = picks, beside
            return Standing(stacks[picks[0]], beside)

        return coherence.sweep(first, solve)

    def check_any(self, found: Mapping[Any, Any], launcher: Launcher) -> None:
        if not found:
            cause = [*self.trials.refused.values(), *launcher.failures.values()][-1:] or ["damaged files"]
            raise InputError(f"No stack could be solved: {cause[0]}")
