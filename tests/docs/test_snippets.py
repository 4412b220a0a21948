"""Every command and snippet of the README and the tutorial, in order, with small budgets."""

import contextlib
import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.core.core_plugin import CorePluginLoader
from tensorboard.program import TensorBoard

import simtorch
from simtorch.commands import evaluate, train
from simtorch.studies import workers

ROOT = Path(__file__).parents[2]
SMALL = {
    "train.py": "samples=2 rounds=2 steps=5 starts=2 threads=1",
    "evaluate.py": "samples=1 rounds=1 starts=1 threads=1",
    "study": "samples=2 rounds=1 steps=1 starts=1 threads=1  K=2 L=2 M=1 N=4 feed_gap_wl=1 "
    "antenna_pitch_wl=0.5 pilot_slots=1 sinr_min_db=null",
}
SHORT_SEARCHES = """
import functools, simtorch
simtorch.optimize = functools.partial(simtorch.optimize, rounds=2, steps=5, starts=2, threads=1)
"""


def blocks(page):
    return re.findall(r"```(python|sh)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def command(line):
    python, script, *words = shlex.split(line, comments=True)
    assert python in ("python", "scripts/python")
    if script == "--version":  # which is there to set up the environment
        assert python == "scripts/python"
    elif script != "-m":
        size = "study" if any(word.startswith("study=") for word in words) else script
        {"train.py": train, "evaluate.py": evaluate}[script].main([*words, *SMALL[size].split()])
    elif words[0] == "tensorboard.main":  # as far as the server, which would not return
        board = TensorBoard(plugins=[CorePluginLoader()])
        board.configure(words)
        (run,) = Path(board.flags.logdir).iterdir()
        assert len(EventAccumulator(str(run)).Reload().Scalars("ee")) == 2
    else:
        assert words == ["pytest", "-m", "not slow"]


def in_process(_, points, threads):
    return ((point, workers._attempt(point, threads)) for point in points)


def follow(page, folder, languages=("python", "sh")):
    """What the snippets define, and what everything prints."""
    names, printed = {}, io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.chdir(folder)
        patch.setattr(simtorch, "optimize", simtorch.optimize)
        patch.setattr(plt, "show", plt.close)
        patch.setattr(workers.Workers, "solve", in_process)
        exec(SHORT_SEARCHES)
        for language, text in blocks(page):
            if language == "python" and language in languages:
                exec(text, names)
            elif language in languages:
                for line in text.splitlines():
                    command(line)
    return names, printed.getvalue()


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, *follow("docs/tutorial.md", folder)


@pytest.mark.slow
def test_the_readmes_commands_write_their_reports(tmp_path):
    _, printed = follow("README.md", tmp_path, ["sh"])
    reports = sum(text.count("evaluate.py") for _, text in blocks("README.md"))
    assert "adam: M=3, N=49" in printed and len(list(tmp_path.glob("reports/*/report.html"))) == reports


@pytest.mark.slow
def test_the_readmes_problem_keeps_its_constraint_without_lightning_hydra_or_files(here):
    (snippet,) = (text for language, text in blocks("README.md") if language == "python")
    checks = "import sys\nassert not {'lightning', 'hydra'} & set(sys.modules)\n"
    checks += "assert result.feasible.all() and (result.consumed_parts_w.sum(1) < 12.002).all()\n"
    checks += "assert (simtorch.optimize(samples=4).consumed_parts_w.sum(1) > 12.5).all()"
    subprocess.run([sys.executable, "-c", SHORT_SEARCHES + snippet + checks], check=True)
    assert not list(here.iterdir())


@pytest.mark.slow
def test_the_tutorial_scores_its_run_and_designs_for_its_own_files(tutorial):
    folder, names, _ = tutorial
    saved = json.loads((folder / "runs/first/summary.json").read_text("utf-8"))
    assert names["metrics"].ee.mean().item() == pytest.approx(saved["ee_mean"])
    assert (folder / "reports/first/report.html").is_file() and (folder / "runs/own/device.csv").is_file()
    assert np.degrees(names["real"].phases).max() < 300.001 < np.degrees(names["ideal"].phases).max()


@pytest.mark.slow
def test_the_notebook_shows_figures_and_a_short_result_in_a_kernel(tutorial):
    """Its shell cells are the page's commands, which the fixture has run in this folder."""
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and not cell.source.startswith("!")]
    setup = f"import sys; sys.path.insert(0, {str(ROOT)!r})" + SHORT_SEARCHES
    setup += "from simtorch.api import progress; progress._DELAY_S = 0"
    notebook.cells = [nbformat.v4.new_code_cell(setup), *cells]
    NotebookClient(notebook, resources={"metadata": {"path": tutorial[0]}}).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    (result,) = (output.data["text/plain"] for output in outputs if output.output_type == "execute_result")
    assert result.startswith("Result(adam: M=3, N=36") and len(result) < 200
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert "round 2/2" in "".join(output.get("text", "") for output in outputs)
