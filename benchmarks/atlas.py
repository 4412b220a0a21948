"""An atlas's page against its own commands, at random settings of its controls, and how soon it redraws.

python benchmarks/atlas.py docs/atlas.html [settings]

It needs Chromium. With `--whole`, the commands get the method's whole budget.
"""

import argparse
import contextlib
import io
import shlex
import shutil
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from simtorch.commands import train

_FRONT_ENDS = ("sim", "phased_array", "digital_array")
_MENUS = ("K", "fading", "bits", "shifter_bits")
_TIMED = """async (slider) => {
    const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const began = performance.now();
    slider.dispatchEvent(new Event("input"));
    await frame();
    const pageMs = performance.now() - began;
    while (document.getElementById("map").ariaBusy === "true") await frame();
    return [pageMs, performance.now() - began];
}"""


def shuffle(page: Page, random: np.random.Generator) -> None:
    """Every menu but those of the parts, and every slider that is open at first."""
    for key in _MENUS:
        page.select_option(
            f"#menu-{key}", index=int(random.integers(page.locator(f"#menu-{key} option").count()))
        )
    page.set_checked("#amplified", random.random() < 0.25)
    for slider in page.locator("input[type=range]:visible:enabled").all():
        slider.fill(str(random.integers(201)))
    page.wait_for_selector("#map[aria-busy=false]")


def trained_ee(command: str, whole: bool) -> float:
    words = [
        word for word in shlex.split(command)[2:] if not (whole and word.startswith(("starts=", "rounds=")))
    ]
    silence = io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.redirect_stdout(silence), contextlib.redirect_stderr(silence):
            train.main([*words, f"out={folder}/run", "threads=1"])
        with np.load(f"{folder}/run/results.npz") as stored:
            return float((stored["ee"] * stored["feasible"]).mean())


def compare(page: Page, front_end: str, whole: bool) -> tuple[float, bool] | None:
    """The page's relative error, and whether it warns; None if it gives no figure."""
    card = page.locator(f"#{front_end}")
    if not card.locator(".ee").count():
        return None
    command, shown = (
        card.locator(".command").inner_text(),
        float(card.locator(".ee").get_attribute("data-ee") or 0),
    )
    trained, warns = trained_ee(command, whole), card.locator(".warning").count() > 0
    error = shown / trained - 1 if trained else float(shown > 0)
    mark = "warns" if warns else "     "
    print(f"{shown / 1e6:7.2f} {trained / 1e6:7.2f} {error:+7.1%} {mark} {command[16:400]}", flush=True)
    return error, warns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("settings", type=int, nargs="?", default=20)
    parser.add_argument("--whole", action="store_true")
    given = parser.parse_args()
    random, found, times = np.random.default_rng(0), [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(given.page.absolute().as_uri())
        for _ in range(given.settings):
            shuffle(page, random)
            times.append(page.locator("#slider-eta").evaluate(_TIMED))
            found += [compare(page, front_end, given.whole) for front_end in _FRONT_ENDS]
    for warned, words in ((False, "without a warning"), (True, "with one")):
        errors = np.abs([error for error, warns in filter(None, found) if warns == warned])
        close, worst = (errors <= 0.02).sum(), errors.max(initial=0)
        print(f"{len(errors)} figures {words}: {close} within 2%, and at worst {worst:.1%} off")
    print(f"{found.count(None)} without a figure")
    for name, each in zip(("The page", "The map"), np.array(times).T, strict=True):
        print(f"{name} redraws in {np.median(each):.0f} ms, and at worst in {each.max():.0f}")


if __name__ == "__main__":
    main()
