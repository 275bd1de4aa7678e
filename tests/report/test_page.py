"""The report, as a user sees it in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import gclean_dist
from gclean_dist.bank.tiers import build_bank
from gclean_dist.errors import InputError
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.observation import Interval
from gclean_dist.report import spectra
from gclean_dist.report.page import render_page
from gclean_dist.store.bank import write_bank
from tests.catalogue.sky import small_search, stored, unmeasured, without_sources

FILE_NAME = "<img src=x onerror=document.title=1>&amp;.h5"
SOURCE_NAME = "</script><b>bold</b>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
INKED = """canvas => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data
    .filter((value, i, all) => i % 4 == 2 && value - all[i - 2] > 100).length"""  # blue pixels


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    intervals = Interval("gap", 1e6, 1.5e6), Interval("merger", 2e7, 2.01e7)
    run = stored(folder, known={2: SOURCE_NAME}, name=FILE_NAME, intervals=intervals)
    gclean_dist.write_report(run, folder / "report.html")
    return folder / "report.html"


@pytest.fixture
def visit(browser):
    """Opens a file offline, and demands that it neither fails nor fetches anything."""
    page, faults = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda sent: sent.is_navigation_request() or faults.append(sent.url))

    def opened(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield opened
    page.close()
    assert not faults


def test_every_plot_is_drawn_and_names_stay_text(visit, report):
    page = visit(report)
    for name in ("spectrum", "sky", "amplitudes", "health", "times", "closeup"):
        assert page.eval_on_selector(f"#{name}", INKED) > 10, name
    assert page.title() == f"Galactic binaries in {FILE_NAME}"
    expect(page.locator("#input")).to_have_text(FILE_NAME)
    expect(page.locator("#catalogue")).to_contain_text(SOURCE_NAME)
    expect(page.locator("img, b")).to_have_count(0)
    expect(page.locator("#interval-counts")).to_have_text("Gaps: 1. Glitches: 0. Mergers: 1.")


def test_the_table_sorts_filters_and_chooses(visit, report):
    page = visit(report)
    frequencies = page.locator("#catalogue td:nth-child(2)")
    page.get_by_role("button", name="f, mHz").click()
    rising = [f"{1e3 * frequency:.6f}" for frequency in small_search()[1].binaries[:, 0]]
    expect(frequencies).to_have_text(rising)
    page.get_by_role("button", name="f, mHz").click()
    expect(frequencies).to_have_text(rising[::-1])
    page.fill("#snr", "100")
    expect(frequencies).to_have_count(1)
    page.fill("#snr", "")
    before = page.eval_on_selector("#closeup", "canvas => canvas.toDataURL()")
    page.select_option("#kind", "known")
    frequencies.click()
    expect(page.locator("#chosen-name")).to_have_text(SOURCE_NAME)
    expect(page.locator("#parameters tr").first).to_contain_text("(5.010")
    assert page.eval_on_selector("#closeup", "canvas => canvas.toDataURL()") != before


def test_a_run_without_sources_has_a_page(visit, tmp_path):
    run = stored(tmp_path, without_sources(small_search()[1]))
    gclean_dist.write_report(run, tmp_path / "none.html")
    page = visit(tmp_path / "none.html")
    expect(page.locator("#count")).to_have_text("No sources")
    expect(page.locator("#chosen")).to_be_hidden()
    with pytest.raises(InputError, match=r"name it \.html"):
        gclean_dist.write_report(run, tmp_path / "none.csv")


def test_an_unmeasured_source_is_listed_and_counted(visit, tmp_path):
    result = small_search()[1]
    gclean_dist.write_report(stored(tmp_path, unmeasured(result, [0])), tmp_path / "some.html")
    page = visit(tmp_path / "some.html")
    expect(page.locator("#count")).to_have_text("1 to 3 of 3")
    expect(page.locator("#unmeasured")).to_have_text("1")
    page.select_option("#kind", "unmeasured")
    page.locator("#catalogue td:nth-child(2)").click()
    expect(page.locator("#parameters tr").first).to_contain_text(f"{result.binaries[0, 0]:.10g}")
    expect(page.locator("main")).not_to_contain_text("NaN")


def test_the_page_gives_the_data_s_span_and_a_name_that_is_not_utf_8(visit, report, tmp_path):
    catalogue = gclean_dist.read_catalogue(report.with_name("run.zarr"))
    catalogue.meta.update(input=os.fsdecode(b"caf\xe9.h5"), duration=300 * 86400.0)
    text = render_page(small_search()[1], None, catalogue, notes=(), settings={})
    (tmp_path / "page.html").write_text(text, encoding="utf-8")
    page = visit(tmp_path / "page.html")
    expect(page.locator("#input")).to_have_text(r"caf\xe9.h5")
    expect(page.locator(".tiles dd").last).to_have_text("300")
    assert page.eval_on_selector("#facts", "e => JSON.parse(e.text).span") == [0, 300 * 86400]


def test_long_spectra_are_averaged_and_the_residual_lies_at_the_noise(monkeypatch):
    monkeypatch.setattr(spectra, "MOST_BINS", 100)
    levels, pooled = spectra.levels(small_search()[1])
    assert pooled > 1 and len(levels["residual"]) <= 100
    amplitude = spectra.LOWEST_LEVEL * 10 ** (levels["residual"] / spectra.LEVELS_A_DECADE)
    assert amplitude.mean() == pytest.approx(1, abs=0.06)


@pytest.mark.slow
def test_a_sampled_run_shows_corner_plots_and_its_chains(visit, tmp_path):
    run, result = stored(tmp_path), small_search()[1]
    observation = small_search()[0].observation
    write_bank(run, build_bank(result.instrument.orbits, 0, YEAR, result.band), observation)
    table = gclean_dist.sample(run, draws=32, workers=1, progress=False)
    gclean_dist.write_report(run, tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    for name in ("corner", "counts", "agreement", "sky"):
        assert page.eval_on_selector(f"#{name}", INKED) > 10, name
    probability = table["MatchProbability"][table["SNR"].argmax()]
    expect(page.locator("#corner-facts")).to_contain_text(f"{probability:.2f}, and is in 32 of")
    expect(page.locator(".notes")).to_contain_text("The posterior lists")
