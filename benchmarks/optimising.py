"""`optimise` beside CVXPY on the dense matrix: the same weights, and the CPU time of each.

python benchmarks/optimising.py [--assets 3000] [--dense-up-to 1000] [--time-limit 180]

The problem has costs and every kind of limit.
"""

import argparse
import time

import cvxpy as cp
import numpy as np
import pandas as pd

import netrisk
from netrisk import analytics

AVERSION = 5
CAP = 0.02
COST = 0.001
GROSS = 1.1
NET = (0.98, 1.02)
SECTOR = 0.01
STYLE = 0.05
TRACKING_ERROR = 0.01
TURNOVER = 0.6


def forecast_of(count: int) -> netrisk.Forecast:
    """The model's own forecast of a market with 25 factors, 11 sectors and 66 industries."""
    rng, weeks = np.random.default_rng(0), 56
    names, industry = [f"A{number:04d}" for number in range(count)], np.arange(count) % 66
    loadings = np.vstack([rng.normal(1, 0.3, count), rng.normal(0, 0.3, (24, count))])
    values = rng.normal(0, 0.02, (weeks, 25)) @ loadings + rng.normal(0, 0.01, (weeks, 66))[:, industry]
    values += rng.normal(size=(weeks, count)) * rng.uniform(0.015, 0.05, count)
    returns = pd.DataFrame(values, pd.date_range("2020-01-03", periods=weeks, freq="W-FRI"), names)
    labels = pd.DataFrame({"sector": industry % 11, "industry": industry}, index=names).astype(str)
    *_, last = netrisk.forecasts(returns, netrisk.Network.from_groups(labels), n_factors=25)
    return last


def by_cvxpy(
    forecast: netrisk.Forecast, index: pd.Series, held: pd.Series, views: pd.Series, seconds: float
) -> np.ndarray | None:
    """None if the solver does not finish in that time."""
    weights = cp.Variable(len(index))
    active = weights - index.to_numpy()
    traded = cp.norm1(weights - held.to_numpy())
    sigma = 52 * forecast.covariance().to_numpy()
    limits = [
        cp.sum(weights) >= NET[0],
        cp.sum(weights) <= NET[1],
        cp.abs(weights) <= CAP,
        cp.norm1(weights) <= GROSS,
        cp.abs(pd.get_dummies(forecast.groups, dtype=float).to_numpy().T @ active) <= SECTOR,
        cp.abs(forecast.loadings.filter(like="style:").to_numpy().T @ active) <= STYLE,
        cp.norm2(np.linalg.cholesky(sigma).T @ active) <= TRACKING_ERROR,
        traded <= TURNOVER,
    ]
    gain = (
        views.to_numpy() @ weights - AVERSION / 2 * cp.quad_form(active, cp.psd_wrap(sigma)) - COST * traded
    )
    problem = cp.Problem(cp.Maximize(gain), limits)
    problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, max_threads=1, time_limit=seconds)
    return None if problem.status == cp.USER_LIMIT else weights.value


def compare(count: int, is_dense: bool, seconds: float) -> dict[str, object]:
    forecast, rng = forecast_of(count), np.random.default_rng(1)
    index, held = (pd.Series(rng.dirichlet(np.full(count, size)), forecast.assets) for size in (2.0, 0.5))
    views = pd.Series(rng.normal(0.05, 0.01, count), forecast.assets)
    started = time.process_time()
    best = analytics.optimise(
        forecast,
        benchmark=index,
        expected_returns=views,
        risk_aversion=AVERSION,
        holdings=held,
        costs=COST,
        net=NET,
        cap=CAP,
        gross=GROSS,
        sectors=(-SECTOR, SECTOR),
        styles=(-STYLE, STYLE),
        tracking_error=TRACKING_ERROR,
        turnover=TURNOVER,
    )
    own = time.process_time() - started
    binding = " ".join(best.limits["kind"][best.limits["binding"]].unique())
    row = {"assets": count, "factors": len(forecast.factors), "binding": binding, "seconds": own}
    if is_dense:
        started = time.process_time()
        weights = by_cvxpy(forecast, index, held, views, seconds)
        row["ratio to CVXPY"] = own / (time.process_time() - started)
        row["CVXPY finished"] = weights is not None
        row["largest difference"] = np.nan if weights is None else np.abs(weights - best.weights).max()
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--assets", type=int, nargs="+", default=[300, 1000, 3000])
    parser.add_argument("--dense-up-to", type=int, default=1000)
    parser.add_argument("--time-limit", type=float, default=180, help="for CVXPY's solver, in seconds")
    given = parser.parse_args()
    rows = [compare(count, count <= given.dense_up_to, given.time_limit) for count in given.assets]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format, na_rep=""))
