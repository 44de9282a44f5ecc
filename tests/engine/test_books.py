"""What people hold, through the whole model: days, styles, horizons, funds, currencies and bad prices."""

from collections import deque

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrisk
from netrisk import NetriskError, NetriskWarning, Network
from netrisk.connectors.sources.simulated_days import simulate_days
from netrisk.core.covariance_model import model_of
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning", "error::RuntimeWarning")
YEAR = 52**0.5
RETURNS, LABELS = market(30, 130)


def last(returns, labels=LABELS, extra=None, **options):
    """Only the last few periods are rolled, which keeps these tests quick."""
    groups = pd.concat([labels["sector"], pd.Series(extra or {}, dtype=object)])
    options = {"min_periods": len(returns) - 6} | options
    return deque(netrisk.forecasts(returns, Network.from_groups(groups), **options), 1)[0]


def noise(volatility, seed=1):
    return pd.Series(np.random.default_rng(seed).normal(0, volatility / YEAR, len(RETURNS)), RETURNS.index)


def equal(names):
    return dict.fromkeys(names, 1 / len(names))


@pytest.fixture(scope="module")
def clean():
    return last(RETURNS)


def test_a_bill_fund_does_not_reach_the_stocks(clean):
    mixed = last(RETURNS.assign(BILLS=noise(0.002)), extra={"BILLS": "Cash"})
    least = [np.linalg.inv(one.covariance(RETURNS.columns)).sum() ** -0.5 for one in (mixed, clean)]
    assert least[0] == pytest.approx(least[1], rel=0.04)
    assert mixed.volatility["BILLS"] * YEAR == pytest.approx(0.002, rel=0.25)
    assert not mixed.loadings.loc["BILLS"].filter(regex="unit|style").any()


@pytest.mark.parametrize(("volatility", "weeks", "label"), [(0.005, 26, "S0"), (0.035, 52, "Bonds")])
def test_a_calm_newcomer_is_not_taken_for_a_stock(volatility, weeks, label):
    calm = noise(volatility).iloc[-weeks:]
    assert last(RETURNS.assign(NEW=calm), extra={"NEW": label}).volatility["NEW"] == pytest.approx(
        calm.std(), rel=0.3
    )


def test_bonds_beside_a_few_stocks_stay_uncorrelated_with_them():
    bonds = {f"B{k}": noise(0.05) * (1 + k) / 2 + noise(0.01, 2 + k) for k in range(3)}
    returns = RETURNS.iloc[:, :6].assign(**bonds)
    forecast = last(returns, extra=dict.fromkeys(bonds, "Bonds"))
    correlation = forecast.covariance() / np.outer(forecast.volatility, forecast.volatility)
    assert abs((correlation - returns.corr()).iloc[:6, 6:].mean(axis=None)) < 0.1


def test_funds_keep_their_small_spread_risk_at_any_horizon():
    members = RETURNS.columns[:15]
    fund = RETURNS[members].mean(axis=1) + noise(0.002)
    returns = RETURNS.assign(FUND=fund, DOWN=noise(0.002, 2) - fund, COPY=RETURNS["A020"])
    forecast = last(returns, extra={"FUND": "Funds", "DOWN": "Inverse funds"})
    for one, scale in ((forecast, YEAR), (forecast.over(52), 1)):
        assert 0.0015 < one.risk({"FUND": 1}, equal(members)).tracking_error * scale < 0.004
        assert 0.0015 < one.risk({"FUND": 1, "DOWN": 1}).volatility * scale < 0.004
        assert one.risk({"COPY": 1, "A020": -1}).volatility < 0.01 * one.volatility["A020"]
    sigma = forecast.covariance().to_numpy()
    assert sigma @ model_of(forecast).form.solve(np.ones(33)) == pytest.approx(1, abs=1e-4)


def test_a_new_share_class_is_recognised_in_mid_year():
    twin = (RETURNS["A000"] + noise(0.01)).iloc[-22:]
    forecast = last(RETURNS.assign(TWIN=twin), extra={"TWIN": "S0"})
    assert forecast.risk({"TWIN": 1, "A000": -1}).annualised_volatility < 0.02


def test_a_bad_tick_is_set_aside_aloud_unless_it_is_trusted(clean):
    prices = (1 + RETURNS).cumprod()
    prices.iloc[-4, 0] *= 100
    returns, day = prices.pct_change().fillna(RETURNS), f"{prices.index[-4]:%Y-%m-%d}"
    with pytest.warns(NetriskWarning, match=f"A000 moved to .* on {day} and back"):
        screened = last(returns)
    assert screened.volatility.to_numpy() == pytest.approx(clean.volatility.to_numpy(), rel=0.1)
    for trust in ("all", "A000", [f"A000 {day}"]):
        assert last(returns, trust=trust).volatility["A000"] > 1.5 * clean.volatility["A000"]


@pytest.mark.parametrize("fall", [0.9, 0.6])
def test_one_assets_collapse_spares_the_others(fall):
    returns = RETURNS.copy()
    returns.iloc[-1, 0] = -fall
    ratios = last(returns, min_periods=80).volatility / last(RETURNS, min_periods=80).volatility
    assert ratios.drop("A000").median() == pytest.approx(1, abs=0.04)


def test_a_real_crash_raises_risk_which_then_reverts(clean):
    returns = RETURNS.copy()
    returns.iloc[-1] -= 0.18
    crashed, weights = last(returns), equal(RETURNS.columns)
    rises = [
        (crashed.over(h).risk(weights).volatility / clean.over(h).risk(weights).volatility)
        for h in (1, 13, 52)
    ]
    assert rises[0] > 2
    assert rises[0] > rises[1] > rises[2] > 1


@pytest.mark.parametrize("since_the_bid", [0.02, 0.01])
def test_a_bid_lowers_risk_to_a_floor_that_allows_for_the_deal_breaking(clean, since_the_bid):
    returns = RETURNS.copy()
    returns.iloc[-14, 0] = 0.35
    returns.iloc[-13:, 0] = noise(since_the_bid).iloc[:13].to_numpy()
    assert 0.17 < last(returns).volatility["A000"] / clean.volatility.median() < 0.27


@pytest.mark.parametrize("weeks", [2, 8, 30, 70])
@pytest.mark.parametrize("exchange_rate", [0.0, 1e-6, 0.003, 0.02])
def test_a_price_that_stops_moving_stays_risky_in_any_currency(clean, weeks, exchange_rate):
    returns = RETURNS.copy()
    returns.iloc[-weeks:, 0] = noise(exchange_rate).iloc[:weeks].to_numpy()
    assert last(returns).volatility["A000"] > 0.7 * clean.volatility["A000"]


def test_a_broad_fund_has_its_true_beta_and_next_to_no_specific_risk():
    returns, labels = days(250, 700)
    fund = returns @ np.random.default_rng(0).dirichlet(np.ones(250) * 3)
    listed = returns.iloc[:, :150]  # the fund also holds assets that the model never sees
    forecast = from_days(listed.assign(FUND=fund), labels, extra={"FUND": "Funds"})
    for names in (listed.columns, listed.columns[:30]):
        book = listed[names].mean(axis=1)
        risk = forecast.risk(equal(names), {"FUND": 1})
        assert risk.beta == pytest.approx(book.cov(fund) / fund.var(), abs=0.04)
    assert risk.tracking_error == pytest.approx((book - fund).std() * 5**0.5, rel=0.2)
    assert forecast.specific_variance["FUND"] < 0.03 * forecast.volatility["FUND"] ** 2
    assert forecast.estimation_weights["FUND"] == 0
    assert not [name for name in forecast.factors if name.startswith("twins:")]


def test_a_price_that_is_carried_between_quotes_keeps_its_risk_and_beta(clean):
    prices = (1 + RETURNS).cumprod()
    prices["A000"] = prices["A000"].iloc[::-4].reindex(prices.index).ffill()
    stale = last(prices.pct_change(fill_method=None).iloc[1:])
    assert stale.volatility["A000"] == pytest.approx(clean.volatility["A000"], rel=0.3)
    assert stale.risk({"A000": 1}).beta == pytest.approx(clean.risk({"A000": 1}).beta, rel=0.4)


def test_a_constant_column_is_cash(clean):
    forecast = last(RETURNS.assign(DEPOSIT=0.0004))
    assert forecast.cash == ("DEPOSIT",)
    assert forecast.risk({"DEPOSIT": 0.5, "A000": 0.5}).volatility == pytest.approx(
        clean.volatility["A000"] / 2
    )


def days(n_assets=20, n_days=500, seed=0):
    returns, labels = market(n_assets, n_days, seed)
    return returns.set_axis(pd.bdate_range(end="2021-10-29", periods=n_days)) / 5**0.5, labels


def from_days(returns, labels, **options):
    return last(returns, labels, **{"frequency": "weekly", "min_periods": len(returns) // 5 - 6} | options)


@pytest.mark.parametrize("carried", [-0.4, 0.4])
def test_weekly_risk_from_days_allows_for_serial_correlation(carried):
    returns, labels = days(n_days=1300)
    lagged, weights = returns + carried * returns.shift(fill_value=0), equal(returns.columns)
    plain, serial = (from_days(one, labels).risk(weights).volatility for one in (returns, lagged))
    true, by_days = (1 + carried**2 + 1.6 * carried) ** 0.5, (1 + carried**2) ** 0.5
    assert abs(serial / plain - true) < 0.5 * abs(by_days - true)


def test_markets_that_close_at_different_hours_stay_correlated():
    rng, index = np.random.default_rng(0), pd.bdate_range(end="2021-10-29", periods=1300)
    news = rng.normal(0, 0.01, 1300)
    values = np.repeat([news, np.roll(news, 1)], 10, axis=0).T + rng.normal(0, 0.01, (1300, 20))
    returns = pd.DataFrame(values, index, [f"A{i:02d}" for i in range(20)])
    regions = pd.Series(["West"] * 10 + ["East"] * 10, returns.columns)
    network = Network.from_groups(pd.Series(np.arange(20) % 3, returns.columns), across=regions)
    *_, forecast = netrisk.forecasts(returns, network, frequency="weekly", min_periods=255)
    sigma = forecast.covariance().to_numpy()
    west, east, both = sigma[:10, :10].mean(), sigma[10:, 10:].mean(), sigma[:10, 10:].mean()
    assert both / (west * east) ** 0.5 == pytest.approx(0.8 / 1.1, abs=0.2)
    assert forecast.regions.to_dict() == regions.to_dict()


def test_a_move_across_a_shut_week_or_a_halt_counts():
    returns, labels = days()
    returns.iloc[-10] -= 0.15
    prices, weights = (1 + returns).cumprod(), equal(returns.columns)
    shut = prices.drop(prices.index[-15:-10]).pct_change().iloc[1:]
    open_ = from_days(returns, labels)
    assert from_days(shut, labels).risk(weights).volatility == pytest.approx(
        open_.risk(weights).volatility, rel=0.3
    )
    prices.iloc[-20:-10, 0] = np.nan
    halted = from_days(prices.ffill().pct_change().where(prices.notna()).iloc[1:], labels)
    assert halted.volatility["A000"] == pytest.approx(open_.volatility["A000"], rel=0.2)


def test_seven_day_markets_annualise_rightly_alone_or_beside_stocks():
    stocks, labels = days(12, 200)
    every_day = pd.date_range(stocks.index[0], stocks.index[-1])
    mixed = stocks.reindex(every_day).assign(COIN=np.random.default_rng(0).normal(0, 0.03, len(every_day)))
    both, alone = last(mixed, labels, {"COIN": "Coins"}), last(stocks, labels)
    assert (both.periods_per_year, alone.periods_per_year) == (365, 252)
    risks = [one.risk(equal(stocks.columns)).annualised_volatility for one in (both, alone)]
    assert risks[0] == pytest.approx(risks[1], rel=0.08)
    assert both.risk({"COIN": 1}).annualised_volatility == pytest.approx(0.03 * 365**0.5, rel=0.25)


def test_weeks_and_months_are_labelled_by_their_ends_and_a_part_of_one_is_left_out():
    returns, _ = days(6, 302)
    for frequency, step in (("weekly", "W-FRI"), ("monthly", "ME")):
        made = netrisk.forecasts(returns.iloc[:-2], frequency=frequency, min_periods=12, window=12)
        assert [one.as_of for one in made] == list(returns.resample(step).last().index[12:-1])


def test_currencies_are_factors_and_foreign_cash_has_their_risk_alone():
    returns, labels = days()
    moves = pd.Series(np.random.default_rng(5).normal(0, 0.006, len(returns)), returns.index)
    prices, rates = 100 * (1 + returns).cumprod().assign(EUROS=0.01), (1 + moves).cumprod().to_frame("EUR")
    currencies = dict.fromkeys(prices.columns, "USD") | dict.fromkeys(["A000", "A001", "EUROS"], "EUR")
    observed = netrisk.in_base_currency(prices, currencies, rates, "USD")
    forecast, local = last(observed, labels), from_days(returns.iloc[5:], labels)
    assert forecast.loadings["currency:EUR"][["A000", "A002", "EUROS"]].tolist() == [1, 0, 1]
    assert forecast.volatility["EUROS"] == pytest.approx(0.006 * 5**0.5, rel=0.2)
    hedged = forecast.risk({"A000": 1, "EUROS": -1}).volatility
    assert hedged == pytest.approx(local.volatility["A000"], rel=0.03)
    assert forecast.factor_returns["currency:EUR"] == pytest.approx((1 + moves.iloc[-5:]).prod() - 1)


@pytest.fixture(scope="module")
def styled():
    """Returns with a real momentum factor, and an earnings week for each asset in every thirteen."""
    rng, (returns, labels) = np.random.default_rng(0), market(60, 330)
    values = returns.to_numpy(copy=True)
    values += (np.arange(330)[:, None] % 13 == np.arange(60) % 13) * rng.normal(0, 0.07, values.shape)
    for row in range(52, 330):
        past = values[row - 52 : row - 4].sum(axis=0)
        values[row] += (past.argsort().argsort() / 59 - 0.5) * rng.normal(0, 0.04)
    returns = pd.DataFrame(values, returns.index, returns.columns)
    luck = pd.DataFrame(rng.normal(size=values.shape), returns.index, returns.columns)
    made = netrisk.forecasts(returns, Network.from_groups(labels), characteristics={"luck": luck})
    return returns, list(made)[104:-1]


def test_a_momentum_book_is_calibrated_and_a_useless_style_fades(styled):
    returns, made = styled
    scores = []
    for forecast in made:
        past = returns.loc[: forecast.as_of].iloc[-52:-4].sum().sort_values()
        book = pd.Series([-1 / 12] * 12 + [0] * 36 + [1 / 12] * 12, past.index)
        scores.append(returns.shift(-1).loc[forecast.as_of] @ book / forecast.risk(book).volatility)
    assert np.std(scores) == pytest.approx(1, abs=0.15)
    variances = pd.DataFrame(
        [np.diag(one.factor_covariance)[: model_of(one).form.n_dense][-8:] for one in made]
    ).mean()
    assert made[-1].factors[model_of(made[-1]).form.n_dense - 8 :][:8:7] == ("style:momentum", "style:luck")
    assert variances[7] < 0.15 * variances[0]
    assert "style:momentum" in made[-1].factor_returns


def test_an_earnings_week_counts_once_at_any_horizon(styled):
    _, made = styled
    figures = pd.DataFrame(
        [{h: one.over(h).volatility["A000"] ** 2 / h for h in (1, 13, 52)} for one in made[-26:]]
    )
    swings = figures.max() / figures.min()
    assert swings[1] > 2
    assert swings[52] < 1.4
    earnings_week = np.argmax([one.specific_variance["A000"] for one in made[-26:]])
    before = made[-26 + earnings_week - 2]
    weekly = np.diff([0, *(before.over(h).volatility["A000"] ** 2 for h in range(1, 14))])
    assert weekly.argmax() == 2


@settings(max_examples=4)
@given(st.integers(0, 10_000), st.integers(100, 125))
def test_later_days_and_characteristics_never_change_an_earlier_forecast(seed, cut):
    made = simulate_days(20, 136, seed)
    network, size = Network.from_groups(made.labels), made.prices * made.volumes
    options = {"frequency": "weekly", "min_periods": 18}
    whole = netrisk.forecasts(made.returns, network, characteristics={"size": size}, **options)
    later = np.arange(len(made.returns))[:, None] >= cut
    other = made.returns * np.where(later, -3, 1)
    known = {
        "size": pd.concat([size.loc[: made.returns.index[cut - 1]], 1 / size.loc[made.returns.index[cut] :]])
    }
    changed = netrisk.forecasts(other, network, characteristics=known, **options)
    pairs = [pair for pair in zip(whole, changed, strict=True) if pair[0].as_of < made.returns.index[cut]]
    assert pairs
    for first, second in pairs:
        pd.testing.assert_frame_equal(
            first.over(4).covariance(), second.over(4).covariance(), check_exact=True
        )


@pytest.mark.parametrize(
    ("returns", "options", "words"),
    [
        ((1 + RETURNS).cumprod().assign(A000=0.0), {}, "look like prices"),
        (RETURNS.stack().to_frame("return"), {}, "2 index levels"),
        (
            RETURNS.set_axis(pd.date_range("1990", periods=130, freq="QE")),
            {"frequency": "monthly"},
            "days apart",
        ),
        (RETURNS.set_axis(pd.date_range("2020", periods=130, freq="h")), {"frequency": "daily"}, "Compound"),
        (RETURNS, {"characteristics": {"size": RETURNS.add_prefix("x")}}, "none of the assets"),
        (RETURNS, {"characteristics": {"size": RETURNS.reset_index(drop=True)}}, "indexed by date"),
    ],
)
def test_python_input_is_checked_as_files_are(returns, options, words):
    with pytest.raises(NetriskError, match=words):
        netrisk.forecasts(returns, **options)
