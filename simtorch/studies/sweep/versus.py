"""The best stack beside both arrays, against one setting."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from simtorch.settings.fields import shown
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting import style
from simtorch.studies.reporting.means import draw_means
from simtorch.studies.sweep.ranking import Choice


def draw_versus(png: Path, choices: Sequence[Choice]) -> style.Picture:
    """For cases of one key, which runs along x, and of one objective."""
    (key,), measure = choices[0].case, choices[0].best.measure
    values = [choice.case[key] for choice in choices]
    numeric = all(type(value) in (int, float) for value in values)
    places = dict(zip(values, values if numeric else range(len(values)), strict=True))
    stacks = [one for choice in choices for one in choice.ranked if one.result.settings.reads("M")]
    sizes = sorted({(one.result.settings.M, one.result.settings.size("N")) for one in stacks})
    with style.drawing(png, style.COLUMN_IN, 3.1) as figure:
        axes = figure.subplots()
        for position, (M, N) in enumerate(sizes):
            line = [one for one in stacks if (M, N) == (one.result.settings.M, one.result.settings.N)]
            label = style.value_label("M", M) + f", $N$ = {N}" * (len({N for _, N in sizes}) > 1)
            look = style.series_look(position, len(sizes)) | {"label": label, "markersize": 4}
            _draw_line(axes, line, key, places, look)
        beside = [array for choice in choices for array in choice.arrays]
        for kind in dict.fromkeys(array.result.settings.front_end for array in beside):
            line = [array for array in beside if array.result.settings.front_end == kind]
            look = style.method_look(kind) | {"label": style.value_label("front_end", kind), "ls": "--"}
            _draw_line(axes, line, key, places, look)
        above = axes.secondary_xaxis("top")
        above.set_xticks(list(places.values()), [str(choice.M or "none") for choice in choices])
        above.set_xlabel("Best number of layers $M$")
        named = ["none" if value is None else style.literal(shown(value)) for value in values]
        axes.set_xticks(list(places.values()), named)
        axes.set(xlabel=style.axis_label(key), ylabel=measure.label)
        figure.legend(loc="outside lower center", ncols=3)
    return style.Picture(png, f"Stacks and arrays on one aperture, with 95% intervals. {measure.rule}")


def _draw_line(
    axes: Axes, line: list[Outcome], key: str, places: dict[Any, float], look: dict[str, Any]
) -> None:
    line = sorted(line, key=lambda one: places[one.values[key]])
    draw_means(axes, [places[one.values[key]] for one in line], [one.result for one in line], look)
