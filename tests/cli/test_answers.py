"""The commands that read the store: risk, stress, minvar, history, export and report."""

import io

import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, NetriskWarning, analytics
from tests.answers import BOLD, LATE, WEIGHTS, awkward_store, command, dense, rows, spread
from tests.support import market, netrisk_command

# The store ends years ago, and the commands say so.
pytestmark = pytest.mark.filterwarnings("ignore:The forecast is old")


@pytest.fixture
def store(tmp_path_factory, monkeypatch):
    path = awkward_store(tmp_path_factory.getbasetemp())
    monkeypatch.chdir(path.parent)
    with netrisk.open(path) as opened:
        yield opened


@pytest.mark.parametrize("how", [[], ["--holdings"], ["--weights"]])
def test_risk_uses_the_latest_forecast_on_or_before_the_date(store, how, recwarn):
    (row,) = rows("risk", *how, "holdings.csv", "--date", "2021-06-02", "--horizon", 4).to_dict("records")
    forecast = store.forecast("2021-05-28")
    weights = spread(WEIGHTS, forecast)
    assert row["as_of"] == "2021-05-28"
    assert row["horizon_volatility"] == pytest.approx((weights @ dense(forecast.over(4)) @ weights) ** 0.5)
    assert row["cash"] == pytest.approx(0.1)
    assert not [each for each in recwarn if each.category is NetriskWarning]


def test_risk_in_words_with_values_and_a_benchmark(store, tmp_path):
    (tmp_path / "values.csv").write_text("ticker,market_value\nA010,700000\nA011,-200000\nCASH,500000\n")
    arguments = ["risk", tmp_path / "values.csv", "--benchmark", "holdings.csv"]
    risk = store.forecast().risk({"A010": 0.7, "A011": -0.2}, WEIGHTS)
    text = command(*arguments).stdout
    assert f"as of {store.dates()[-1]:%Y-%m-%d}" in text
    assert f"Beta {risk.beta:.2f}, against holdings.csv" in text
    assert f"{risk.value_at_risk() * 1e6:,.0f}" in text
    assert f"{risk.active.annualised_volatility:.2%}" in text
    assert rows(*arguments, "--by", "sector", "--active")["contribution"].sum() == pytest.approx(
        risk.tracking_error
    )


@pytest.mark.slow
def test_a_real_process_prints_one_table_and_explains_on_stderr(store, tmp_path):
    (tmp_path / "some.csv").write_text("asset,weight\n=1+1,0.6\nXYZ,0.4\n")
    arguments = ["risk", tmp_path / "some.csv", "--by", "asset", "--format", "csv", "--date", "2022-01-01"]
    refused = netrisk_command(*arguments)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "XYZ (weight 0.4)" in refused.stderr
    assert "Traceback" not in refused.stderr
    done = netrisk_command(*arguments, "--drop-uncovered")
    assert pd.read_csv(io.StringIO(done.stdout))[["asset", "weight"]].to_numpy().tolist() == [["'=1+1", 0.6]]
    assert "Dropped: 40.0%" in done.stderr
    assert "The forecast is old" in done.stderr


def test_stress(store):
    flags = ["--market", "-5%", "--sector", f"{BOLD}=-10%", "--asset", "=1+1=0.02", "--factor", "factor_2=1%"]
    scenario = analytics.shock(
        store.forecast(),
        market=-0.05,
        sectors={BOLD: -0.1},
        assets={"=1+1": 0.02},
        factors={"factor_2": 0.01},
    )
    assert rows("stress", *flags).set_index("asset")["move"].to_dict() == pytest.approx(
        scenario.moves.to_dict()
    )
    assert (
        f"{WEIGHTS @ scenario.moves[WEIGHTS.index]:+.2%}" in command("stress", "holdings.csv", *flags).stdout
    )
    growth = (1 + store.returns().loc["2020-03-01":"2020-03-31", WEIGHTS.index]).prod() - 1
    replayed = rows("stress", "holdings.csv", "--replay", "2020-03-01:2020-03-31")
    assert replayed["contribution"].sum() == pytest.approx(WEIGHTS @ growth)
    assert "For 1 asset, missing returns" in command("stress", "--replay", "2020-03-04").stdout


def test_minvar_writes_a_holdings_file_that_risk_reads(store, tmp_path):
    (tmp_path / "least.csv").write_text(command("minvar", "--cap", 0.2, "--format", "csv").stdout)
    forecast = store.forecast()
    least = forecast.risk(analytics.minimum_variance(forecast, cap=0.2))
    assert rows("risk", tmp_path / "least.csv")["volatility"][0] == pytest.approx(least.volatility)
    assert set(rows("minvar", "--assets", "holdings.csv")["asset"]) == set(WEIGHTS.index)
    assert "2 of 2 assets held" in command("minvar", "--long-only", "--assets", "A010, A011").stdout


@pytest.mark.parametrize(
    ("flags", "column"),
    [
        ([], "alpha"),
        (["--asset", LATE], "factor_1"),
        (["--pair", "O'Neil", "=1+1"], "correlation"),
        (["--factors"], "description"),
        (["--factor", "factor_2"], "factor_return"),
        (["--holdings", "holdings.csv"], "realised_return"),
    ],
)
def test_history(store, flags, column):
    flags = ["history", *flags, "--start", "2021-06-01", "--end", "2021-06-15"]
    table = rows(*flags)
    assert sorted(set(table["as_of"])) == ["2021-06-04", "2021-06-11"]
    assert table[column].notna().all()
    assert column in command(*flags).stdout


def test_changes(store):
    flags = ["history", "--changes", "2021-01-01", "2021-09-01"]
    assert "Asset volatility, at one date only" in command(*flags).stdout
    total = rows(*flags, "--holdings", "holdings.csv").iloc[0]
    assert total["after"] == pytest.approx(store.forecast("2021-09-01").risk(WEIGHTS).annualised_volatility)


def test_export_and_report(store, tmp_path):
    said = command(
        "export", "-o", tmp_path / "s.parquet", "--date", "2021-06-02", "--assets", "007,A010"
    ).stdout
    assert "per week; as of 2021-05-28" in said
    expected = store.forecast("2021-05-28").covariance(["007", "A010"])
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "s.parquet"), expected, check_names=False)
    command("report", "--output", tmp_path / "page.html", "--holdings", "holdings.csv")
    assert (
        f"{store.forecast().risk(WEIGHTS).annualised_volatility:.1%} a year"
        in (tmp_path / "page.html").read_text()
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("risk", "no holdings"),
        ("risk holdings.csv --holdings returns.csv", "two holdings files"),
        ("risk holdings.csv --active", "needs a benchmark"),
        ("risk holdings.csv --horizon 0", "horizon"),
        ("risk holdings.csv --date 2001-01-01", "no forecast on or before"),
        ("risk holdings.csv --known-at 2001-01-01", "no forecast"),
        ("risk holdings.csv --model other", "no model named"),
        ("stress holdings.csv", "either shocks"),
        ("stress --sector S1", "Cannot read the shock"),
        ("stress --sector S1=lots", "Cannot read the move"),
        ("stress --sector S1=-1", "percent sign"),
        ("stress --sector S1=1% --sector S1=2%", "twice"),
        ("stress --scenario all", "needs holdings"),
        ("stress holdings.csv --scenario lehman", "Did you mean 'lehman-2008'"),
        ("optimise --sector S1=5%", "Cannot read the bounds"),
        ("optimise --as-trades", "needs the holdings"),
        (
            "optimise --long-only --sector S1=60%: --sector S2=50%:",
            "long only; sector S1 at least 0.6; sector S2",
        ),
        ("attribution holdings.csv", "no dates"),
        ("history --benchmark holdings.csv", "Give one with --holdings"),
        ("history --asset A010 --factors", "Give one of"),
        ("history --start 2030-01-01", "no forecast between"),
        ("export --output risk.duckdb", "End its name"),
        ("report --output risk.duckdb", "would be lost"),
        ("report --output holdings.csv", "would be lost"),
    ],
)
def test_mistakes_are_explained(store, line, words):
    with pytest.raises(NetriskError, match=words):
        command(*line.split())


def test_several_models_answer_by_name(store, tmp_path):
    config = tmp_path / "config.yaml"
    market(n_assets=12, n_periods=54)[0].to_csv(tmp_path / "returns.csv")
    config.write_text(
        "returns: returns.csv\npenalty: none\nmodels: {default: {}, paper: {risk_model: paper}}\n"
    )
    (tmp_path / "one.csv").write_text("asset,weight\nA001,1\n")
    command("run", "--config", config)
    with netrisk.open(tmp_path / "risk.duckdb") as both:
        for flags, model in (([], "default"), (["--model", "paper"], "paper")):
            table = rows("risk", tmp_path / "one.csv", "--config", config, *flags)
            assert table["volatility"][0] == pytest.approx(both.forecast(model=model).volatility["A001"])
    command("report", "--config", config, "--output", tmp_path / "page.html")
    assert "Model: default" in (tmp_path / "page.html").read_text()


def test_a_file_of_assets_need_not_add_up(store, tmp_path):
    (tmp_path / "pair.csv").write_text("ticker,market_value\nA010,500000\nA011,-500000\nCASH,0\n")
    assert set(rows("minvar", "--assets", tmp_path / "pair.csv")["asset"]) == {"A010", "A011"}


def test_a_replay_may_end_on_the_weekend_after_the_data(store):
    start, last = store.dates()[-3], store.dates()[-1]

    def until(days):
        return rows("stress", "--replay", f"{start:%Y-%m-%d}:{last + pd.Timedelta(days=days):%Y-%m-%d}")

    pd.testing.assert_frame_equal(until(2), until(0))
    with pytest.raises(NetriskError, match="The returns run from"):
        until(7)
