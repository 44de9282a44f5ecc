"""Tables whose values say what their headers do not."""

import numpy as np
import pandas as pd
import pytest

from netrisk.connectors.sources.files import read_characteristic, read_history
from netrisk.core.errors import InputError
from netrisk.settings.files import CharacteristicFile, PriceFile
from netrisk.tables.sheets import frame_sheet
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

PRICES = daily_prices(("AAA", "BBB", "CCC"))
EXPECTED = plain_returns(PRICES)


def bars(close, seed=0):
    """Each day opens near the last close."""
    rng = np.random.default_rng(seed)
    opened = close.shift(fill_value=close.iloc[0]) * np.exp(rng.normal(0, 0.004, len(close)))
    high = np.maximum(opened, close) * (1 + rng.exponential(0.004, len(close)))
    low = np.minimum(opened, close) * (1 - rng.exponential(0.004, len(close)))
    volume = rng.lognormal(12, 0.5, len(close)).astype(int)
    return pd.DataFrame({"Open": opened, "High": high, "Low": low, "Close": close, "Volume": volume}).round(2)


BARS = pd.concat({name: bars(PRICES[name], n) for n, name in enumerate(PRICES)}, names=["ticker"])
TRADED = (BARS["Close"] * BARS["Volume"]).unstack(0)
FINNISH = {"Open": "Avaus", "High": "Ylin", "Low": "Alin", "Close": "Päätös", "Volume": "Vaihto"}


@pytest.mark.parametrize("fields", [slice(None), slice(4), slice(1, None), slice(3, None)])
@pytest.mark.parametrize("name", PRICES)
def test_one_asset_in_an_unknown_language(tmp_path, name, fields):
    table = BARS.loc[name].iloc[::-1, fields].rename(columns=FINNISH).rename_axis("Pvm")
    market = load(prices=write(tmp_path / f"{name}.csv", table))
    assert_returns(market, EXPECTED[[name]])
    assert "Päätös (told by its values)" in market.reading["Columns"]
    assert found(market, "raw_closes")


def test_bars_without_any_header(tmp_path):
    table = BARS.loc["AAA"].set_axis((PRICES.index - pd.Timestamp(0)) // pd.Timedelta(1, "us"))
    assert_returns(load(prices=write(tmp_path / "AAA.csv", table.to_csv(header=False))), EXPECTED[["AAA"]])


@pytest.mark.parametrize("factor", [3, 0.1, 1.02])
def test_the_adjusted_close_is_the_one_without_the_split_or_dividend(tmp_path, factor):
    raw = PRICES["AAA"] * np.where(PRICES.index < "2024-02-01", factor, 1)
    table = bars(raw).assign(Oikaistu=PRICES["AAA"], Arvo=raw * 1e6)
    for names in ({}, FINNISH):
        market = load(prices=write(tmp_path / "AAA.csv", table.rename(columns=names)))
        assert_returns(market, EXPECTED[["AAA"]])
        assert not found(market, "raw_closes")


def test_a_long_table_by_numeric_codes_sorted_by_asset(tmp_path):
    prices = daily_prices(("600001", "600002"), start="2023-06-05")
    table = pd.concat({name: bars(prices[name]).assign(Ala="x") for name in prices}, names=["Koodi"])
    assert_returns(load(prices=write(tmp_path / "p", table.rename(columns=FINNISH))), plain_returns(prices))


def test_assets_that_keep_their_order_or_move_together_are_no_bars():
    rng = np.random.default_rng(0)
    for _ in range(40):
        n_days, n_assets = rng.integers(10, 60), rng.integers(3, 7)
        moves = rng.normal(0, 0.01, (n_days, 1)) + rng.normal(
            0, rng.choice([0.002, 0.01]), (n_days, n_assets)
        )
        levels = (100 + np.arange(n_assets) * rng.choice([0, 0.5, 2])) * np.exp(moves.cumsum(axis=0))
        table = pd.DataFrame(levels, PRICES.index[:n_days], [f"s{n}" for n in range(n_assets)])
        assert read_history(frame_sheet(table, "t", "t"), PriceFile(), "prices").assets == list(table)


def test_prices_mixed_with_volumes_are_refused(tmp_path):
    table = pd.concat([PRICES, BARS["Volume"].unstack(0).add_suffix(" kpl")], axis=1)
    with pytest.raises(InputError, match=r"AAA, BBB, CCC.*`layout: wide`"):
        load(prices=write(tmp_path / "p", table))


def _side_by_side(header):
    prices = PRICES.copy()
    prices.iloc[[3, 12], 1] = prices.iloc[:15, 2] = np.nan
    parts = [prices[name].dropna().reset_index().assign(gap="") for name in prices]
    return prices, header + pd.concat(parts, axis=1).to_csv(index=False, header=False, date_format="%d/%m/%Y")


@pytest.mark.parametrize(
    "header",
    [
        "Date,AAA,,Date,BBB,,Date,CCC,\n",
        "AAA,,,BBB,,,CCC,,\n",
        "AAA,,,BBB,,,CCC,,\nPvm,Hinta,,Pvm,Hinta,,Pvm,Hinta,\n",
        "Security,AAA,,Security,BBB,,Security,CCC,\nStart Date,18/12/2023,,Start Date,18/12/2023,,Start Date,"
        "08/01/2024,\nCurrency,USD,,Currency,EUR,,Currency,GBP,\n\nDate,PX_LAST,,Date,PX_LAST,,Date,PX_LAST,"
        "\n",
    ],
    ids=range(4),
)
def test_each_price_goes_with_its_own_date(tmp_path, header):
    prices, text = _side_by_side(header)
    assert_returns(load(prices=write(tmp_path / "p", text)), plain_returns(prices))


@pytest.mark.parametrize(
    "header",
    [
        "Nimi,A Corp,B Corp,C Corp\nKoodi,AAA,BBB,CCC\nValuutta,USD,EUR,GBP\n",
        ",AAA,BBB,CCC\nDate,Hinta,Hinta,Hinta\n",
        "Symbol,AAA,BBB,CCC\nSymbol Name,a,b,c\nKind,S,S,S\nItem,S41,S41,S41\nItem Name,x,x,x\nFrequency,D,D,"
        "D\n",
    ],
    ids=range(3),
)
def test_the_row_of_a_header_block_that_names_the_assets(tmp_path, header):
    assert_returns(load(prices=write(tmp_path / "p", header + PRICES.to_csv(header=False))), EXPECTED)


def _intraday():
    return pd.concat([(PRICES + 17 - hour - 1).shift(hour, "h") for hour in (9, 16, 13)]).sort_index()


INTRADAY = {
    "wide": lambda table, path: table[::-1].to_csv(path),
    "parquet": lambda table, path: table.tz_localize("Asia/Tokyo").to_parquet(path),
    "twelve hours": lambda table, path: table.to_csv(path, date_format="%m/%d/%Y %I:%M %p"),
    "long": lambda table, path: (
        stacked(table, "adj close").sample(frac=1, random_state=0).to_csv(path, index=False)
    ),
    "a column of times": lambda table, path: table.assign(Klo=table.index.strftime("%H:%M")).to_csv(
        path, date_format="%Y.%m.%d"
    ),
}


@pytest.mark.parametrize("form", INTRADAY)
def test_the_last_bar_is_the_close_unless_the_day_is_unfinished(tmp_path, form):
    INTRADAY[form](_intraday(), tmp_path / "whole")
    INTRADAY[form](_intraday()[:-1], tmp_path / "early")
    assert_returns(load(prices=tmp_path / "whole"), EXPECTED)
    assert_returns(load(prices=tmp_path / "early"), EXPECTED[:-1])


def test_several_series_of_one_symbol(tmp_path):
    table = stacked(PRICES, "adj close").assign(board="MAIN")
    table.loc[(table["ticker"] == "BBB") & (table["date"] > "2024-02-20"), "board"] = "WATCH"
    blocks = table[::7].assign(board="BLOCK", **{"adj close": 5.0})
    market = load(prices=write(tmp_path / "p", pd.concat([blocks, table]).set_index("date")))
    assert_returns(market, EXPECTED)
    assert found(market, "series")

    both = write(
        tmp_path / "p", pd.concat([table.assign(board="X"), table.assign(board="Y", **{"adj close": 5.0})])
    )
    with pytest.raises(InputError, match=r"could be X, Y. Name one with `series`"):
        load(prices=both)
    assert_returns(load(prices={"path": both, "series": "X"}), EXPECTED)


def test_a_row_for_each_field(tmp_path):
    table = BARS.rename_axis(columns="field").stack().rename("value")
    assert_returns(load(prices=write(tmp_path / "p", table)), EXPECTED)


VOLUMES = {
    "long": lambda path: write(path, BARS.assign(**{"Adj Close": BARS["Close"] / 2})),
    "two levels": lambda path: write(path, BARS.unstack(0)),
    "frame": lambda path: frame_sheet(BARS, "a query", "SQL"),
    "folder": lambda path: [write(path / f"{name}.csv", BARS.loc[name][::-1]) for name in PRICES] and path,
}


@pytest.mark.parametrize("form", VOLUMES)
def test_traded_value_is_the_unadjusted_close_times_the_volume(tmp_path, form):
    history = read_history(VOLUMES[form](tmp_path / "p"), PriceFile(), "prices")
    np.testing.assert_allclose(history.traded, TRADED[history.assets])


def test_volumes_are_optional_summed_over_a_day_and_may_be_abbreviated(tmp_path):
    assert read_history(write(tmp_path / "p", PRICES), PriceFile(), "prices").traded is None
    text = "Datetime,Close,Volume\n" + "".join(
        f"2024-01-0{day} 1{hour}:00,10,1.5K\n" for day in "23" for hour in "05"
    )
    assert read_history(write(tmp_path / "A.csv", text), PriceFile(), "prices").traded.tolist() == [
        [3e4],
        [3e4],
    ]


SCORES = (PRICES - PRICES.mean()).round(2)
CHARACTERISTICS = {
    "wide": SCORES,
    "transposed": SCORES.T,
    "long": stacked(SCORES, "anything").set_index("date"),
    "long with others": stacked(SCORES, "Quality").assign(close=1.5, other=2.5).set_index("date"),
}


@pytest.mark.parametrize("form", CHARACTERISTICS)
def test_characteristics_of_any_sign(tmp_path, form):
    history = read_characteristic(
        write(tmp_path / "c", CHARACTERISTICS[form]), CharacteristicFile(), "quality"
    )
    np.testing.assert_array_equal(history.values, SCORES[history.assets])


@pytest.mark.parametrize("hours", [9, -11])
def test_a_session_that_runs_over_midnight_is_one_day(tmp_path, hours):
    assert_returns(load(prices=write(tmp_path / "p", _intraday().shift(hours, "h"))), EXPECTED)
