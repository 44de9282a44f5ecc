import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.linalg import orthogonal_procrustes

from netrisk import NetriskError, Network, NetworkFactorModel, backtest_factors
from netrisk.backtest.periods import completed
from tests.support import market

FIXED = {"window": 40, "n_factors": 3, "alpha": 0.5, "m": 3}


@pytest.fixture
def data():
    returns, labels = market(n_periods=60)
    return returns, Network.from_groups(labels)


@pytest.mark.parametrize("standardize", ["window", "full-sample"])
def test_each_period_is_a_plain_fit_and_regression(data, standardize):
    returns, network = data
    result = backtest_factors(returns, network, standardize=standardize, **FIXED)
    assert list(result.summary["model"]) == ["none", "laplacian", "projection", "combined"]
    for row in result.summary.itertuples():
        model, expected, last = NetworkFactorModel(row.model, 3, 0.5, 3, standardize=False), [], None
        for t in range(40, 60):
            basis = returns.iloc[t - 40 : t] if standardize == "window" else returns
            z = (returns - basis.mean()) / basis.std()
            b, x = model.fit(z.iloc[t - 40 : t], network).loadings_.to_numpy(), z.iloc[t].to_numpy()
            e = x - b @ np.linalg.solve(b.T @ b, b.T @ x)
            moves = [np.nan, np.nan]
            if last is not None:
                moves[0] = np.mean((b @ orthogonal_procrustes(b, last)[0] - last) ** 2)
                moves[1] = np.minimum(((b - last) ** 2).mean(axis=0), ((b + last) ** 2).mean(axis=0)).mean()
            expected.append([e @ e / 30, 1 - e @ e / ((x - x.mean()) ** 2).sum(), *moves])
            last = b
        own = result.series[result.series["model"] == row.model]
        assert list(own["date"]) == list(returns.index[40:])
        assert_allclose(own[["mse", "r2", "var_b", "var_b_sign"]], expected, atol=1e-9)
        assert_allclose([row.ave_mse, row.ave_r2, row.var_b, row.var_b_sign], np.nanmean(expected, axis=0))
        whole = model.set_params(standardize=True).fit(returns, network)
        assert row.adj_error == pytest.approx(whole.adjusted_error_)


def test_iterated_eigenvectors_and_warm_tuning_give_the_exact_scores():
    returns, labels = market(n_assets=70, n_periods=66)
    network = Network.from_groups(labels)
    last = backtest_factors(returns, network, window=60, n_factors=3).series.set_index("model").iloc[-4:]
    window = returns.iloc[-61:-1]
    x = ((returns.iloc[-1] - window.mean()) / window.std()).to_numpy()
    for penalty, row in last.iterrows():
        model = NetworkFactorModel(penalty, 3).fit(window, network)
        assert row["alpha"] == model.alpha_
        assert row["mse"] == pytest.approx(np.linalg.lstsq(model.loadings_, x)[1][0] / 70, rel=1e-4)


def test_later_data_and_asset_order_change_nothing(data):
    returns, network = data
    series = backtest_factors(returns, network, placebo=True, **FIXED).series
    changed = pd.concat([returns.iloc[:50], 3 * returns.iloc[50:]]).iloc[:, ::-1]
    assert_frame_equal(backtest_factors(changed, network, placebo=True, **FIXED).series[:50], series[:50])


def test_the_placebo_tells_a_true_network_from_a_false_one():
    returns, labels = market(n_assets=60, n_periods=120)
    settings = {"window": 20, "n_factors": 3, "alpha": 2, "m": 3, "placebo": True}
    true = backtest_factors(returns, Network.from_groups(labels), **settings)
    assert true.summary["model"].iloc[-1] == "placebo"
    assert "Significantly better than PCA out of sample: laplacian" in true.verdict
    assert "The network carries information" in true.verdict
    wrong = labels.sample(frac=1, random_state=1).set_axis(labels.index)
    false = backtest_factors(returns, Network.from_groups(wrong), **settings)
    assert "not shown to carry information" in false.verdict


def test_a_ragged_panel_leaves_out_what_it_names(data):
    returns, network = data
    ragged = returns.assign(A004=0.0)
    ragged.iloc[:15, 0] = ragged.iloc[50:, 1] = ragged.iloc[45, 2] = ragged.iloc[55] = np.nan
    result = backtest_factors(ragged, network, **FIXED)
    counts = result.series.groupby("date")["n_assets"].first()
    assert list(counts) == [28] * 5 + [27] + [28] * 4 + [27] + [28] * 8  # A000 joins at 36 of 40 periods
    assert result.series[["mse", "r2"]].notna().all(axis=None)
    assert "A004, A000" in result.notes[1]
    assert f"{returns.index[55]:%Y-%m-%d}" in result.notes[2]
    assert "27 assets" in result.notes[3]


def test_a_gap_follows_the_market_and_keeps_the_variance():
    full = market(n_assets=40, n_periods=2000)[0].to_numpy()
    gappy = full.copy()
    gappy[::10, 0] = np.nan
    filled = completed(gappy)
    assert np.isnan(gappy[0, 0])
    assert (filled[:, 1:] == full[:, 1:]).all()
    assert np.corrcoef(filled[::10, 0], full[::10, 1:].mean(axis=1))[0, 1] > 0.999
    assert filled[:, 0].var() == pytest.approx(np.nanvar(gappy[:, 0]), rel=0.01)


def test_each_period_uses_the_network_valid_before_it(data):
    returns, _ = data
    dated = market()[1].assign(valid_from=returns.index[49])
    alphas = (
        backtest_factors(returns, Network.from_groups(dated), **FIXED).series.groupby("date")["alpha"].max()
    )
    assert list(alphas) == [0.0] * 10 + [0.5] * 10


def test_without_a_network_only_pca_is_scored(data):
    result = backtest_factors(data[0].to_numpy(), start=55, **FIXED)
    assert list(result.series["date"]) == [55, 56, 57, 58, 59]
    assert "no network" in result.verdict


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2020-02-01"}, "Choose a start from 2020-10-09 to 2021-02-19"),
        ({"start": "soon"}, "'soon' is not a date"),
        ({"window": 60, "min_periods": 60}, "leaves none to score"),
        ({"standardize": "no"}, "'window' or 'full-sample'"),
        ({"windw": 3}, "Did you mean 'window'"),
        ({"n_factors": 30}, "30 factors are more than"),
    ],
)
def test_bad_settings_are_explained(data, settings, message):
    with pytest.raises(NetriskError, match=message):
        backtest_factors(*data, **FIXED | settings)
