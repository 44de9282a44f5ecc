import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskError, NetriskWarning
from netrisk.analytics import attribute
from netrisk.core.covariance_model import model_of, with_model
from tests.answers import dense, dense_drivers, spread, world

DAYS = pd.bdate_range("2024-01-01", "2024-02-23")
BOOK = {
    "2024-01-05": {"W01": 0.6, "W02": 0.3, "W03": -0.2, "W04": 0.1, "CASH": 0.2},
    "2024-01-24": {"W01": 0.2, "W02": 0.5, "W04": 0.4, "W05": -0.4},
    "2024-02-10": {"W02": 0.3, "W06": 0.9},  # a Saturday
}
INDEX = {"2024-01-03": dict.fromkeys(["W01", "W07", "W08", "W09"], 0.25)}


def prices(seed=0):
    rng = np.random.default_rng(seed)
    moves = rng.multivariate_normal(np.zeros(60), dense(world()) / 5, len(DAYS))
    return pd.DataFrame(np.cumprod(1 + moves, axis=0), index=DAYS, columns=world().assets)


def returns_of(closes):
    return (closes.ffill().pct_change().where(closes.notna())).iloc[1:]


def weekly(forecast=None):
    return [replace(forecast or world(), as_of=day) for day in DAYS[DAYS.day_of_week == 4]]


def worth(book, closes):
    """Counting shares and cash, day by day."""
    closes, shares, cash, values = closes.ffill(), 0.0, 1.0, {}
    dated = {closes.index.asof(pd.Timestamp(day)): weights for day, weights in book.items()}
    for day, close in closes.iterrows():
        values[day] = cash + (shares * close).sum()
        if day in dated:
            money = pd.Series(dated[day]).reindex(close.index, fill_value=0.0) * values[day]
            shares, cash = money / close, values[day] - money.sum()
    return pd.Series(values)


@pytest.mark.parametrize("benchmark", [None, INDEX])
@pytest.mark.parametrize(("start", "end"), [(None, None), ("2024-01-17", "2024-02-14")])
def test_the_parts_add_up_through_rebalances_shorts_cash_a_halt_and_a_delisting(benchmark, start, end):
    closes = prices()
    closes.loc["2024-01-31":, "W04"] = np.nan
    closes.loc["2024-01-25":"2024-02-06", "W02"] = np.nan
    with pytest.warns(NetriskWarning) as caught:
        result = attribute(weekly(), returns_of(closes), BOOK, benchmark, start=start, end=end)
    assert [str(each.message)[:36] for each in caught] == [
        "The prices end for W04 on 2024-01-30",
        "For a time W02 had no price. The mov",
    ]
    paths = [worth(book, closes)[start or "2024-01-05" : end] for book in (BOOK, benchmark or {})]
    expected = paths[0] / paths[0].iloc[0] - paths[1] / paths[1].iloc[0]
    for by in ("source", "driver", "sector", "asset"):
        assert result.contributions(by)["contribution"].sum() == pytest.approx(expected.iloc[-1], abs=1e-12)
    running = result.cumulative.sum(axis=1)
    np.testing.assert_allclose(running, expected[running.index], atol=1e-12)
    risk = result.summary()["forecast_tracking_error" if benchmark else "forecast_volatility"]
    assert result.contributions()["annualised_risk"].sum() == pytest.approx(risk)


def test_one_week_matches_the_dense_split_and_the_risk_is_of_the_drifted_book():
    forecast, closes = world(), prices()
    rates = pd.DataFrame({"EUR": 0.002}, index=DAYS)
    result = attribute(
        weekly(), returns_of(closes), BOOK, start="2024-01-12", end="2024-01-19", rate_moves=rates
    )
    value = worth(BOOK, closes)["2024-01-12"]
    w = spread(BOOK["2024-01-05"], forecast) * closes.loc["2024-01-12"] / closes.loc["2024-01-05"] / value
    r, euro = (
        closes.loc["2024-01-19"] / closes.loc["2024-01-12"] - 1,
        forecast.loadings["currency:EUR"] * (1.002**5 - 1),
    )
    x, h, _ = dense_drivers(forecast)
    expected = ((w @ x) * ((r - euro) @ h)).to_dict()
    expected["currencies", "EUR"] = w @ euro
    expected["stock selection", "stock selection"] = w @ r - sum(expected.values())
    assert result.contributions("driver")["contribution"].to_dict() == pytest.approx(expected)
    assert result.periods["annualised_volatility"].item() == pytest.approx(
        (52 * w @ dense(forecast) @ w) ** 0.5
    )


def test_later_forecasts_and_returns_change_nothing_before_them():
    returns, form = returns_of(prices()), model_of(world()).form
    other = with_model(world(), form=replace(form, dense_loadings=form.dense_loadings[::-1]))
    usual = attribute(weekly(), returns, BOOK).cumulative
    changed = attribute(weekly()[:3] + weekly(other)[3:], returns, BOOK).cumulative  # from 26 January
    pd.testing.assert_frame_equal(usual[:"2024-01-26"], changed[:"2024-01-26"])
    assert not np.allclose(usual.loc["2024-02-02"], changed.loc["2024-02-02"])
    shorter = attribute(weekly(), returns[:"2024-01-26"], BOOK).cumulative
    pd.testing.assert_frame_equal(usual[:"2024-01-26"], shorter, check_frame_type=False)


@pytest.mark.parametrize(("moved", "source"), [("sector", "sectors"), ("stock", "stock selection")])
def test_a_move_is_named_for_who_made_it(moved, source):
    """The forecast has no factor of the health sector's own."""
    is_moved = (world().groups == "Health") if moved == "sector" else world().volatility.index == "W02"
    returns = pd.DataFrame(0.0, index=DAYS[:10], columns=world().assets)
    returns.iloc[7] = 0.1 * is_moved
    book = pd.Series(is_moved / is_moved.sum(), index=world().assets)
    result = attribute(weekly(), returns, book, pd.Series(1 / 60, index=book.index), start="2024-01-05")
    assert result.contributions()["contribution"][source] > 0.75 * result.total


def test_a_holiday_is_no_halt():
    closes = prices()
    closes.loc["2024-01-26", ["W01", "W02"]] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("error", NetriskWarning)
        result = attribute(weekly(), returns_of(closes), {"2024-01-25": {"W01": 1}})
    assert result.total == pytest.approx(closes["W01"].iloc[-1] / closes["W01"]["2024-01-25"] - 1)


def test_a_false_price_elsewhere_does_not_move_the_split():
    closes = prices()
    usual = attribute(weekly(), returns_of(closes), BOOK).contributions()
    closes.loc["2024-01-19", "W30"] *= 100
    np.testing.assert_allclose(
        attribute(weekly(), returns_of(closes), BOOK).contributions(), usual, atol=2e-3
    )


def test_what_no_forecast_covers_has_its_own_row():
    closes = prices().assign(NEW=np.linspace(1, 2, len(DAYS)))
    book = {"2024-01-05": {"W01": 0.5, "NEW": 0.5}}
    with pytest.warns(NetriskWarning, match="no forecast covered NEW"):
        parts = attribute(weekly(), returns_of(closes), book).contributions()["contribution"]
    assert parts["not covered"] == pytest.approx(0.5 * (2 / closes["NEW"]["2024-01-05"] - 1))
    with pytest.warns(NetriskWarning, match="Until the first forecast, of 2024-01-19"):
        parts = attribute(weekly()[2:], returns_of(closes), BOOK).contributions()["contribution"]
    assert parts["not covered"] == pytest.approx(worth(BOOK, closes)["2024-01-19"] - 1)
    with pytest.warns(NetriskWarning, match="Counted as cash"):
        result = attribute(
            weekly(), returns_of(closes), {DAYS[4]: {"W01": 0.5, "X": 0.5}}, drop_uncovered=True
        )
    assert result.total == pytest.approx(worth({DAYS[4]: {"W01": 0.5}}, closes).iloc[-1] - 1)


def test_a_fund_earns_its_own_return_if_it_has_one_and_otherwise_its_members():
    members, closes = {"W01": 0.5, "W02": 0.5}, prices()
    forecasts = weekly(world().with_stand_ins({"FUND": members}))
    closes["FUND"] = worth({DAYS[4]: members}, closes) * np.linspace(1, 0.99, len(DAYS))  # its fees
    direct, through, own = (
        attribute(forecasts, returns_of(table), weights, start="2024-01-05")
        for table, weights in ((closes, members), (prices(), {"FUND": 1}), (closes, {"FUND": 1}))
    )
    pd.testing.assert_frame_equal(through.contributions(), direct.contributions())
    assert through.notes == own.notes == ("Funds looked through: FUND (2 members).",)
    assert own.total == pytest.approx(closes["FUND"].iloc[-1] / closes["FUND"].iloc[4] - 1)


def test_with_weekly_rows_a_midweek_trade_waits_for_the_weeks_end():
    closes = prices().resample("W-FRI").last()
    with pytest.warns(NetriskWarning, match="no close on 2024-01-24. "):
        result = attribute(weekly(), returns_of(closes), BOOK)
    waited = {day.replace("01-24", "01-26"): weights for day, weights in BOOK.items()}
    assert result.total == pytest.approx(worth(waited, closes).iloc[-1] - 1)


def test_holdings_may_be_a_long_table_a_wide_one_or_a_series():
    wide = pd.DataFrame(BOOK).T.set_axis(pd.to_datetime(list(BOOK)))
    series = wide.stack().dropna()
    long = series.rename_axis(["Date", "ticker"]).rename("weight").reset_index()
    totals = [
        attribute(weekly(), returns_of(prices()), each).total for each in (BOOK, wide, series, long[::-1])
    ]
    assert totals == pytest.approx([totals[0]] * 4)


@pytest.mark.parametrize(
    ("holdings", "options", "words"),
    [
        ({"W01": 1}, {}, "no dates"),
        ({"2024-01-05": {"w01": 1}}, {}, r"w01 \(weight 1\) in the portfolio. Did you mean W01"),
        ({"2023-01-05": {"W01": 1}}, {}, "nothing is known of 2023-01-05"),
        ({"2024-03-01": {"W01": 1}}, {}, "returns end on 2024-02-23"),
        ({"2024-01-05": {"W01": 1e4, "W02": -1e4}}, {}, "lost all its value"),
        (BOOK, {"start": "2024-01-03"}, "portfolio begins on 2024-01-05"),
        (BOOK, {"benchmark": {"2024-02-01": {"W01": 1}}}, "benchmark begins on 2024-02-01"),
        ({"2024-01-02": {"W01": 1}}, {"end": "2024-01-04"}, "first forecast is as of 2024-01-05"),
    ],
)
def test_mistakes_are_explained(holdings, options, words):
    with warnings.catch_warnings(), pytest.raises(NetriskError, match=words):
        warnings.simplefilter("ignore")
        attribute(weekly(), returns_of(prices()), holdings, **options)


def test_assets_and_sectors_are_set_against_the_benchmarks_return():
    closes = prices()
    book = pd.Series({"W01": 0.5, "W05": 0.2, "W02": 0.1, "W03": 0.1})
    index = pd.Series({"W01": 0.1, "W05": 0.3, "W02": 0.2, "W06": 0.4})
    result = attribute(weekly(), returns_of(closes), book, index, start="2024-01-05", end="2024-01-12")
    r = closes.loc["2024-01-12"] / closes.loc["2024-01-05"] - 1
    whole = index @ r[index.index]
    active = book.sub(index, fill_value=0)
    expected = {**(active * (r[active.index] - whole)), "CASH": -0.1 * whole}
    assert result.contributions("asset")["contribution"].to_dict() == pytest.approx(expected)
    assert result.detractors(1).index[0] == min(expected, key=expected.get)
    assert result.contributors(1).index[0] == max(expected, key=expected.get)

    sectors = result.contributions("sector")
    own_energy = (0.5 * r["W01"] + 0.2 * r["W05"]) / 0.7
    index_energy = (0.1 * r["W01"] + 0.3 * r["W05"]) / 0.4
    assert sectors["allocation"]["Energy"] == pytest.approx((0.7 - 0.4) * (index_energy - whole))
    assert sectors["selection"]["Energy"] == pytest.approx(0.7 * (own_energy - index_energy))
    assert sectors.loc["Tech", ["allocation", "selection"]].tolist() == pytest.approx([expected["W03"], 0])


def test_month_to_date_is_an_attribution_from_the_last_months_close():
    returns = returns_of(prices())
    result = attribute(weekly(), returns, BOOK, INDEX)
    direct = attribute(weekly(), returns, BOOK, INDEX, start="2024-01-31")
    pd.testing.assert_frame_equal(
        result.month_to_date.contributions("driver"), direct.contributions("driver")
    )
    assert result.year_to_date is None
    assert result.to_date().sum().to_dict() == pytest.approx({"month": direct.total, "whole": result.total})
