"""One small market with awkward names and gaps, as forecasts and as a store, for the tests that read them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import netrisk
from netrisk.cli import build_app
from netrisk.connectors.sources.simulated import write_demo_files
from tests.support import market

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


def dense(forecast):
    """B Ω Bᵀ + diag(d), the plain way."""
    return forecast.loadings @ forecast.factor_covariance @ forecast.loadings.T + np.diag(
        forecast.specific_variance
    )


def spread(weights, forecast):
    return pd.Series(weights).reindex(forecast.assets, fill_value=0.0)


def command(*arguments):
    """Run a command in this process. A user's mistake is raised, not printed."""
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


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
    write_demo_files(folder)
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
