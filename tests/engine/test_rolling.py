from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrisk
from netrisk import NetriskError, NetriskWarning, Network
from netrisk.connectors.sources.simulated import simulate_market
from tests.support import dense_fit, dense_smoother, group_adjacency, market


def matrices(returns, labels, **options):
    network = Network.from_groups(labels)
    return {one.as_of: one.covariance() for one in netrisk.forecasts(returns, network, **options)}


def test_forecasts_start_after_a_year_and_name_the_last_row_used():
    returns, labels = market(12, 60)
    found = list(
        netrisk.forecasts(
            returns.reindex(returns.index.union([pd.Timestamp("2019-12-27")])),
            Network.from_groups(labels),
            window=55,
        )
    )
    assert [one.as_of for one in found] == list(returns.index[51:])
    assert [one.history.max() for one in found] == [52, 53, 54, 55, 55, 55, 55, 55, 55]
    assert list(found[0].assets) == list(returns.columns)


def test_the_labelled_parts_rebuild_the_covariance():
    returns, labels = market()
    *_, last = netrisk.forecasts(returns, Network.from_groups(labels))
    rebuilt = last.loadings @ last.factor_covariance @ last.loadings.T + np.diag(last.specific_variance)
    pd.testing.assert_frame_equal(rebuilt, last.covariance())
    assert last.groups.to_dict() == labels["sector"].to_dict()


def test_the_paper_model_is_loadings_plus_diagonal_residuals():
    returns, labels = market(60, 70)
    *_, found = matrices(returns, labels, risk_model="paper", alpha=0.5, n_factors=3, window=60).values()
    window = returns.iloc[-60:]
    x = ((window - window.mean()) / window.std()).to_numpy()
    common, _ = dense_fit(x, dense_smoother(group_adjacency(labels), "laplacian", 0.5), 3)
    expected = common.T @ common / 60 + np.diag(np.mean((x - common) ** 2, axis=0))
    assert found.to_numpy() == pytest.approx(
        expected * np.outer(window.std(), window.std()), rel=1e-5, abs=1e-9
    )


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.integers(53, 68), st.sampled_from(["full", "paper"]), st.booleans())
def test_later_data_never_changes_an_earlier_forecast(seed, cut, risk_model, is_removed):
    returns, labels = simulate_market(55, 72, seed)
    other = returns.iloc[:cut].dropna(axis=1, how="all")
    if not is_removed:
        other = pd.concat([other, simulate_market(55, 72, seed + 1)[0].iloc[cut:] * 3])
    whole, changed = (matrices(one, labels, risk_model=risk_model) for one in (returns, other))
    for day in returns.index[51:cut]:
        pd.testing.assert_frame_equal(changed[day], whole[day], check_exact=True)


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_order_and_units_do_not_matter(seed):
    returns, labels = simulate_market(55, 62, seed)
    shuffled = 0.1 * returns.sample(frac=1, axis=1, random_state=seed)
    trusting = {"trust": "all"}  # a split's ratio does depend on the units
    *_, expected = matrices(returns, labels, **trusting).values()
    *_, found = matrices(shuffled, labels.sample(frac=1, random_state=seed), **trusting).values()
    pd.testing.assert_frame_equal(
        100 * found.loc[expected.index, expected.index], expected, rtol=1e-6, atol=1e-12
    )


def test_factors_keep_their_sign_and_rotation():
    returns, labels = market(60, 130)
    columns = [f"factor_{number}" for number in (1, 2, 3)]
    series = [
        one.loadings[columns] for one in netrisk.forecasts(returns, Network.from_groups(labels), n_factors=3)
    ]
    assert min((now * before).mean().min() for before, now in pairwise(series)) > 0.9
    assert (series[-1]["factor_1"] > 0).all()


def test_polars_and_numpy_give_what_pandas_does():
    returns, labels = market(10, 54)
    *_, expected = matrices(returns, labels).values()
    *_, from_polars = matrices(pl.from_pandas(returns.reset_index()), labels).values()
    *_, from_numpy = matrices(returns.to_numpy(), labels.reset_index(drop=True)).values()
    assert from_polars.to_numpy() == pytest.approx(expected.to_numpy())
    assert from_numpy.to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x.iloc[:30], {}, "Too little history: there are 30 weeks"),
        (lambda x: x.iloc[:, :4], {"n_factors": 4}, "4 factors are more than 4 assets"),
        (lambda x: x.iloc[:, :1], {}, "two assets or more"),
        (lambda x: x.assign(A002=np.inf), {}, "A002.*infinite"),
        (lambda x: x.rename(columns=str.lower), {}, "match no asset"),
        (lambda x: 100 * (1 + x).cumprod(), {}, "look like prices"),
        (lambda x: pd.concat([x, x.iloc[:1]]), {}, "repeat"),
        (lambda x: x, {"frequency": "daily"}, "rows are weekly"),
        (lambda x: x, {"windw": 60}, "Did you mean 'window'"),
    ],
)
def test_bad_input_is_refused_at_the_call(change, options, message):
    returns, labels = market(10, 60)
    with pytest.raises(NetriskError, match=message):
        netrisk.forecasts(change(returns), Network.from_groups(labels), **options)


def test_a_constant_series_is_left_out_by_name():
    returns, labels = market(10, 54)
    with pytest.warns(NetriskWarning, match="A003 is left out"):
        *_, last = netrisk.forecasts(returns.assign(A003=0.0), Network.from_groups(labels))
    assert list(last.assets) == list(returns.columns.drop("A003"))


def test_no_edges_means_pca_with_a_warning():
    returns, labels = market(10, 54)
    with pytest.warns(NetriskWarning, match="plain PCA"):
        *_, last = netrisk.forecasts(returns, Network.from_groups(labels.index.to_series()))
    assert last.estimate.alpha == 0


def test_returns_in_percent_get_a_warning():
    returns, labels = market(10, 54)
    with pytest.warns(NetriskWarning, match="in percent"):
        netrisk.forecasts(100 * returns, Network.from_groups(labels))
