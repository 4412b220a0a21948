"""The course of the verdict: a design study for each row and part, starting from an earlier row's best."""

import dataclasses
from pathlib import Path
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.parts import Part
from simtorch.settings.rules import BUDGET_KEYS
from simtorch.settings.schema import Settings
from simtorch.studies import arrays
from simtorch.studies.design import sizing
from simtorch.studies.design.pattern_search import ranked
from simtorch.studies.design.ranges import Range, nearest
from simtorch.studies.design.request import Request
from simtorch.studies.design.space import Candidate
from simtorch.studies.design.study import DesignStudy
from simtorch.studies.design.trials import CHOOSE, REPORT, SCREEN, SIZE, Wanted
from simtorch.studies.launch import Launcher
from simtorch.studies.outcomes import Outcome
from simtorch.studies.sweep import findings
from simtorch.studies.verdict import wording
from simtorch.studies.verdict.answer import Answer, Entry, Step
from simtorch.studies.verdict.rows import COUPLED_N, Row, Rows

_Array = tuple[str, int]  # its front end, and its shifter's place in the row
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

    def run(self, launcher: Launcher) -> Answer:
        steps, doubts = [], []
        for row in (row for row in self.rows.rows if row.title in self.studies):
            print(f"{row.title}:")
            stacks = self._stacks(launcher, row)
            study, pick = next(iter(stacks))
            steps.append(Step(row.title, [*stacks.values(), *self._beside(launcher, row, study, pick)]))
            doubts += wording.doubts(steps[-1], study, pick)
        trials = self.root.trials
        tried = list(trials.outcomes.values())
        return Answer(
            steps=steps,
            tried=tried,
            lines=wording.answer(steps),
            notes=[str(self.root.split), *wording.assumptions(steps, self.rows)],
            warnings=[
                *(f'the row "{title}" is left out: {cause}' for title, cause in self.left_out.items()),
                *wording.by_rows(doubts),
                *findings.left_out(list(trials.points.values()), launcher.failures, trials.refused),
                *findings.of_solving(tried),
            ],
        )

    def _study(self, row: Row, request: Request) -> DesignStudy:
        study = self.root.varied(request, _tags(row, request.part))
        if not request.base.coupled:  # whose space has checked it, without the cost of its matrices
            first = study.space.start(study.space.layers[0])
            study.trials.site.point({}, study.trials.settings(first, REPORT))
        return study

    def _stacks(self, launcher: Launcher, row: Row) -> dict[tuple[DesignStudy, Candidate], Entry]:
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
        reported: dict[tuple[DesignStudy, Candidate], Entry] = {}
        for study, pick in ranked(chosen)[: 1 if coupled else None]:
            settings = study.trials.settings(pick, REPORT)
            if coupled:
                quick = study.trials.settings(pick, SCREEN)
                settings = settings.replace({key: getattr(quick, key) for key in BUDGET_KEYS})
            if found := study.trials.solve(
                launcher, REPORT, {pick: (pick.settings(), settings)}, "the stack"
            ):
                reported[study, pick] = Entry(found[pick], study.request.part, chosen=not reported)
        self.root.check_any(reported, launcher)
        return reported

    def _scout(
        self, launcher: Launcher, row: Row, study: DesignStudy, near: list[Candidate]
    ) -> list[Candidate]:
        """A coupled stack's geometry, at the size of the scalar one, with a free channel and exact phases."""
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

    def _beside(self, launcher: Launcher, row: Row, study: DesignStudy, pick: Candidate) -> list[Entry]:
        """A phased array of each shifter, the winner first, and the digital array."""
        before, trials = (
            self._arrays.get(row.after or "", {}),
            study.trials.varied(study.trials.base, _tags(row)),
        )
        wanted: dict[_Array, Wanted] = {}
        for kind in arrays.ARRAYS:
            for index, shifter in enumerate(
                row.shifters if kind == arrays.WITH_SHIFTERS else [arrays.AS_ATOMS]
            ):
                own = study.varied(dataclasses.replace(study.request, shifter=shifter), {})
                values, array = own.array(pick, kind, before.get((kind, index)) or before.get((kind, 0)))
                wanted[kind, index] = _tags(row, shifter.part) | values, array
        # Rows share their like arrays, whose size must not depend on where its search starts.
        unsized = {key: array.replace({"N": None}) for key, (_, array) in wanted.items()}
        new = {unsized[key]: wanted[key] for key in wanted if unsized[key] not in self._sized}
        self._sized |= sizing.at_best_size(trials, launcher, study.space.array_sizes, new)
        sized = {key: self._sized[unsized[key]] for key in wanted}
        self._arrays[row.title] = found = trials.solve(launcher, REPORT, sized, "the arrays")
        rivals = {
            key: (values, trials.staged(unsized[key].replace({"N": array.N}), SIZE))
            for key, (values, array) in sized.items()
            if key in found and key[0] == arrays.WITH_SHIFTERS
        }
        order = ranked(trials.solve(launcher, SIZE, rivals, "the shifters"))
        entries = [Entry(found[key], row.shifters[key[1]].part, chosen=key == order[0]) for key in order]
        return entries + [Entry(found[key], None, chosen=True) for key in found if key not in rivals]


def _tags(row: Row, part: Part | None = None) -> dict[str, Any]:
    return {"row": row.title} | ({"part": part.name} if part else {})
