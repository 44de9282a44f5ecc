"""One small market with awkward names and gaps, as forecasts and as a store, for the tests that read them."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import sparse
from typer.testing import CliRunner

import netrisk
from netrisk.cli import build_app
from netrisk.core.covariance_model import CovarianceModel
from netrisk.core.estimate import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.horizon import TermStructure
from tests.support import market
from tests.weekly_files import write_weekly_files

SCRIPT = "</script><script>window.ran=1</script>"
AWKWARD = [SCRIPT, "O'Neil", "=1+1", "007"]
BOLD = "<b>R&D</b>"  # a sector
LATE, GONE, HALTED = "A020", "A021", "A022"
WEIGHTS = pd.Series({SCRIPT: 0.4, "O'Neil": 0.3, "=1+1": 0.25, "007": -0.15, "A010": 0.1})


@cache
def awkward_market():
    returns, labels = market(n_assets=24, n_periods=90)
    names = dict(zip(returns.columns, AWKWARD, strict=False))
    returns, labels = returns.rename(columns=names), labels.rename(index=names).replace({"S0": BOLD})
    returns.loc[returns.index[:60], LATE] = np.nan
    returns.loc[returns.index[70:], GONE] = np.nan
    returns.loc[returns.index[75:77], HALTED] = np.nan
    return returns, labels


@cache
def forecasts():
    returns, labels = awkward_market()
    # With few statistical factors, some correlation is left for the group factors.
    return tuple(netrisk.forecasts(returns, netrisk.Network.from_groups(labels), n_factors=2))


@cache
def world(per_cell=5):
    """A forecast made by hand, with every kind of factor, whose volatility is above its long-run level."""
    rng, p = np.random.default_rng(1), 12 * per_cell
    sector, region = np.arange(p) % 4, np.arange(p) % 3
    dense_factors = {
        "factor_1": rng.uniform(0.8, 1.2, p),
        "factor_2": (sector == 0) - (sector == 1) * 1.0,
        "factor_3": rng.normal(0, 1, p),
        "style:momentum": rng.normal(0, 1, p),
        "currency:EUR": (region == 1) * 1.0,
    }
    sparse_factors = {
        "group:Tech": sector == 3,
        "across:Asia": region == 2,
        "twins:W00": np.isin(np.arange(p), [0, 12]),
    }
    correlation = np.eye(5) + 0.2 * (np.eye(5, k=4) + np.eye(5, k=-4))
    scales = np.array([0.02, 0.015, 0.004, 0.007, 0.012])
    form = FactorForm(
        np.column_stack(list(dense_factors.values())),
        correlation * np.outer(scales, scales),
        sparse.csr_array(np.column_stack(list(sparse_factors.values())).astype(float)),
        np.array([0.015, 0.012, 0.02]) ** 2,
        rng.uniform(0.02, 0.035, p) ** 2,
    )
    own = np.concatenate([form.sparse_variances, form.specific])
    long_run = own * rng.uniform(0.3, 0.9, len(own))
    return netrisk.Forecast(
        as_of=pd.Timestamp("2024-01-05"),
        frequency="weekly",
        estimate=Estimate("none", 3, 0.0, None, 0.0, 0, (), ()),
        _model=CovarianceModel(
            assets=pd.Index([f"W{number:02d}" for number in range(p)]),
            factors=(*dense_factors, *sparse_factors),
            form=form,
            history=np.full(p, 100),
            groups=np.array(["Banks", "Energy", "Health", "Tech"], dtype=object)[sector],
            regions=np.array(["America", "Europe", "Asia"], dtype=object)[region],
            term=TermStructure(
                0.9 ** np.arange(40), form.dense_covariance / 2, long_run, np.ones((len(own), 1))
            ),
        ),
    )


def dense_drivers(forecast):
    """Exposures X and measuring portfolios H (assets × drivers), and the local returns' covariance.

    It holds for markets like `world`, where all assets are members and none is far calmer than the rest.
    """
    loadings, p = forecast.loadings, len(forecast.assets)
    local = loadings.filter(regex="^(?!currency:)")
    omega = forecast.factor_covariance.loc[local.columns, local.columns]
    sigma = (local @ omega @ local.T).to_numpy() + np.diag(forecast.specific_variance)
    market = forecast.market_weights.to_numpy()
    betas = sigma @ market / (market @ sigma @ market)
    named = {
        "sectors": pd.get_dummies(forecast.groups, dtype=float),
        "regions": pd.get_dummies(forecast.regions, dtype=float),
        "styles": loadings.filter(like="style:").rename(columns=lambda name: name.removeprefix("style:")),
    }
    x, roots = pd.concat(named, axis=1), np.diag(sigma) ** -0.25
    lengths = np.linalg.norm(x.to_numpy() * roots[:, None], axis=0)
    fit = np.linalg.pinv(x.to_numpy() * roots[:, None] / lengths, 1e-8) / lengths[:, None] * roots
    h = pd.DataFrame((fit @ (np.eye(p) - np.outer(betas, market))).T, x.index, x.columns)
    x["market", "market"], h["market", "market"] = betas, market
    return x, h, sigma


def dense(forecast):
    """B Ω Bᵀ + diag(d), the plain way."""
    return forecast.loadings @ forecast.factor_covariance @ forecast.loadings.T + np.diag(
        forecast.specific_variance
    )


def spread(weights, forecast):
    return pd.Series(weights).reindex(forecast.assets, fill_value=0.0)


def command(*arguments):
    """Run a command in this process. A user's mistake is raised, not printed."""
    return CliRunner().invoke(build_app(str(arguments[0])), list(map(str, arguments)), catch_exceptions=False)


def rows(*arguments):
    return pd.DataFrame(json.loads(command(*arguments, "--format", "json").stdout))


def make_store(folder, returns, labels=None, *flags):
    folder.mkdir(exist_ok=True)
    returns.to_csv(folder / "returns.csv")
    data = ["--returns", folder / "returns.csv", "--store", folder / "risk.duckdb", *flags]
    if labels is not None:
        labels.to_csv(folder / "sectors.csv")
        data += ["--groups", folder / "sectors.csv"]
    _quietly("run", *data)
    return folder / "risk.duckdb"


@cache
def awkward_store(root):
    """Made once for each `root`. holdings.csv, with WEIGHTS, lies beside it."""
    path = make_store(root / "awkward", *awkward_market())
    WEIGHTS.rename_axis("asset").rename("weight").to_csv(path.with_name("holdings.csv"))
    return path


@cache
def demo_folder(root):
    """The demo's files and store, with short backtests."""
    folder = root / "answers-demo"
    write_weekly_files(folder)
    data = [
        "--prices",
        folder / "prices.csv",
        "--groups",
        folder / "sectors.csv",
        "--store",
        folder / "risk.duckdb",
    ]
    _quietly("run", *data)
    _quietly("backtest", *data, "--start", "2024-11-01", "--baselines", "pca")
    return folder


def _quietly(*arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", netrisk.NetriskWarning)
        assert command(*arguments).exit_code == 0
