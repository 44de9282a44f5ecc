"""Local prices and rates become returns in the base currency."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from netrisk.connectors.local_prices import in_base_currency
from netrisk.core.errors import InputError, NetriskError
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

LISTINGS = pd.DataFrame(
    {
        "region": ["America", "Europe", "Europe", "Japan", "Japan"],
        "currency": ["USD", "GBp", "GBP", "JPY", "JPY"],
    },
    index=pd.Index(list("ABCDE"), name="ticker"),
)
LOCAL = daily_prices("ABCDE", end="2024-05-31")
LOCAL.loc[["2024-02-12", "2024-02-23"], ["D", "E"]] = np.nan
RATES = (daily_prices(("JPY", "GBP", "EUR"), end="2024-05-31", seed=1) / [2e5, 24, 80]).drop(
    pd.to_datetime(["2024-03-29", "2024-04-01"])
)
CARRIED = RATES.reindex(LOCAL.index).ffill()
DOLLARS = LOCAL * CARRIED.assign(USD=1, GBp=CARRIED["GBP"] / 100)[LISTINGS["currency"]].to_numpy()


def since_last(prices):
    return prices.ffill().pct_change().where(prices.notna())[1:]


@pytest.fixture
def settings(tmp_path):
    listings = write(tmp_path / "listings", LISTINGS)
    files = {"prices": write(tmp_path / "p", LOCAL), "rates": write(tmp_path / "fx", RATES)}
    return files | {"currencies": listings, "across": listings, "base_currency": "usd"}


def test_everything_is_in_the_base_currency(settings):
    market = load(**settings)
    observed, days = market.observed, slice("2023-12-25", None)
    assert_returns(market, plain_returns(DOLLARS))
    np.testing.assert_allclose(observed.moves.values, since_last(DOLLARS)[days], atol=1e-12)
    assert observed.currencies == {"B": "GBP", "C": "GBP", "D": "JPY", "E": "JPY"}
    assert observed.rate_moves.periods.equals(observed.moves.periods)
    assert list(observed.rate_moves.assets) == ["GBP", "JPY"]
    np.testing.assert_allclose(
        observed.rate_moves.values, since_last(CARRIED)[days][["GBP", "JPY"]], atol=1e-12
    )
    np.testing.assert_allclose(market.prices.values[-1], DOLLARS.iloc[-1])
    assert market.rates.to_frame().iloc[-1].to_dict() == pytest.approx(RATES.iloc[-1].to_dict())
    assert market.base_currency == "USD"
    assert market.network.across["region"].to_dict() == LISTINGS["region"].to_dict()
    assert {one.kind for one in market.findings} <= {"no_label"}
    # Rounding happens to the local price.
    np.testing.assert_allclose(market.rounding, load(prices=settings["prices"]).rounding, rtol=0.15)


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize("spacing", ["daily", "weekly"])
def test_any_rows_give_the_same_weeks(settings, kind, spacing):
    local, dollars = LOCAL, DOLLARS
    if spacing == "weekly":
        local = LOCAL.ffill().asfreq("W-FRI")
        dollars = local * (DOLLARS / LOCAL).fillna({"D": CARRIED["JPY"], "E": CARRIED["JPY"]}).asfreq("W-FRI")
    table = write(settings.pop("prices"), local if kind == "prices" else since_last(local))
    market = load(**settings, **{kind: table}, use_days=False)
    assert_returns(market, plain_returns(dollars))
    np.testing.assert_allclose(
        market.observed.rate_moves.values, plain_returns(CARRIED)[["GBP", "JPY"]], atol=1e-12
    )


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        (RATES.drop(columns="JPY"), "no rate for JPY on any date from 2023-12-18 to 2024-05-31"),
        (RATES["2024-01-03":], "GBP on 8 dates from 2023-12-22 to 2024-01-02"),
        (RATES.drop(pd.bdate_range("2024-03-04", "2024-03-08")), "GBP on 2024-03-08, JPY on 2024-03-08"),
        (RATES[:"2024-05-28"], "GBP on 2024-05-31"),
        (RATES.assign(USD=0.9), "quoted in another currency"),
        ((1 / RATES).add_suffix("USD"), "upside down"),
    ],
    ids=range(6),
)
def test_missing_or_wrong_rates_are_refused(settings, rates, words):
    write(settings["rates"], rates)
    with pytest.raises(InputError, match=words):
        load(**settings)


def test_rates_are_needed_only_where_they_are_used(settings):
    prices, rates = LOCAL.copy(), RATES["2023-12-22":"2024-05-24"].copy()
    prices.loc[:"2024-01-31", ["D", "E"]] = rates.loc[:"2024-01-31", "JPY"] = np.nan
    write(settings["prices"], prices[:"2024-05-30"])
    write(settings["rates"], rates)
    assert_returns(load(**settings), plain_returns(DOLLARS.where(prices.notna())[:"2024-05-24"]))
    write(settings["rates"], rates[:-1])
    assert found(load(**settings), "late_rates") == [(None, "2024-05-24")]


def test_a_first_price_just_before_the_rates_starts_no_return(settings):
    write(settings["rates"], RATES[1:])
    expected = plain_returns(DOLLARS, "B")
    expected.iloc[0, 1:] = np.nan
    assert_returns(load(**settings, frequency="daily"), expected)


def test_two_halted_shares_are_not_copies(settings):
    write(settings["prices"], LOCAL.assign(D=50.0, E=70.0))
    assert not found(load(**settings), "copy")


def test_nothing_is_guessed(settings):
    for lacking, words in [
        (["base_currency"], "--base-currency"),
        (["base_currency", "rates"], "quoted in GBP, JPY, USD"),
        (["rates"], "no rate for GBP, JPY"),
    ]:
        with pytest.raises(NetriskError, match=words):
            load(**{key: value for key, value in settings.items() if key not in lacking})
    assert found(load(**settings | {"currencies": None}), "currencies")
    write(settings["currencies"], LISTINGS[1:])
    with pytest.raises(InputError, match="No currency is given for A"):
        load(**settings)


def test_one_currency_needs_no_rates(settings):
    market = load(prices=write(settings["prices"], LOCAL[["B", "C"]]), currencies=settings["currencies"])
    assert (market.base_currency, market.observed.currencies, market.observed.rate_moves) == ("GBP", {}, None)
    np.testing.assert_allclose(market.prices.values[-1], LOCAL.iloc[-1][["B", "C"]] * [0.01, 1])


def test_from_sql_and_from_python(tmp_path):
    with duckdb.connect(tmp_path / "m.duckdb") as connection:
        connection.from_df(stacked(LOCAL, "adj_close")).create("bars")
        connection.from_df(stacked(RATES, "rate").rename(columns={"ticker": "currency"})).create("fx")
        connection.from_df(LISTINGS.reset_index()).create("firms")
    queries = {"prices": "from bars", "rates": "from fx", "currencies": "from firms", "across": "from firms"}
    market = load(sql={"path": tmp_path / "m.duckdb", **queries}, base_currency="USD")
    assert_returns(market, plain_returns(DOLLARS))
    assert list(market.network.across) == ["region"]
    assert_returns(in_base_currency(LOCAL, dict(LISTINGS["currency"]), RATES, "USD"), plain_returns(DOLLARS))


def test_the_worlds_dollar_returns(shared):
    folder = shared / "data" / "world"
    listings = folder / "listings.csv"
    market = load(
        prices=folder / "prices.parquet",
        groups=folder / "sectors.csv",
        across=listings,
        currencies=listings,
        rates=folder / "usd_rates.csv",
        base_currency="USD",
    )
    prices = (
        pd.read_parquet(folder / "prices.parquet").set_index("date").astype(float).rename(index=pd.Timestamp)
    )
    rates = pd.read_csv(folder / "usd_rates.csv", index_col=0, parse_dates=True).assign(USD=1.0)
    codes = pd.read_csv(listings, index_col=0).loc[prices.columns, "currency"].str.upper()
    dollars = (prices * rates.reindex(prices.index, method="ffill")[codes].to_numpy())[
        : market.returns.periods[-1]
    ]
    assert len(market.returns) > 450
    assert_returns(market, plain_returns(dollars), 1e-6)
    moves = market.observed.moves.to_frame()
    np.testing.assert_allclose(moves, since_last(dollars)[moves.index[0] :][moves.columns], atol=1e-6)
    assert not {"lagging", "sparse_day", "late_rates", "copy"} & {one.kind for one in market.findings}
