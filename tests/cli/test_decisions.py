"""From daily prices in two currencies to attribution, trades, optimal weights and scenarios."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, analytics
from tests.answers import command, dense, rows, spread
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore:The forecast is old")
BOOK, INDEX = {"A000": 0.5, "A001": 0.3, "A002": 0.2}, {"A001": 0.5, "A005": 0.5}
DATA = """
prices: prices.csv
groups: sectors.csv
currencies: currencies.csv
rates: rates.csv
base_currency: USD
"""
LATER = """
funds: {FUND: {A000: 0.5, NEW: 0.5}}
proxies: {NEW: A003}
scenarios: {slump: {market: -5%, sectors: {S1: -10%}}, winter: {replay: [2021-01-06, 2021-01-19]}}
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder, and the closes in dollars."""
    folder, (returns, labels) = tmp_path_factory.mktemp("decisions"), market(n_assets=12, n_periods=300)
    days = pd.bdate_range("2020-01-06", periods=300, name="date")
    local = 50 * (1 + returns.set_axis(days) / 2).cumprod()
    local.loc["2021-01-20":"2021-02-02", "A002"] = np.nan
    euro = pd.Series(np.cumprod(1 + np.random.default_rng(1).normal(0, 0.006, 300)), days, name="EURUSD")
    currencies = pd.Series(["EUR", "USD", "USD"] * 4, labels.index, name="currency")
    for name, table in {"prices": local, "sectors": labels, "rates": euro, "currencies": currencies}.items():
        table.to_csv(folder / f"{name}.csv")
    for name, weights in {"book": BOOK, "index": INDEX, "fund": {"FUND": 1}}.items():
        pd.Series(weights, name="weight").rename_axis("ticker").to_csv(folder / f"{name}.csv")
    (folder / "config.yaml").write_text(DATA)
    command("run", "--config", folder / "config.yaml")
    (folder / "config.yaml").write_text(DATA + LATER)  # with no run after it
    return folder, local * np.where(currencies == "EUR", euro.to_numpy()[:, None], 1)


@pytest.fixture
def forecast(made, monkeypatch):
    monkeypatch.chdir(made[0])
    with netrisk.open("risk.duckdb") as store:
        return store.forecast()


def test_risk_shows_the_next_year_and_the_currencies_in_peoples_words(forecast):
    w, risk = spread(BOOK, forecast), forecast.risk(BOOK)
    result = command("risk", "book.csv", "--horizon", "3m")
    for periods, heading in ((13, "next 13 weeks"), (52, "next year")):
        assert heading in result.stdout
        assert f"{(w @ dense(forecast.over(periods)) @ w) ** 0.5:.2%}" in result.stdout
    assert "currencies  EUR" in result.stdout
    assert not any(word in result.stdout for word in ("\nunit", "factor_1", "groups", "statistical"))
    assert "Read book.csv" in result.stderr
    row, share = rows("risk", "book.csv", "--horizon", "3m").iloc[0], risk.contributions("source")["share"]
    assert (row["horizon"], row["year_volatility"]) == (13, pytest.approx(risk.volatility_over(52)))
    assert row["currency_share"] == pytest.approx(share["currencies"])
    assert rows("risk", "book.csv", "--by", "source").set_index("source")["label"]["groups"] == "sectors"


def test_attribution_adds_up_to_the_dollar_return_between_exact_days(made, forecast, tmp_path):
    lines = ["2021-01-13,A000,0.6", "2021-01-13,A002,0.4", "2021-02-09,A001,1.2", "2021-02-09,A004,-0.4"]
    (path := tmp_path / "dated.csv").write_text("\n".join(["date,ticker,weight", *lines]))
    first, second = (
        made[1].loc[end] / made[1].loc[start] - 1
        for start, end in (("2021-01-13", "2021-02-09"), ("2021-02-09", "2021-02-26"))
    )
    total = (1 + 0.6 * first["A000"] + 0.4 * first["A002"]) * (
        1 + 1.2 * second["A001"] - 0.4 * second["A004"]
    ) - 1
    index = ((1 + first) * (1 + second) - 1)[list(INDEX)].mean()
    with pytest.warns(netrisk.NetriskWarning, match="A002 had no price"):
        table = rows("attribution", path).set_index("source")
        active = rows("attribution", path, "--benchmark", "index.csv", "--by", "asset")
        text = command("attribution", path, "--benchmark", "index.csv").stdout
        periods = rows("attribution", path, "--by", "period")
    assert table["contribution"].sum() == pytest.approx(total, abs=1e-9)
    assert active["contribution"].sum() == pytest.approx(total - index, abs=1e-9)
    assert f"difference {total - index:+.2%}" in text
    np.testing.assert_allclose(periods[table.index].sum(axis=1), periods["return"])
    euro = pd.read_csv("rates.csv", index_col=0)["EURUSD"]
    assert periods["currencies"][0] == pytest.approx(0.6 * (euro["2021-01-15"] / euro["2021-01-13"] - 1))


def test_optimal_trades_are_a_file_that_risk_tries(forecast, tmp_path):
    limits = [
        "--long-only",
        "--turnover",
        "50%",
        "--sector",
        "-30%:30%",
        "--position",
        "A005=:10%",
        "--horizon",
        "4w",
    ]
    flags = ["book.csv", "--benchmark", "index.csv"]
    best = analytics.optimise(
        forecast,
        benchmark=INDEX,
        holdings=BOOK,
        long_only=True,
        turnover=0.5,
        sectors=(-0.3, 0.3),
        positions={"A005": (None, 0.1)},
        horizon=4,
    )
    (trades := tmp_path / "trades.csv").write_text(
        command("optimise", *flags, *limits, "--as-trades", "--format", "csv").stdout
    )
    table = rows("risk", *flags, "--trades", trades, "--horizon", 4).set_index("when")
    assert table.loc["after", "horizon_tracking_error"] == pytest.approx(best.risk.tracking_error)
    assert table.loc["before", "tracking_error"] == pytest.approx(forecast.risk(BOOK, INDEX).tracking_error)
    lines = rows("risk", *flags, "--trades", trades, "--by", "holding").set_index("holding")
    assert lines["trade"][best.trades.index].tolist() == pytest.approx(best.trades.tolist())
    hedge = analytics.hedges(forecast.risk(best.weights, INDEX).active).index[0]
    text = command("risk", *flags, "--trades", trades, "--active").stdout
    assert f" {hedge}, " in text.splitlines()[-1]
    assert "turnover 50.00%" in command("optimise", *flags, *limits).stdout


def test_expected_returns_are_read_from_a_file(forecast, tmp_path):
    (tmp_path / "views.csv").write_text("ticker,expected_return\nA000,9%\nA001,2%\nA004,5%\n")
    best = analytics.optimise(
        forecast, expected_returns={"A000": 0.09, "A001": 0.02, "A004": 0.05}, risk_aversion=4
    )
    table = rows("optimise", "--expected-returns", tmp_path / "views.csv", "--risk-aversion", 4)
    assert table.set_index("asset")["weight"].to_dict() == pytest.approx(best.weights.to_dict())


def test_scenarios_and_replays_against_a_benchmark(made, forecast):
    flags, w, b = (
        ["stress", "book.csv", "--benchmark", "index.csv"],
        spread(BOOK, forecast),
        spread(INDEX, forecast),
    )
    moves = {
        "slump": analytics.shock(forecast, market=-0.05, sectors={"S1": -0.1}).moves,
        "winter": made[1].loc["2021-01-19"] / made[1].loc["2021-01-05"] - 1,
    }
    table = rows(*flags, "--scenario", "all").set_index("scenario")
    assert list(table.index) == ["slump", "winter", "covid-2020"]
    for name, move in moves.items():
        assert table.loc[name, ["return", "active_return"]].tolist() == pytest.approx(
            [w @ move, (w - b) @ move]
        )
    text = command(*flags, "--replay", "2021-01-06:2021-01-19").stdout
    assert f"Of the benchmark: {b @ moves['winter']:+.2%}" in text
    last = rows("history", "--holdings", *flags[1:], "--start", "2021-02-20").iloc[-1]
    assert last["tracking_error"] == pytest.approx(forecast.risk(BOOK, INDEX).tracking_error)


@pytest.mark.parametrize(
    "line",
    [
        "risk fund.csv",
        "risk fund.csv --store risk.duckdb --format json",
        "stress fund.csv --scenario slump",
        "history --holdings fund.csv --start 2021-02-20",
        "attribution fund.csv --start 2021-02-12",
        "optimise --benchmark fund.csv",
        "minvar --assets FUND,A001",
        "export -o matrix.csv --assets FUND,A001",
    ],
)
def test_the_configs_funds_and_proxies_work_without_a_run_and_are_named(forecast, line):
    output = command(*line.split()).output
    assert "Funds looked through: FUND (2 members). " in output.replace("\n", " ")
    assert "A003 for NEW" in output


def test_a_config_of_another_store_is_not_used(made, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text(LATER)
    with pytest.raises(NetriskError, match="does not cover FUND"):
        command("risk", made[0] / "fund.csv", "--store", made[0] / "risk.duckdb")
