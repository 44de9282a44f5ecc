"""The page in a real browser: Chromium from NETRISK_CHROMIUM or the PATH."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk.report import write_report
from netrisk.report.sections.record import verdict
from tests.answers import (
    AWKWARD,
    BOLD,
    LATE,
    SCRIPT,
    WEIGHTS,
    awkward_store,
    demo_folder,
    dense,
    make_store,
    spread,
)
from tests.report.standing import standing_reports
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore:The forecast is old")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MARKS = ".scatterlayer path, .barlayer path, .heatmaplayer image"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = (
        os.environ.get("NETRISK_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if not program:
        pytest.skip("no Chromium on the PATH; set NETRISK_CHROMIUM")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=program, args=[*QUIET, "--disable-gpu"])
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Open a page, and hold it to what every report must do."""
    context, problems = browser.new_context(offline=True), []

    def opened(path, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url != path.as_uri() and problems.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        drawn = page.eval_on_selector_all(
            ".chart", f"all => all.map(c => c.querySelectorAll('{MARKS}').length)"
        )
        assert drawn and all(drawn)
        assert page.locator(".block:has(.chart) .reading").count() == len(drawn)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert not {"nan", "nan%", "None", "inf"} & set(page.inner_text("main").split())
        return page

    yield opened
    context.close()
    assert not problems


def plotted(page, title):
    return page.locator(".block", has_text=title).first.locator(".chart").evaluate("chart => chart.data")


@pytest.mark.slow
def test_the_demo_page_has_every_part(tmp_path_factory, tmp_path, visit):
    folder = demo_folder(tmp_path_factory.getbasetemp())
    path = write_report(folder / "risk.duckdb", tmp_path / "page.html", folder / "holdings.csv")
    page = visit(path, width=375)
    assert path.stat().st_size < 6e6
    assert "SIMULATED" in page.title()
    assert page.locator("#holdings tbody tr").count() == 31  # with the cash
    assert page.locator(".simulated").is_visible()
    assert page.locator(".answer").count() == 4
    titles = " | ".join(page.locator("h2, h3").all_inner_texts())
    for part in (
        "Loadings by sector",
        "Eigenvalues",
        "Tuning",
        "R²",
        "Var_B",
        "Backtest: rolling bias",
        "Data warnings",
    ):
        assert part in titles
    with netrisk.open(folder / "risk.duckdb") as store:
        series = store.backtest("factors").series
    expected = series.loc[series["model"] == "laplacian", "r2"]
    np.testing.assert_allclose(plotted(page, "Out-of-sample R²")[0]["y"], expected, rtol=1e-4)


@pytest.mark.slow
def test_figures_are_right_and_names_stay_text(tmp_path_factory, tmp_path, visit):
    with netrisk.open(awkward_store(tmp_path_factory.getbasetemp())) as store:
        with pytest.warns(netrisk.NetriskWarning, match="Dropped"):
            held = WEIGHTS.to_dict() | {"<img src=x>": 0.1}
            page = visit(
                write_report(store, tmp_path / "page.html", held, date="2021-08-01", drop_uncovered=True)
            )
        forecast, returns = store.forecast("2021-08-01"), store.returns()
    weights, text = spread(WEIGHTS, forecast), page.inner_text("main")
    volatility = (52 * weights @ dense(forecast) @ weights) ** 0.5
    assert f"{volatility:.1%} a year" in text
    assert plotted(page, "Volatility through time")[-1]["y"][-1] == pytest.approx(volatility, rel=1e-4)
    dots = plotted(page, "Returns against value at risk")[0]
    assert dots["x"][-1] == "2021-07-30"
    np.testing.assert_allclose(dots["y"], returns.loc[dots["x"], WEIGHTS.index] @ WEIGHTS, rtol=1e-4)
    means = forecast.loadings.filter(regex=r"^factor_(\d|10)$").groupby(forecast.groups).mean()
    np.testing.assert_allclose(plotted(page, "Loadings by sector")[0]["z"], means, rtol=1e-4)

    assert all(name in text for name in [*AWKWARD, BOLD, "<img src=x> (weight 0.1)"])
    assert page.evaluate("window.ran") is None
    assert "SIMULATED" not in page.inner_text("body")
    assert "No backtest" in text
    heat = page.locator(".block", has_text="Loadings by sector").locator(".chart")
    assert BOLD in heat.locator(".ytick").all_text_contents()
    heat.locator(".nsewdrag").hover(position={"x": 10, "y": 10}, force=True)
    assert heat.locator(".hovertext").text_content().startswith(f"{BOLD}, factor 1")


@pytest.mark.slow
def test_a_manager_reads_sorts_and_prints_a_standing_portfolio(tmp_path_factory, visit):
    page = visit(standing_reports(tmp_path_factory.getbasetemp()) / "r.html")
    opening = page.locator(".opening").bounding_box()
    assert opening["y"] + opening["height"] <= 800
    first = page.inner_text("main").partition("Appendix")[0]
    for words in ("Next week", "Next year", "No: 1 breach", "tracking error", "since 4 Jun 2021"):
        assert words in first
    for words in ("Funds looked through: FUND", "Proxies used: A011 for NEW", "Read book.csv", SCRIPT):
        assert words in first
    body = page.inner_text("main").partition("for those who check")[0]
    assert not re.search(r"\bunit\b|factor_|group:|style:|Eigenvalue", body)
    assert page.evaluate("window.ran") is None

    def column(place):
        return page.locator(f"#holdings td:nth-child({place})").all_inner_texts()

    page.click("#holdings button:text-is('Weight')")
    assert column(1)[0] == SCRIPT and column(1)[-1] == "007"
    page.click("#holdings button:text-is('Weight')")
    weights = [float(text.strip("%").replace("−", "-")) for text in column(2)]
    assert weights == sorted(weights) and sum(weights) == pytest.approx(100, abs=0.05)
    page.click("#holdings button:text-is('Share of risk')")
    assert column(1)[-1] == "Cash"  # a blank stays last

    page.wait_for_selector("body[data-printable]", timeout=120_000)
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 inside its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 703
    copies = page.eval_on_selector_all(".chart + img", "all => all.map(i => i.naturalWidth * i.clientHeight)")
    assert len(copies) == page.locator(".chart").count() and all(copies)
    assert page.pdf(format="A4").startswith(b"%PDF")


@pytest.mark.parametrize(
    ("frequency", "dates", "periods", "flags", "words"),
    [
        ("weekly", "W-FRI", 52, [], "Too early to say"),
        ("daily", "B", 135, ["--penalty", "projection"], "Tuning through time: r and m"),
        ("monthly", "ME", 52, ["--risk-model", "paper"], "Over 28 months"),
    ],
)
@pytest.mark.slow
def test_other_stores(tmp_path, visit, frequency, dates, periods, flags, words):
    """The weekly one has a single forecast and no labels."""
    returns, labels = market(n_assets=12, n_periods=periods)
    returns.index = pd.date_range("2020-01-03", periods=periods, freq=dates, name="date")
    returns.iloc[10:18, 3] = 0.0
    store = make_store(tmp_path, returns, labels if flags else None, "--frequency", frequency, *flags)
    text = visit(write_report(store, tmp_path / "page.html"), width=375).inner_text("main")
    assert words in text
    assert "A003 did not move" in text
    assert "The forecast is old" in text
    assert frequency == "weekly" or "week" not in text


def test_a_holding_with_a_short_history_is_declared(tmp_path_factory, tmp_path):
    path = write_report(
        awkward_store(tmp_path_factory.getbasetemp()), tmp_path / "page.html", {LATE: 0.5, "007": 0.5}
    )
    assert f"missing for {LATE} (weight 0.5)" in path.read_text()


@pytest.mark.parametrize(
    ("count", "scale", "breaches", "headline"),
    [
        (10, 1, [], "Too early to say"),
        (500, 1, [50, 150, 250, 350, 450], "Yes, so far"),
        (500, 1, [50, 51, 52, 53, 54], "Yes, on average"),
        (500, 1, list(range(0, 500, 25)), "Partly: too many breaches"),
        (500, 1.4, [50, 150, 250], "No: risk was understated"),
        (500, 0.7, [50, 150, 250], "No: risk was overstated"),
        (30, 1.11, [], "Unclear so far"),
    ],
)
def test_the_verdict_follows_the_evidence(count, scale, breaches, headline):
    z = np.random.default_rng(0).normal(size=count)
    scored = pd.DataFrame(
        {"z": scale * z / np.sqrt(np.mean(z**2)), "breach": np.isin(range(count), breaches)}
    )
    assert verdict(scored, "week").headline == headline


@pytest.mark.parametrize(("scale", "headline"), [(1, "Yes, so far"), (1.3, "Partly: bets were riskier")])
def test_a_wrong_tracking_error_spoils_a_good_verdict(scale, headline):
    z = np.random.default_rng(0).normal(size=500)
    z /= np.mean(z**2) ** 0.5
    scored = pd.DataFrame({"z": z, "breach": np.arange(500) % 100 == 50})
    answer = verdict(scored, "week", scale**2 * z**2)
    assert answer.headline == headline and f"its tracking error {scale:.2f}" in answer.detail
