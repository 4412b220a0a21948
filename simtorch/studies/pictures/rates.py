"""Secrecy, rate splitting and the uplink: what each user gets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures.parts import dbm, first_design, panels, panels_size
from simtorch.studies.reporting.style import PAGE_IN, Picture, drawing

_RATE = "Rate (bit/s/Hz)"
_DARK: dict[str, Any] = {"facecolor": "#0072B2", "edgecolor": "black", "linewidth": 0.5}
_LIGHT: dict[str, Any] = {"facecolor": "#E69F00", "edgecolor": "black", "linewidth": 0.5, "hatch": "////"}
_OF_ALL = "Means over all realisations, served or not."
_MARKS = 7  # on a distribution's curve


def draw_secrecy(png: Path, entries: Sequence[Entry]) -> Picture:
    with drawing(png, *panels_size(entries)) as figure:
        for axes, entry in zip(panels(figure, entries, "User", _RATE), entries, strict=True):
            own, leaked = entry.result.user_rates.mean(0), entry.result.eavesdropper_rates.mean(0)
            users = 1 + np.arange(len(own))
            axes.bar(users - 0.2, own, 0.4, **_DARK)
            axes.bar(users + 0.2, leaked, 0.4, **_LIGHT)
        _legend(figure, "user", "eavesdropper")
    return Picture(png, f"Each user's rate, beside the eavesdropper's rate for that stream. {_OF_ALL}")


def draw_split(png: Path, entries: Sequence[Entry]) -> Picture:
    with drawing(png, *panels_size(entries)) as figure:
        for axes, entry in zip(panels(figure, entries, "User", _RATE), entries, strict=True):
            private = entry.result.private_rates.mean(0)
            common = (entry.result.common_share * entry.result.common_rate[:, None]).mean(0)
            users = 1 + np.arange(len(private))
            axes.bar(users, private, 0.7, **_DARK)
            axes.bar(users, common, 0.7, private, **_LIGHT)
            axes.use_sticky_edges = False  # an empty bar on top would end the axis there
        axes.set_ylim(bottom=0)
        _legend(figure, "private rate", "share of the common rate")
    return Picture(png, f"Each user's private rate, and its share of the common rate. {_OF_ALL}")


def draw_uplink(png: Path, entries: Sequence[Entry]) -> Picture:
    limit_dbm = dbm(first_design(entries[0]).user_max_w).max()
    with drawing(png, PAGE_IN, 2.1) as figure:
        of_rates, of_powers = figure.subplots(1, 2, sharey=True)
        for entry in entries:
            look = entry.look | {"markevery": max(1, entry.result.rates.size // _MARKS)}
            of_rates.ecdf(entry.result.rates.ravel(), **look)
            of_powers.ecdf(
                dbm(entry.result.user_w).ravel().clip(min=limit_dbm - 40), **look | {"label": None}
            )
        of_powers.axvline(limit_dbm, color="0.45", linestyle=":", label="power limit")
        of_rates.set(
            xlabel="A user's rate (bit/s/Hz)", ylabel="Share of users at or below", ylim=(-0.05, 1.05)
        )
        of_powers.set(xlabel="A user's transmit power (dBm)")
        figure.legend(loc="outside right center")
    caption = "The users' rates and transmit powers, over all realisations, served or not."
    return Picture(png, f"{caption} A power that is over 40 dB below the limit stands there.")


def _legend(figure: Figure, dark: str, light: str) -> None:
    handles = [Patch(label=dark, **_DARK), Patch(label=light, **_LIGHT)]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
