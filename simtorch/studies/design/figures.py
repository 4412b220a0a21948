"""The figures of a design study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simtorch.settings.mobility import speed_km_h
from simtorch.studies.design.recommendation import Recommendation
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting import style
from simtorch.studies.reporting.means import draw_means


def draw_layers(png: Path, verdict: Recommendation) -> style.Picture:
    layers = [one.result.settings.M for one in verdict.stacks]
    with style.drawing(png, style.COLUMN_IN, 2.7) as figure:
        axes = figure.subplots()
        _draw_curve(axes, layers, verdict.stacks, "best stack")
        for array in verdict.arrays:
            _draw_level(axes, array, f", $N$ = {array.result.settings.N}")
        sizes = [one.result.settings.N for one in verdict.stacks]
        axes.set_xticks(layers, [f"{M}\n({N})" for M, N in zip(layers, sizes, strict=True)])
        axes.set(xlabel="Layers $M$ (meta-atoms a layer $N$)", ylabel=verdict.best.measure.label)
        axes.set_xlim(layers[0] - 0.4, layers[-1] + 0.4)
        figure.legend(loc="outside upper center", ncols=2)
    caption = "The best stack for each number of layers, and both arrays at their best sizes"
    return style.Picture(png, f"{caption}, with 95% intervals.")


def draw_turns(png: Path, verdict: Recommendation) -> style.Picture:
    with style.drawing(png, 1.3 * style.COLUMN_IN, 2.7) as figure:
        panels = figure.subplots(1, len(verdict.turns), sharey=True, squeeze=False)[0]
        for axes, turn in zip(panels, verdict.turns, strict=True):
            _draw_level(axes, verdict.best, "")
            _draw_curve(axes, list(turn.tried), list(turn.tried.values()), "phased array (its $N$)")
            for value, one in turn.tried.items():
                if value in (min(turn.tried), max(turn.tried)):  # the tries between them crowd
                    place = value, np.nan_to_num(one.measure.mean(one.result).mean) * one.measure.scale
                    axes.annotate(
                        f"({one.result.settings.N})",
                        place,
                        (-4, -8),
                        textcoords="offset points",
                        ha="right",
                        size=6,
                    )
            axes.margins(0.26, 0.1)
            if turn.at is not None:
                axes.axvline(turn.at, color="0.45", linestyle=":")
            axes.set_xlabel(f"A shifter's {turn.name} ({turn.unit})")
            axes.ticklabel_format(axis="x", scilimits=(-3, 4))
        panels[0].set_ylabel(verdict.best.measure.label)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    caption = (
        "The phased array as one property of its shifters changes. A dotted line marks the break-even point."
    )
    return style.Picture(png, caption)


def draw_coherence(png: Path, verdict: Recommendation) -> style.Picture:
    settings, found = verdict.best.result.settings, verdict.coherences
    lines: dict[str, dict[int, Outcome]] = {}
    for symbols, standing in found.items():
        for one in standing.all:
            lines.setdefault(one.result.settings.front.label, {})[symbols] = one
    with style.drawing(png, style.COLUMN_IN, 3.1) as figure:
        axes = figure.subplots()
        for label, line in lines.items():
            _draw_curve(axes, list(line), list(line.values()), label)
        for turn in verdict.coherence_turns:
            axes.axvline(turn.at, color="0.45", linestyle=":")
        axes.set(xscale="log", xlabel="Coherence (symbols)", ylabel=verdict.best.measure.label)
        speeds = axes.twiny()
        speeds.set(xscale="log", xlim=[speed_km_h(settings, end) for end in axes.get_xlim()])
        speeds.set_xlabel(f"A user's speed at {settings.carrier_ghz:g} GHz (km/h)")
        speeds.xaxis.set_major_formatter("{x:g}")
        speeds.spines.top.set_visible(True)
        speeds.grid(visible=False)
        figure.legend(loc="outside upper center", ncols=3)
    caption = "Each front end at its own best size and pilots for each coherence, with 95% intervals."
    if verdict.coherence_turns:
        caption += " A dotted line marks a break-even point."
    return style.Picture(png, caption)


def _draw_curve(axes: Axes, x: Sequence[float], line: Sequence[Outcome], label: str) -> None:
    look = style.method_look(line[0].result.settings.front_end)
    draw_means(axes, x, [one.result for one in line], look | {"label": label})


def _draw_level(axes: Axes, one: Outcome, suffix: str) -> None:
    kind, value = one.result.settings.front_end, one.measure.mean(one.result)
    if np.isnan(value.mean):
        return
    colour, scale = style.method_look(kind)["color"], one.measure.scale
    look: dict[str, Any] = {"color": colour, "linestyle": "--" if one.result.settings.layers else "-."}
    axes.axhline(value.mean * scale, label=style.value_label("front_end", kind) + suffix, **look)
    if not np.isnan(value.half):
        axes.axhspan(value.low * scale, value.high * scale, color=colour, alpha=0.15, linewidth=0)
