import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch

import simtorch
from simtorch.settings.schema import FIELDS

ROOT = Path(__file__).parents[1]


def test_the_readmes_example_runs_without_lightning_hydra_or_files(here):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    checks = "import sys\nassert not {'lightning', 'hydra'} & set(sys.modules)\n"
    checks += "assert stack.layers[0].phases.grad.any()"
    subprocess.run([sys.executable, "-c", example + checks], check=True)
    assert not list(here.iterdir())


def test_torch_and_numpy_channels_give_one_design():
    channels = simtorch.draw_channels(N=16, samples=1, link_gain_db=20)
    lazy = torch.from_numpy(channels[0].conj()).requires_grad_().conj()
    assert np.array_equal(*(simtorch.optimize(h, method="joint").phases for h in (channels, lazy)))


def test_every_setting_is_documented():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [key for key in FIELDS if f"`{key}`" not in manual] == []


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.is_file(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
                assert anchor in slugs, f"{page.name}: {file}#{anchor}"
