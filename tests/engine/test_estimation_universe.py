"""Who is a member, how a user gives the members, and that forecasts are continuous in the data."""

from collections import deque

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError, NetriskWarning, Network
from tests.operating import Site
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning", "error::RuntimeWarning")
RETURNS, LABELS = market(30, 130)
NETWORK = Network.from_groups(LABELS)
MEMBERS = list(RETURNS.columns[:20])


def last(returns=RETURNS, **options):
    return deque(netrisk.forecasts(returns, NETWORK, min_periods=len(returns) - 4, **options), 1)[0]


def known(values, day=RETURNS.index[0]):
    """A characteristic from that day on."""
    return pd.DataFrame([values], [day], RETURNS.columns)


def test_a_small_clean_panel_is_all_members():
    assert (last().estimation_weights == 1).all()
    assert (last(characteristics={"size": known(np.geomspace(1, 100, 30))}).estimation_weights == 1).all()


def test_membership_rises_with_the_log_of_size_relative_to_the_tenth_largest():
    sizes = [1e9, *[1000.0] * 24, 15, 45**0.5, 3, 0, np.nan]
    weights = last(characteristics={"size": known(sizes)}).estimation_weights
    assert weights.tolist() == pytest.approx([1] * 26 + [0.5, 0, 0, 1])


def test_a_standardised_size_is_a_style_but_chooses_nobody():
    forecast = last(characteristics={"size": known(np.linspace(-2, 2, 30))})
    assert "style:size" in forecast.factors
    assert (forecast.estimation_weights == 1).all()


def test_without_sizes_an_asset_must_trade_and_a_new_one_enters_slowly():
    returns = RETURNS.copy()
    returns.iloc[::2, 0] = 0.0
    returns.iloc[:55, 1] = np.nan
    weights = pd.DataFrame([one.estimation_weights for one in netrisk.forecasts(returns, NETWORK)])
    assert (weights["A000"] == 0).all()
    entering = weights["A001"].dropna()
    assert (entering.iloc[:30] == 0).all()
    assert entering.iloc[-1] == 1
    assert entering.diff().between(0, 0.06).iloc[1:].all()
    assert (weights[RETURNS.columns[2:]] == 1).all(axis=None)


def test_given_members_get_the_forecast_that_they_would_have_alone():
    whole = last(estimation_universe=MEMBERS)
    assert whole.estimation_weights.tolist() == [1] * 20 + [0] * 10
    for horizon in (1, 13):
        expected = last(RETURNS[MEMBERS]).over(horizon).covariance()
        pd.testing.assert_frame_equal(whole.over(horizon).covariance(MEMBERS), expected, rtol=1e-6)
    assert (whole.volatility / RETURNS.std()).between(0.7, 1.4).all()


def test_a_characteristic_gives_dated_members_and_is_no_style():
    change = RETURNS.index[-2]
    index = pd.concat([known([1] * 20 + [0] * 10), known([0] * 5 + [1] * 25, change)])
    made = netrisk.forecasts(
        RETURNS, NETWORK, min_periods=127, characteristics={"index": index}, estimation_universe="index"
    )
    for forecast in made:
        assert forecast.estimation_weights.tolist() == index.iloc[int(forecast.as_of >= change)].tolist()
        assert "style:index" not in forecast.factors


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"estimation_universe": ["A000"]}, "two members or more"),
        ({"estimation_universe": ["a000", "a001"]}, "names a000"),
        ({"estimation_universe": "index"}, "no characteristic has that name"),
        ({"estimation_universe": "x", "characteristics": {"x": known(np.arange(30.0))}}, "between 0 and 1"),
    ],
)
def test_a_universe_that_cannot_be_meant_is_refused(options, words):
    with pytest.raises(NetriskError, match=words):
        last(**options)


def test_members_that_the_data_lacks_are_named():
    with pytest.warns(NetriskWarning, match="names GONE"):
        assert last(estimation_universe=[*MEMBERS, "GONE"]).estimation_weights.sum() == 20


def test_the_store_shows_who_was_a_member(tmp_path):
    site = Site(tmp_path, 20, estimation_universe=["A000", "A001", "A002", "A005"])
    site.run()
    stored = site.sql("SELECT DISTINCT asset, weight FROM estimation_universe ORDER BY ALL")
    assert stored.values.tolist() == [["A000", 1], ["A001", 1], ["A002", 1], ["A005", 1]]
    with netrisk.open(site.store) as store:
        assert store.forecast().estimation_weights.sum() == 4


def test_noise_in_the_last_digits_moves_no_forecast():
    returns = RETURNS.round(2)  # full of ties and zeros
    noisy = returns * (1 + 1e-6 * np.random.default_rng(0).normal(size=returns.shape))
    for exact, other in zip(*(netrisk.forecasts(one, NETWORK) for one in (returns, noisy)), strict=True):
        assert other.volatility.to_numpy() == pytest.approx(exact.volatility.to_numpy(), rel=2e-4)


@pytest.mark.parametrize("edge", [3.0, 15.0])
def test_nothing_jumps_where_membership_begins_or_becomes_whole(edge):
    below, above = (
        last(characteristics={"size": known([edge + step, *np.linspace(1500, 1000, 10), *[900] * 19])})
        for step in (-1e-4, 1e-4)
    )
    assert below.estimation_weights["A000"] < above.estimation_weights["A000"]
    assert below.volatility.to_numpy() == pytest.approx(above.volatility.to_numpy(), rel=2e-3)
