"""The report, in headless Chromium."""

import os
import shutil

import pytest

import sparenet as sn
from tests.fleets import EXAMPLES, base, depot, exchange, ring, unequal

SECTIONS = ["answer", "diagram", "bases", "bottlenecks", "next", "curve", "trust"]
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    def open_report(network, **options):
        result = sn.write_report(network, tmp_path / "report.html", **options)
        page, events = browser.new_page(offline=True), []
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto((tmp_path / "report.html").as_uri())
        assert events == [page.url], "the page must load nothing else, and raise no error"
        return result, page

    return open_report


@pytest.mark.parametrize(
    "network",
    [
        exchange(),
        sn.load(EXAMPLES / "four_bases.csv"),
        unequal(50, 0.8),
        sn.load(EXAMPLES / "engine_overhaul.toml"),
    ],
    ids=["1 base", "4 bases", "50 bases", "job shop"],
)
def test_the_answer_comes_first_and_the_page_fits_any_window(show, network):
    result, page = show(network)
    assert page.locator("section").evaluate_all("all => all.map(section => section.id)") == SECTIONS
    assert page.inner_text(".lead strong") == f"{result.availability:.1%}"
    assert page.locator("#bases tr:has(td)").count() == len(result.bases)
    assert page.locator("#diagram svg").is_visible()
    assert page.locator("#curve svg").is_visible()
    assert f"norton, and for this network it is {result.accuracy}" in page.inner_text("#trust")
    for width in (1400, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_next_spare_is_the_one_that_helps_most(show):
    def fleet(north, south):
        return sn.two_echelon(depot(), [base(spares=north), base("south", spares=south)])

    _, page = show(fleet(4, 0))
    cells = page.locator("#next tr").nth(1).locator("td").all_inner_texts()
    assert cells[:3] == ["spare at south", "1", f"{sn.solve(fleet(4, 1)).availability:.1%}"]


def test_names_stay_text(show):
    name = "</td><img src=x><script>1</script>"
    _, page = show(sn.two_echelon(depot(), [base(name), base("b")]), title=name)
    assert page.locator("img, script").count() == 0
    assert page.inner_text("h1") == name
    assert name in page.inner_text("#bases")


def test_a_simulated_report_shows_its_intervals(show):
    _, page = show(exchange(), solver="simulation", plan=False)
    assert "±" in page.inner_text("#bases")


def test_a_network_without_bases_reports_its_stations(show):
    _, page = show(ring(3, a=sn.LoadDependentServer(rates=[1]), b=sn.AmpleServer(rate=1)))
    assert "The busiest station is a" in page.inner_text("#answer")
