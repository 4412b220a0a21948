"""Rewrites what the manual takes from the source: the tables of keys, the Python names and the notebook.

python scripts/write_docs.py
"""

import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import simtorch
from simtorch.physics.objectives import Metrics
from simtorch.physics.scenario import Scenario
from simtorch.settings.fields import typed
from simtorch.settings.schema import FIELDS

ROOT = Path(__file__).parents[1]
_TABLE = re.compile(r"<!-- keys from (\S+) -->\n(?:\n(?:\|.*\n)+)?")
_LARGEST_SHOWN = 10**7  # a bound beyond this only guards against overflow
_MEMBERS = {  # those that are public, beside what a class's docstring lists
    "Result": ["history", "engine", "summary", "ee_served", "device_phases", "device_precoder"],
    "Scenario": ["geometry", "atoms", "K", "noise_w", "power", "stack", "measure"],
    "Metrics": ["se", "ee", "shortfall", "feasible"],
    "Problem": [
        "new_stack",
        "new_precoder",
        "consumption",
        "largest",
        "smallest",
        "draw",
        "check_sizes",
        "details",
    ],
    "Transmitter": ["forward"],
    "SIMStack": ["geometry", "forward", "radiate"],
    "PhaseLayer": ["forward"],
    "PowerModel": ["forward", "antennas", "limit"],
    "SCAPrecoder": ["forward", "initial"],
    "ArmijoPGA": ["step"],
    "Geometry": ["N", "atoms", "antennas"],
}
_INTERNAL = ("self", "line_search", "default_atoms", "states", "wideband")  # arguments and attributes
_IN_SHORT = {  # users never build these, so their constructors' arguments are left out
    "Scenario": "",
    "Result": "\nIt has [the arrays](outputs.md#arrays) from `channels` to `feasible`.",
}
_RETURNED = {"Scenario": Scenario, "Metrics": Metrics}
_API_HEAD = """\
# Python names

<!-- scripts/write_docs.py writes this page from the docstrings. -->

These names are public, and keep working in later releases. Everything else may change. `Scenario` and
`Metrics` are returned, and not imported. A dotted key is passed as `**{"data.path": "h.mat"}`, and `problem`,
`stack`, `objective` and `power_model` may be the callables themselves. Warnings come through `warnings`.

EE is energy efficiency, SINR signal-to-interference-plus-noise ratio, QoS quality of service, RF radio
frequency, SCA successive convex approximation, FFT fast Fourier transform, and L-BFGS a quasi-Newton method.
"""


def pages() -> dict[Path, str]:
    """Each file, and what it should hold."""
    settings, tutorial = ROOT / "docs" / "settings.md", ROOT / "docs" / "tutorial.md"
    return {
        settings: with_keys(settings.read_text("utf-8")),
        ROOT / "docs" / "api.md": api(),
        ROOT / "examples" / "tutorial.ipynb": notebook(tutorial.read_text("utf-8")),
    }


def with_keys(page: str) -> str:
    """Below each `<!-- keys from KEY -->`, a table of the keys from that one to the next table's first."""
    keys = list(FIELDS)
    starts = sorted(keys.index(key) for key in _TABLE.findall(page))
    ends = dict(zip(starts, [*starts[1:], len(keys)], strict=True))

    def table(match: re.Match) -> str:
        start = keys.index(match[1])
        rows = "".join(_key_row(key) for key in keys[start : ends[start]])
        return f"<!-- keys from {match[1]} -->\n\n| Key | Default | Meaning |\n| --- | --- | --- |\n{rows}"

    return _TABLE.sub(table, page)


def _key_row(key: str) -> str:
    default, rules = FIELDS[key].default, FIELDS[key].metadata
    values = ", ".join(f"`{choice}`" for choice in rules["choices"])
    if rules["low"] is not None and rules["high"] <= _LARGEST_SHOWN:
        values = f"{rules['low']:g}…{rules['high']:.10g}"
    meaning = rules["meaning"].replace("|", r"\|") + (f" ({values})" if values else "")
    return f"| `{key}` | `{typed(default)}` | {meaning} |\n"


def api() -> str:
    named = {name: getattr(simtorch, name) for name in simtorch.__all__} | _RETURNED
    parts = [_API_HEAD]
    for name in sorted(named, key=lambda name: (inspect.isclass(named[name]), name.lower())):
        thing = named[name]
        docstring = inspect.getdoc(thing) or ""
        if inspect.ismodule(thing):
            docstring += f"\n\nIt has {', '.join(f'`{each}`' for each in thing.__all__)}."
        if name in _IN_SHORT:
            docstring = docstring.partition("\n")[0] + _IN_SHORT[name]
        parts += [
            f"## {name}\n",
            *([f"`{name}{_signature(thing)}`\n"] if _is_called(thing) else []),
            _markdown(docstring),
        ]
        parts += _members(thing, _MEMBERS.get(name, []))
    return "\n".join(parts)


def _members(thing: Any, names: list[str]) -> list[str]:
    described, bare = [], []
    for name in names:
        member = getattr(thing, name, None)
        use = f"`.{name}{_signature(member)}`" if callable(member) else f"`.{name}`"
        if (inspect.isfunction(member) or isinstance(member, property)) and member.__doc__:
            described.append(_markdown(f"**{use}**: {inspect.getdoc(member)}"))
        else:
            bare.append(use)
    return described + [f"It also has {', '.join(bare)}.\n"] * bool(bare)


def _is_called(thing: Any) -> bool:
    """A dataclass's fields stand in its docstring, and some classes are only subclassed or caught."""
    if inspect.ismodule(thing):
        return False
    return inspect.isfunction(thing) or ("__init__" in vars(thing) and not dataclasses.is_dataclass(thing))


def _signature(thing: Any) -> str:
    """Without annotations: the docstrings give the shapes, which say more."""
    parameters = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
    given = [each for each in parameters.values() if each.name not in _INTERNAL]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in given]))


def _markdown(docstring: str) -> str:
    """`Args:` and `Attributes:` become lists."""
    blocks = []
    for block in docstring.split("\n\n"):
        heading, _, body = block.partition("\n")
        body = re.sub(r"\n +", " ", textwrap.dedent(body))
        if heading in ("Args:", "Attributes:"):
            entries = [line.partition(":") for line in body.splitlines()]
            items = [f"- `{name}`:{meaning}" for name, _, meaning in entries if name not in _INTERNAL]
            block = "Attributes:\n\n" * (heading == "Attributes:") + "\n".join(items)
        elif heading == "Returns:":
            block = f"Returns {body}"
        blocks.append(block)
    return "\n\n".join(blocks) + "\n"


def notebook(page: str) -> str:
    """The tutorial for a kernel that starts in `examples/`. Its cells draw their own figures."""
    setup = "import sys\n\n%matplotlib inline"
    first, *rest = _cells(page)
    cells: list[dict[str, Any]] = [
        {"cell_type": kind, "id": f"cell-{number}", "metadata": {}, "source": text.splitlines(keepends=True)}
        | ({"execution_count": None, "outputs": []} if kind == "code" else {})
        for number, (kind, text) in enumerate([first, ("code", setup), *rest])
    ]
    kernel = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    whole = {"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


def _cells(page: str) -> Iterator[tuple[str, str]]:
    page = re.sub(
        r"```text\n.*?```\n\n|!\[[^]]*\]\(figures/tutorial_\w+\.png\)\n\n", "", page, flags=re.DOTALL
    )
    page = re.sub(r"\]\((?!http|#)", "](../docs/", page)
    # TensorBoard serves until it is stopped, so its command stays text, for a terminal.
    for at, part in enumerate(re.split(r"```(?:python|sh)\n(?!.*tensorboard)((?s:.*?))\n```", page)):
        if at % 2:
            yield "code", re.sub(r"^python ", '!"{sys.executable}" ../', part, flags=re.MULTILINE)
        elif part.strip():
            yield "markdown", part.strip().replace("--logdir runs", "--logdir examples/runs")


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
