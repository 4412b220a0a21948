"""The best size of each front end and each number of layers, at one value of each slider."""

from dataclasses import dataclass

from simtorch.settings.schema import without_defaults
from simtorch.studies.atlas.curves import Curve
from simtorch.studies.atlas.knobs import Knobs, settings_of
from simtorch.studies.atlas.reading import Reading, fits, read
from simtorch.studies.atlas.study import Scene
from simtorch.studies.reporting.intervals import Interval, interval
from simtorch.studies.reporting.sentences import command_line


@dataclass(frozen=True)
class Answer:
    """`outside` says that some size of its kind lies beyond its curve, so that the best one is not known."""

    curve: Curve
    reading: Reading
    knobs: Knobs
    outside: bool

    @property
    def ee(self) -> Interval:
        return interval(self.reading.ee)

    @property
    def command(self) -> str:
        own = without_defaults(settings_of(self.knobs, self.curve.settings.front_end))
        return command_line("train.py", self.curve.keys | own, self.curve.settings.used_configs.words())

    @property
    def doubt(self) -> str:
        if self.outside:
            return "outside the curves"
        doubts = {
            "an antenna's limit binds": self.reading.limited,
            "near outage": self.reading.edge.any(),
            "limited by interference": self.reading.erratic.any(),
        }
        return "; ".join(text for text, holds in doubts.items() if holds)


def contenders(scene: Scene, bits: int | None, shifter_bits: int | None) -> list[Curve]:
    wanted = {"sim": bits, "phased_array": shifter_bits, "digital_array": None}
    return [one for one in scene.curves if one.settings.phase_bits == wanted[one.settings.front_end]]


def answers(curves: list[Curve], knobs: Knobs) -> list[Answer]:
    """The stacks by their layers, and then the arrays."""
    kinds: dict[tuple[str, int], list[tuple[Curve, Reading]]] = {}
    for curve in curves:
        if fits(curve, knobs):
            kind = curve.settings.front_end, curve.settings.layers
            kinds.setdefault(kind, []).append((curve, read(curve, knobs)))
    found = []
    for sizes in kinds.values():
        curve, reading = max(sizes, key=lambda pair: pair[1].ee.mean())
        found.append(Answer(curve, reading, knobs, any(each.outside.any() for _, each in sizes)))
    return found
