import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from netrisk import NetriskError, NetriskWarning, Network, NetworkFactorModel
from tests.support import market

PENALTIES = ["none", "laplacian", "projection", "combined"]


@pytest.fixture
def data():
    returns, labels = market()
    return returns, Network.from_groups(labels["sector"])


def dense_smoother(sectors, alpha):
    adjacency = np.equal.outer(sectors, sectors) - np.eye(len(sectors))
    degrees = adjacency.sum(axis=1)
    return np.linalg.inv(np.eye(len(sectors)) + alpha * (np.diag(degrees) - adjacency) / degrees.mean())


@pytest.mark.parametrize(("n_assets", "n_periods"), [(60, 20), (12, 90)])
def test_results_are_in_the_papers_scale(n_assets, n_periods):
    returns, labels = market(n_assets, n_periods)
    model = NetworkFactorModel(n_factors=3, alpha=0.7).fit(returns, Network.from_groups(labels["sector"]))

    x = ((returns - returns.mean()) / returns.std()).to_numpy()
    smoother = dense_smoother(labels["sector"].to_numpy(), 0.7)
    values, vectors = np.linalg.eigh(x @ smoother @ x.T / x.size)
    factors = vectors[:, ::-1][:, :3] * np.sqrt(n_periods)
    factors *= np.sign((factors * model.factors_.to_numpy()).sum(axis=0))
    assert_allclose(model.factors_, factors, atol=1e-8)
    assert_allclose(model.loadings_, smoother @ x.T @ factors / n_periods, atol=1e-8)

    table, plain = model.explained_variance(), np.linalg.svd(x, compute_uv=False) ** 2 / x.size
    assert_allclose(table["eigenvalue"], plain, atol=1e-10)
    assert_allclose(table["share"], plain / np.mean(x**2), atol=1e-10)
    assert_allclose(table["shrunk_eigenvalue"], values[::-1][: len(table)], atol=1e-10)
    assert_allclose(table["shrunk_share"], values[::-1][: len(table)] / values.sum(), atol=1e-10)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_order_of_the_assets_does_not_matter(data, penalty):
    returns, network = data
    shuffled = returns.sample(frac=1, axis=1, random_state=0)
    one, other = (NetworkFactorModel(penalty).fit(each, network) for each in (returns, shuffled))
    assert list(other.loadings_.index) == list(shuffled.columns)
    assert_frame_equal(one.loadings_, other.loadings_.loc[returns.columns])
    assert_frame_equal(one.loading_intervals(), other.loading_intervals().sort_index())
    assert_frame_equal(one.transform(shuffled), one.factors_)


def test_polars_and_numpy_give_what_pandas_gives():
    returns, labels = market()
    network = Network.from_groups(labels)
    expected = NetworkFactorModel().fit(returns, network)
    from_polars = NetworkFactorModel().fit(pl.from_pandas(returns.reset_index()), network)
    from_numpy = NetworkFactorModel().fit(
        returns.to_numpy(), Network.from_groups(labels.reset_index(drop=True))
    )
    assert_allclose(from_polars.loadings_, expected.loadings_)
    assert_allclose(from_numpy.transform(returns.to_numpy()), expected.factors_, atol=1e-10)


def test_new_periods_are_scored_with_the_fitted_scale(data):
    returns, network = data
    past, new = returns.iloc[:70], returns.iloc[70:].copy()
    model = NetworkFactorModel("none", n_factors=2).fit(past, network)
    new.iloc[1, :10], new.iloc[2] = np.nan, np.nan
    scores, scaled = model.transform(new.assign(OTHER=1.0)), (new - past.mean()) / past.std()
    for row in (0, 1):  # without a penalty, the scores are least squares on the assets observed
        seen = scaled.iloc[row].dropna()
        assert_allclose(scores.iloc[row], np.linalg.lstsq(model.loadings_.loc[seen.index], seen)[0])
    assert scores.iloc[2].isna().all()
    for unnamed in (new.drop(columns="A003"), new.to_numpy()):
        with pytest.raises(NetriskError, match=r"lack .*A003"):
            model.transform(unnamed)


def test_it_works_as_a_scikit_learn_estimator(data):
    from sklearn.base import clone
    from sklearn.pipeline import make_pipeline
    from sklearn.utils.validation import check_is_fitted

    returns, network = data
    model = NetworkFactorModel("projection", n_factors=3)
    assert repr(model) == "NetworkFactorModel(penalty='projection', n_factors=3)"
    assert model.fit(returns, network) is model
    check_is_fitted(model)
    twin = clone(model)
    assert twin.get_params() == model.get_params()
    assert not hasattr(twin, "loadings_")
    assert twin.set_params(n_factors=np.int64(2)).fit_transform(returns, network).shape == (90, 2)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).factor_intervals(), model.factor_intervals())
    assert make_pipeline(NetworkFactorModel("none")).fit(returns).transform(returns).shape == (90, 5)
    with pytest.raises(NetriskError, match="Unknown parameter strength"):
        model.set_params(strength=1)


@pytest.mark.slow
def test_scikit_learn_is_not_needed():
    code = (
        "import sys, netrisk, numpy; sys.modules['sklearn'] = None; "
        "x = numpy.random.default_rng(0).normal(size=(60, 9)); "
        "print(netrisk.NetworkFactorModel('none').fit_transform(x).shape, len(netrisk.backtest_risk(x, "
        "penalty='none').summary))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "(60, 5) 6\n"
    )


@pytest.mark.parametrize("method", ["loading_intervals", "factor_intervals", "explained_variance", "varimax"])
def test_results_need_a_fit(method):
    with pytest.raises(NetriskError, match="not fitted"):
        getattr(NetworkFactorModel(), method)()


def test_constant_and_gappy_assets_are_left_out_by_name(data):
    returns, network = data
    flawed = returns.assign(A001=0.001)
    flawed.iloc[0], flawed.iloc[5, 2] = np.nan, np.nan
    with pytest.warns(NetriskWarning) as caught:
        model = NetworkFactorModel().fit(flawed, network)
    assert ["A002" in str(caught[0].message), "A001" in str(caught[1].message)] == [True, True]
    assert model.excluded_.to_dict() == {"A001": "constant", "A002": "missing"}
    clean = NetworkFactorModel().fit(returns.iloc[1:].drop(columns=["A001", "A002"]), network)
    assert_frame_equal(model.loadings_, clean.loadings_)


@pytest.mark.parametrize("network", [None, Network.from_groups({f"A{i:03d}": i for i in range(30)})])
def test_no_edges_means_pca_with_a_warning(data, network):
    with pytest.warns(NetriskWarning, match="plain PCA"):
        model = NetworkFactorModel(alpha=3).fit(data[0], network)
    assert_frame_equal(model.loadings_, NetworkFactorModel("none").fit(data[0]).loadings_)


def test_unlabelled_assets_are_named_and_not_shrunk():
    returns, labels = market()
    with pytest.warns(NetriskWarning, match="No label for A000,"):
        model = NetworkFactorModel(alpha=5).fit(returns, Network.from_groups(labels.iloc[1:]))
    scaled = (returns["A000"] - returns["A000"].mean()) / returns["A000"].std()
    assert_allclose(model.loadings_.loc["A000"], scaled @ model.factors_ / len(returns))


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda x: x.iloc[:3], {}, "Too little history"),
        (lambda x: x.iloc[:5], {}, "5 factors are more than"),
        (lambda x: x.iloc[:, :4], {}, "5 factors are more than"),
        (lambda x: x.iloc[:, [0, 1] * 15].set_axis(x.columns, axis=1), {"alpha": 0}, "only 2 directions"),
        (lambda x: x.assign(A004=np.inf), {}, "A004 .* is infinite"),
        (lambda x: pd.concat([x.iloc[:-1], x.iloc[-1:, :3]]), {}, "2021-09-17 lacks the most"),
        (lambda x: x * 0, {}, "Fewer than two assets"),
        (lambda x: x.add_prefix("X"), {}, "match no asset"),
        (lambda x: x, {"penalty": "ridge"}, "penalty cannot be 'ridge'"),
        (lambda x: x, {"alpha": -1}, "alpha cannot be -1"),
        (lambda x: x, {"standardize": "no"}, "True or False"),
    ],
)
def test_bad_input_is_explained(data, change, settings, message):
    with pytest.raises(NetriskError, match=message):
        NetworkFactorModel(**settings).fit(change(data[0]), data[1])


def test_a_matrix_is_not_taken_for_a_network(data):
    with pytest.raises(NetriskError, match="from_groups"):
        NetworkFactorModel().fit(data[0], np.ones((30, 30)))


def test_varimax_keeps_the_common_component(data):
    model = NetworkFactorModel().fit(*data)
    loadings, factors, rotation = model.varimax()
    assert_frame_equal(factors @ loadings.T, model.factors_ @ model.loadings_.T)
    assert abs(rotation.to_numpy() - np.eye(5)).max() > 0.1


def test_the_published_facts_of_the_sp100(shared):
    prices = pd.read_parquet(shared / "data/sp100/prices.parquet").set_index("date")
    returns = prices.set_axis(pd.to_datetime(prices.index)).resample("W-FRI").last().pct_change()
    network = Network.from_groups(pd.read_csv(shared / "data/sp100/sectors.csv", index_col=0)["sector"])
    model = NetworkFactorModel("projection").fit(returns, network)
    assert (model.alpha_, model.m_) == (pytest.approx(1 / 3), 11)
    assert model.explained_variance()["share"].iloc[:5].sum() == pytest.approx(0.492, abs=5e-4)
    for rule in ("ratio", "one-step"):
        assert NetworkFactorModel(n_factors=rule).fit(returns, network).n_factors_ == 1
