"""`study=atlas`, against `train.py`, and its page in a real browser."""

import csv
import json
import shlex
import shutil

import numpy as np
import pytest

import simtorch
from simtorch.commands import evaluate, train
from simtorch.studies import workers

GEOMETRY = "feed_gap_wl=1 gap_wl=1 antenna_pitch_wl=1 antenna_side=1 antenna_layout=line threads=1"
TINY = f"study=atlas K=2 M=1,2 N=9,16 samples=2 {GEOMETRY}"
CASES = [
    "link_gain_db=10",
    "link_gain_db=31 loss_db=2 Pmeta_dbm=0 eta=0.2 noise_figure_db=6 Prf_w=0.1 Pidle_w=0.05 Ps_w=9",
    "link_gain_db=20 shifter.loss_db=9 shifter.element_gain_db=12 splitter_loss_db=1 shifter.power_dbm=20",
    "link_gain_db=20 shifter.loss_db=3 shifter.splitter_loss_db=1 Pmax_dbm=24 Pue_dbm=30 Pcontroller_dbm=9",
    "link_gain_db=15 max.aperture_cm=1.7",
]
pytestmark = pytest.mark.slow


def solve_here(_, points, threads):
    return ((point, workers._attempt(point, threads)) for point in points)


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    """Runs the tiny study with more keys, on one folder, and returns that."""
    out = tmp_path_factory.mktemp("atlas")

    def run(words):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(workers.Workers, "solve", solve_here)
            patch.setattr("simtorch.studies.atlas.figure.draw", lambda *_: None)
            evaluate.main([*TINY.split(), *words.split(), f"out={out}"])
        return out

    run("")
    return run


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed: apt-get install chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Opens a page on a phone's width. It must raise no error, and ask for no other file."""
    faults, context = [], browser.new_context(viewport={"width": 360, "height": 700}, offline=True)

    def open_page(path, fragment=""):
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(path.as_uri()) or faults.append(sent.url))
        page.goto(path.as_uri() + fragment)
        page.wait_for_selector("#map[aria-busy=false]")
        page.evaluate("document.querySelectorAll('details').forEach(group => group.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield open_page
    context.close()
    assert faults == []


def rows(out):
    with (out / "atlas.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def trained_ee(command, out):
    train.main([*shlex.split(command)[2:], f"out={out}", "threads=1"])
    with np.load(out / "results.npz") as stored:
        return (stored["ee"] * stored["feasible"]).mean()


def shown(page, front_end):
    return float(page.get_attribute(f"#{front_end} .ee", "data-ee"))


@pytest.mark.parametrize("words", CASES)
def test_other_values_solve_nothing_and_agree_with_their_commands(atlas, words, tmp_path):
    solved = set((atlas("") / "points").iterdir())
    out = atlas(words)
    assert set((out / "points").iterdir()) == solved
    found = rows(out)
    kinds = [("sim", "1"), ("sim", "2"), ("phased_array", "1"), ("digital_array", "0")]
    assert [(row["front_end"], row["M"]) for row in found] == kinds
    assert "max.aperture_cm" not in words or {row["N"] for row in found} == {"9"}
    for number, row in enumerate(found):
        trained = trained_ee(row["command"], tmp_path / str(number))
        assert float(row["ee_served"]) == pytest.approx(trained, rel=0.02), row["command"]


def test_a_link_beyond_the_curves_has_no_figure(atlas, capsys):
    assert {(row["ee_served"], row["doubt"]) for row in rows(atlas("link_gain_db=90"))} == {
        ("", "outside the curves")
    }
    assert "the best front end is not known" in capsys.readouterr().out


@pytest.mark.parametrize("words", CASES)
def test_the_page_has_pythons_numbers_and_commands(atlas, opened, words):
    out = atlas(words)
    page = opened(out / "atlas.html")
    for front_end in ("sim", "phased_array", "digital_array"):
        own = [row for row in rows(out) if row["front_end"] == front_end]
        best = max(own, key=lambda row: float(row["ee_served"]))
        assert shown(page, front_end) == pytest.approx(float(best["ee_served"]), rel=1e-4)
        assert sorted(page.inner_text(f"#{front_end} .command").split()) == sorted(best["command"].split())


def test_typed_values_and_sliders_reach_the_answer_and_the_link(atlas, opened):
    expected = rows(atlas("link_gain_db=35 Pmeta_dbm=20 shifter.power_dbm=10 eta=0.8"))
    out = atlas("")
    page = opened(out / "atlas.html")
    page.fill("#value-distance_m", "10")  # a tenth of it, at an exponent of 3.5
    page.fill("#value-Pmeta_dbm", "100")  # in mW
    page.focus("#slider-eta")
    page.keyboard.press("End")
    page.wait_for_url("**eta=0.8*")
    for each in (page, opened(out / "atlas.html", "#" + page.url.partition("#")[2])):
        assert shown(each, "sim") == pytest.approx(max(float(row["ee_served"]) for row in expected[:2]), 1e-4)
        assert shown(each, "phased_array") == pytest.approx(float(expected[2]["ee_served"]), 1e-4)


@pytest.mark.parametrize(
    ("fragment", "words"),
    [
        ("link_gain_db=90", "outside the curves"),
        ("link_gain_db=-40", "No front end serves"),
        ("link_gain_db=20&Pl_dbm=10", "An antenna's limit binds"),
        ("max.aperture_cm=1", "No size that was solved fits"),
        ("eta=7&K=<b>3", "cannot honour eta=7, K=<b>3 in the link"),
        ("", "leaves out pilots and coupling"),
    ],
)
def test_the_page_says_what_it_does_not_know(atlas, opened, fragment, words):
    assert words in opened(atlas("") / "atlas.html", f"#{fragment}").inner_text("body")


def test_the_page_is_less_sure_where_outage_begins(atlas, opened):
    page, cards = opened(atlas("") / "atlas.html"), []
    for gain_db in range(-12, 12):
        page.fill("#value-link_gain_db", str(gain_db))
        cards.append((shown(page, "sim") > 0, "edge of outage" in page.inner_text("#sim")))
    assert not cards[0][0] and cards[-1] == (True, False)
    assert next(at_the_edge for served, at_the_edge in cards if served)


def test_the_map_has_the_winner_of_the_place_that_is_clicked(atlas, opened):
    page = opened(atlas("link_gain_db=30 shifter.loss_db=9 Prf_w=2") / "atlas.html")
    box, winners = page.locator("#map canvas").bounding_box(), set()
    for across, down in ((0.02, 0.98), (0.98, 0.02)):
        page.click("#map canvas", position={"x": across * box["width"], "y": down * box["height"]})
        page.wait_for_selector("#map[aria-busy=false]")
        pixel = f"c => [...c.getContext('2d').getImageData({across} * c.width, {down} * c.height, 1, 1).data]"
        colour = page.locator("#map canvas").evaluate(pixel)[:3]
        assert page.get_attribute(".best", "style") == f"--colour: #{bytes(colour).hex().upper()}"
        winners.add(page.get_attribute(".best", "id"))
    assert winners == {"sim", "phased_array"}


def test_doubt_counts_the_share_of_a_range_that_lies_below_the_break_even(atlas, opened):
    page = opened(atlas("link_gain_db=30 Prf_w=5 shifter.power_dbm=26") / "atlas.html")
    assert "Choose a published" in page.inner_text("#doubt")
    page.select_option("#menu-cell", label="varactor cell")
    page.fill("#value-loss_db", "1")  # so only its power is drawn, from 11.67 to 26.46 dBm
    page.wait_for_selector("#map[aria-busy=false]")
    assert "cell's power matters most" in page.inner_text("#doubt")
    assert "is for 5.6 GHz" in page.inner_text("#notices")
    share = int(page.inner_text("#shares").partition("Phased array: ")[2].partition("%")[0])
    for offset, winner in ((-0.3, "sim"), (0.3, "phased_array")):
        page.fill("#value-Pmeta_dbm", str(10 ** ((26.46 - share / 100 * (26.46 - 11.67) + offset) / 10)))
        assert page.get_attribute(".best", "id") == winner


@pytest.fixture
def file_atlas(here, in_process):
    """Of a file in other units, whose name is markup, with sub-bands and no minimum SINR."""
    name = "<img src=x onerror=alert(1)> & $x$.npz"
    np.savez(
        name, channels=1e6 * simtorch.draw_channels(K=2, N=9, samples=3, subcarriers=2, delay_spread_ns=9)
    )
    keys = f"study=atlas M=1 link_gain_db=-105 sinr_min_db=null out=atlas {GEOMETRY}"
    evaluate.main([*keys.split(), f"data.path='{name}'"])
    return here / "atlas", name


def test_a_file_of_channels(file_atlas, opened):
    out, name = file_atlas
    assert (out / "atlas.png").read_bytes().startswith(b"\x89PNG")
    page = opened(out / "atlas.html")
    assert page.inner_text("#menu-fading") == name and page.locator("img").count() == 0
    assert page.is_hidden("#value-distance_m")
    trained = trained_ee(page.inner_text("#sim .command"), out / "run")
    assert shown(page, "sim") == pytest.approx(trained, rel=0.02)


def test_menus_and_a_sector(here, in_process, undrawn):
    menus = "K=1,2 channel=rayleigh,rician k_factor_db=5 sector_deg=120 phase_bits=1 shifter.phase_bits=2"
    evaluate.main(f"study=atlas M=1 aperture_cm=1.7 samples=1 {menus} {GEOMETRY} out=atlas".split())
    commands = {(row["K"], row["fading"], row["front_end"]): row["command"] for row in rows(here / "atlas")}
    assert len(commands) == 12 and all(" N=9 " in command for command in commands.values())
    assert "k_factor_db" not in commands["2", "Rayleigh", "sim"]
    keys = dict(
        word.split("=") for word in shlex.split(commands["2", "Rician, 120° sector", "phased_array"])[2:]
    )
    assert json.loads(keys["user_positions_m"]) == [[-50, -13.35, 86.6], [50, -13.35, 86.6]]
    assert (keys["phase_bits"], keys["k_factor_db"]) == ("2", "5")


@pytest.mark.parametrize(
    "words",
    [
        *("csi=pilots", "objective=se", "rf_selection=true", "propagation=dipoles", "reflection_db=-10"),
        *("front_end=phased_array", "phase_error_deg=5", "precoder=diagonal", "method=wave"),
        *("problem=mine.py:Own", "stack=mine.py:Own", "power_model=mine.py:Own", "Pstates_mw=[0,1]"),
        *("user_weights=[1,2,1,1]", "user_sinr_min_db=[1,2,1,1]", "sinr_margin_db=2", "Pidle_w=3"),
        *("loss_db=1,2", "seed=1,2", "sector_deg=90", "sector_deg=wide channel=los", "max.aperture_cm=-1"),
        *("K=4 L=3", "problem=uplink", "problem=sensing problem.eirp_dbm=30"),
    ],
)
def test_what_the_curves_cannot_answer_is_refused_by_name(here, refused, words):
    assert words.partition("=")[0] in refused(evaluate.main, f"study=atlas {words}")
    assert list(here.iterdir()) == []


def test_a_meta_atoms_own_consumption_is_refused(here, in_process, refused):
    (here / "atom.csv").write_text("phase_deg,loss_db,power_mw\n0,1,0\n90,1,5\n180,1,9\n270,1,5\n")
    words = f"study=atlas K=1 M=1 N=4 samples=1 atom_response=atom.csv atom_states=discrete {GEOMETRY}"
    assert "the consumption in atom_response" in refused(evaluate.main, words)


def test_a_sector_is_only_for_the_atlas(here, refused):
    assert "sector_deg has no effect" in refused(evaluate.main, "study=design sector_deg=90")
