"""The course of the verdict: a design study for each row and part, starting from an earlier row's best."""

import dataclasses
from pathlib import Path
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.parts import Part
from simtorch.settings.rules import BUDGET_KEYS
from simtorch.settings.schema import DEFAULT_K, Settings
from simtorch.studies import arrays, cautions
from simtorch.studies.design import sizing
from simtorch.studies.design.pattern_search import ranked
from simtorch.studies.design.ranges import Range, nearest
from simtorch.studies.design.request import Request
from simtorch.studies.design.space import Candidate
from simtorch.studies.design.study import DesignStudy
from simtorch.studies.design.trials import CHOOSE, REPORT, SCREEN, SIZE, Wanted
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome
from simtorch.studies.verdict import wording
from simtorch.studies.verdict.answer import Contender, Step, Verdict
from simtorch.studies.verdict.rows import COUPLED_N, Row, Rows

_Array = tuple[str, int]  # its front end, and its shifter's place in the row
_COMPETING, _BOUND = (arrays.DIGITAL, 0), (arrays.DIGITAL, 1)
_CHAINS_A_USER = 4  # where the search for the size of a digital array with all its RF chains on starts
_SCOUTING = 16  # choosing realisations, of which a quarter screen a coupled stack's geometry


class VerdictStudy:
    """It resumes as a design study does. Making one writes nothing, and refuses what is wrong."""

    def __init__(self, rows: Rows, out: Path, refresh: bool) -> None:
        self.rows, self.left_out = rows, dict(rows.left_out)
        self.root = DesignStudy(rows.rows[1].stacks[0], out, refresh)
        self.studies: dict[str, list[DesignStudy]] = {}
        for row in rows.rows:
            try:
                self.studies[row.title] = [self._study(row, request) for request in row.stacks]
            except InputError as error:
                if row.stacks[0].base.csi != "pilots":
                    raise
                self.left_out[row.title] = str(error)
        self._picks: dict[str, list[list[Candidate]]] = {}  # by row and part: the best of each M
        self._arrays: dict[str, dict[_Array, Outcome]] = {}  # by row
        self._sized: dict[Settings, Wanted] = {}  # by an array's settings without its N

    def run(self, launcher: Launcher) -> Verdict:
        steps, doubts = [], []
        for row in (row for row in self.rows.rows if row.title in self.studies):
            print(f"{row.title}:")
            stacks = self._stacks(launcher, row)
            study, pick = next(iter(stacks))
            beside = self._beside(launcher, row, study, pick)
            steps.append(Step(row.title, [*stacks.values(), *beside], self._arrays[row.title].get(_BOUND)))
            doubts += wording.doubts(steps[-1], study, pick)
        trials = self.root.trials
        tried = list(trials.outcomes.values())
        return Verdict(
            steps=steps,
            tried=tried,
            lines=wording.answer(steps),
            notes=[str(self.root.split), *wording.assumptions(steps, self.rows)],
            warnings=[
                *(f'the row "{title}" is left out: {cause}' for title, cause in self.left_out.items()),
                *wording.by_rows(doubts),
                *cautions.left_out(list(trials.points.values()), launcher.failures, trials.refused),
                *cautions.of_solving(tried),
            ],
        )

    def _study(self, row: Row, request: Request) -> DesignStudy:
        study = self.root.varied(request, _tags(row, request.part))
        if not request.base.coupled:  # whose space has checked it, without the cost of its matrices
            first = study.space.start(study.space.layers[0])
            study.trials.site.point({}, study.trials.settings(first, REPORT))
        return study

    def _stacks(self, launcher: Launcher, row: Row) -> dict[tuple[DesignStudy, Candidate], Contender]:
        """The best of each part, the winner first. A coupled row can afford to report only that one."""
        studies, before = self.studies[row.title], self._picks.get(row.after or "", [[]])
        coupled, chosen = row.stacks[0].base.coupled, dict[tuple[DesignStudy, Candidate], Outcome]()
        self._picks[row.title] = []
        for index, study in enumerate(studies):
            near = before[min(index, len(before) - 1)]
            picks = self._scout(launcher, row, study, near) if coupled else study.choose(launcher, near)
            self._picks[row.title].append(picks)
            found = study.trials.stacks(launcher, SCREEN if coupled else CHOOSE, picks[:1], "the part's best")
            chosen |= {(study, pick): one for pick, one in found.items()}
        reported: dict[tuple[DesignStudy, Candidate], Contender] = {}
        for study, pick in ranked(chosen)[: 1 if coupled else None]:
            settings = study.trials.settings(pick, REPORT)
            if coupled:
                quick = study.trials.settings(pick, SCREEN)
                settings = settings.replace({key: getattr(quick, key) for key in BUDGET_KEYS})
            if found := study.trials.solve(
                launcher, REPORT, {pick: (pick.settings(), settings)}, "the stack"
            ):
                reported[study, pick] = Contender(found[pick], study.request.part, chosen=not reported)
        self.root.check_any(reported, launcher)
        return reported

    def _scout(
        self, launcher: Launcher, row: Row, study: DesignStudy, near: list[Candidate]
    ) -> list[Candidate]:
        """A coupled stack's geometry, at the size of the scalar one, with perfect CSI and exact phases."""
        request, sizes = study.request, study.space.sizes
        affordable = sizes if request.given & {"N", "max.N"} else [N for N in sizes if N <= COUPLED_N]
        N = nearest(affordable or sizes[:1], near[0].N if near else COUPLED_N)
        plain = {
            key: getattr(Settings, key) for key in ("csi", "coherence_symbols", "pilot_slots", "pilot_dbm")
        }
        base = request.base.replace(plain | {"phase_error_deg": 0.0})
        scouting = dataclasses.replace(request, base=base, ranges=request.ranges | {"N": Range((N,))})
        scout = study.varied(scouting, _tags(row, request.part))
        scout.trials.split = dataclasses.replace(study.split, choosing=min(study.split.choosing, _SCOUTING))
        return ranked(scout.screen(launcher, near))[:1]

    def _beside(self, launcher: Launcher, row: Row, study: DesignStudy, pick: Candidate) -> list[Contender]:
        """A phased array of each shifter, the winner first, and the digital array."""
        trials = study.trials.varied(study.trials.base, _tags(row))
        wanted = self._wanted(row, study, pick)
        # Rows share their like arrays, whose size must not depend on where its search starts.
        unsized = {key: array.replace({"N": None}) for key, (_, array) in wanted.items()}
        new = {unsized[key]: wanted[key] for key in wanted if unsized[key] not in self._sized}
        digital = {array: new.pop(array) for array in [unsized[_COMPETING]] if array in new}
        self._sized |= sizing.at_best_size(trials, launcher, study.space.array_sizes, new)
        self._sized |= sizing.at_best_size(trials, launcher, study.space.smaller_arrays, digital)
        sized = {key: self._sized[unsized[key]] for key in wanted}
        self._arrays[row.title] = found = trials.solve(launcher, REPORT, sized, "the arrays")
        rivals = {
            key: (values, trials.staged(unsized[key].replace({"N": array.N}), SIZE))
            for key, (values, array) in sized.items()
            if key in found and key[0] == arrays.WITH_SHIFTERS
        }
        order = ranked(trials.solve(launcher, SIZE, rivals, "the shifters"))
        entries = [Contender(found[key], row.shifters[key[1]].part, chosen=key == order[0]) for key in order]
        if _COMPETING in found:
            entries.append(Contender(found[_COMPETING], None, chosen=True))
        return entries

    def _wanted(self, row: Row, study: DesignStudy, pick: Candidate) -> dict[_Array, Wanted]:
        """The row's arrays, each at the size from which its search starts."""
        before, wanted = self._arrays.get(row.after or "", {}), {}
        for index, shifter in enumerate(row.shifters):
            key = arrays.WITH_SHIFTERS, index
            own = study.varied(dataclasses.replace(study.request, shifter=shifter), {})
            values, array = own.array(pick, key[0], before.get(key) or before.get((key[0], 0)))
            wanted[key] = _tags(row, shifter.part) | values, array

        values, array = study.array(pick, arrays.DIGITAL, before.get(_COMPETING))
        if arrays.idles_for_free(array):
            array = array.replace({"rf_selection": False})
        if _COMPETING not in before:
            N = nearest(study.space.smaller_arrays, _CHAINS_A_USER * (array.K or DEFAULT_K))
            array = array.replace({"N": N})
        wanted[_COMPETING] = _tags(row) | values, array

        values, array = study.array(pick, arrays.DIGITAL, before.get(_BOUND))
        wanted[_BOUND] = _tags(row) | values, array.replace({"rf_selection": True, "Pidle_w": 0.0})
        return wanted


def _tags(row: Row, part: Part | None = None) -> dict[str, Any]:
    return {"row": row.title} | ({"part": part.name} if part else {})
