"""A reader follows docs/own-problem.md, with small sizes."""

import re
import shlex
from pathlib import Path

import pytest

from simtorch.commands import evaluate, train

PAGE = Path(__file__).parents[2] / "docs" / "own-problem.md"
BUDGET = "samples=2 starts=1 rounds=1 steps=2 threads=1"
SIZES = "N=4 K=2 L=2 M=1 link_gain_db=30 sinr_min_db=null"


@pytest.mark.slow
@pytest.mark.usefixtures("here", "in_process", "undrawn")
def test_its_code_and_commands_lead_to_its_figure():
    text = PAGE.read_text("utf-8")
    Path("mine.py").write_text("\n\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    for line in re.findall(r"^python (.*)", text, re.MULTILINE):
        script, *words = shlex.split(line)
        small = BUDGET if "run=" in line else f"{BUDGET} {SIZES}"
        {"train.py": train, "evaluate.py": evaluate}[script].main([*words, *small.split()])
    (figure,) = re.findall(r"`(reports/\S+\.png)`", text)
    assert Path(figure).is_file() and len(list(Path().glob("reports/*/report.html"))) == 2
    assert len(Path(figure).with_name("points.csv").read_text().splitlines()) == 1 + 6 * 3
