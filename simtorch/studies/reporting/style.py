"""How figures look: a journal's column widths, and series that stay apart in grey."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from simtorch.settings.configs import FRONT_ENDS, front_end_config
from simtorch.settings.fields import shown
from simtorch.storage.atomic import replacing
from simtorch.studies.schemes import PROPOSED, RANDOM, SCHEME, WITHOUT, spoken

COLUMN_IN, PAGE_IN = 3.5, 7.16
EE_LABEL, SE_LABEL = "Served EE (Mbit/J)", "Sum SE (bit/s/Hz)"
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
_METHODS = {  # the Okabe-Ito colours
    "joint": ("#000000", "o"),
    "adam": ("#0072B2", "s"),
    "sdp": ("#D55E00", "^"),
    "pga": ("#009E73", "v"),
    "wave": ("#CC79A7", "D"),
    "digital": ("#E69F00", "X"),
    "random_phases": ("#E69F00", "X"),
    PROPOSED: ("#000000", "o"),
    "sim": ("#000000", "o"),  # as front ends
    "phased_array": ("#56B4E9", "P"),
    "digital_array": ("#882255", "d"),
}
_IN_THE_PAPER = {"sdp": "Hybrid-SDP", "pga": "Hybrid-PGA", "wave": "Wave-SIM", "digital": "Digital-Pre"}
_IN_THE_PAPER["random_phases"] = _IN_THE_PAPER["digital"]
_MARKERS = "p<>*h"  # none is a method's
_QUANTITIES = {
    "M": ("Layers $M$", "$M$", ""),
    "N": ("Meta-atoms a layer $N$", "$N$", ""),
    "L": ("Antennas $L$", "$L$", ""),
    "K": ("Users $K$", "$K$", ""),
    "Pmax_dbm": (r"Total power limit $P_\mathrm{max}$", r"$P_\mathrm{max}$", "dBm"),
    "Pl_dbm": ("Limit an antenna $P_l$", "$P_l$", "dBm"),
    "Pmeta_dbm": (r"Consumption a meta-atom $P_\mathrm{meta}$", r"$P_\mathrm{meta}$", "dBm"),
    "sinr_min_db": ("Minimum SINR", "min. SINR", "dB"),
    "link_gain_db": ("Added link gain", "link gain", "dB"),
    "loss_db": ("Loss a layer", "loss", "dB"),
    "delay_spread_ns": ("Delay spread", "delay spread", "ns"),
    "reflection_db": ("Reflection of a meta-atom", "reflection", "dB"),
    "gap_wl": ("Gap between layers", "gap", "λ"),
    "feed_gap_wl": ("Gap of the feed", "feed gap", "λ"),
}
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


@dataclass(frozen=True)
class Picture:
    """A figure that was saved as `png`, and as a PDF beside it."""

    png: Path
    caption: str


@contextlib.contextmanager
def drawing(png: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure that is saved in both formats when the block ends."""
    with mpl.rc_context(_SETTINGS):
        figure = Figure((width_in, height_in), layout="constrained")
        yield figure
        for suffix in ("png", "pdf"):
            with replacing(png.with_suffix(f".{suffix}")) as temporary:
                figure.savefig(temporary, format=suffix, dpi=300)
            figure.set_layout_engine("none")  # laying it out takes longer than drawing it


def method_look(method: str) -> dict[str, Any]:
    other = ("#009E73", "v") if method.startswith(WITHOUT) else ("0.5", "8")
    colour, marker = _METHODS.get(method, other)
    return {"color": colour, "marker": marker}


def method_name(name: str, papers: bool = True) -> str:
    """Of a method or any other baseline.

    Args:
        papers: Take the paper's name, where it has one.
    """
    if name in FRONT_ENDS:
        return front_end_config(name).label
    if papers and name in _IN_THE_PAPER:
        return _IN_THE_PAPER[name]
    name = spoken("method", name)
    return name.replace("_", " ") if name == RANDOM or name.startswith(WITHOUT) else name


def paper_names(methods: Iterable[str]) -> list[str]:
    """A note that ties the paper's names to the values of `method`, if any of them is there."""
    named = dict.fromkeys(spoken("method", one) for one in methods if one in _IN_THE_PAPER)
    pairs = [f"{one} is {_IN_THE_PAPER[one]}" for one in named]
    return [f"In the paper's names, the method {', '.join(pairs)}."] if pairs else []


def series_look(position: int, count: int) -> dict[str, Any]:
    """For values of any other setting: dark to light, in their order."""
    colour = mpl.colormaps["viridis"](0.78 * position / max(1, count - 1))
    size = 5.6 - 2.4 * position / max(1, count - 1)  # curves often coincide; a later one must not hide all
    return {"color": colour, "marker": _MARKERS[position % len(_MARKERS)], "markersize": size}


def axis_label(key: str) -> str:
    name, _, unit = _QUANTITIES.get(key, (key, "", ""))
    return f"{name} ({unit})" if unit else name


def value_label(key: str, value: Any, papers: bool = True) -> str:
    if key in ("method", "front_end", SCHEME):
        return method_name(value, papers)
    if key == "rf_selection":
        return "RF chains selected" if value else "all RF chains on"
    if key == "phase_bits":
        return "any phase" if value is None else f"{value}-bit phases"
    _, symbol, unit = _QUANTITIES.get(key, ("", key, ""))
    return f"no {symbol}" if value is None else f"{symbol} = {literal(shown(value))} {unit}".strip()


def literal(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return text.replace("$", r"\$")
