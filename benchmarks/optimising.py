"""`optimise` beside CVXPY on the dense matrix: the same weights, and the CPU time of each.

python benchmarks/optimising.py [--assets 3000] [--dense-up-to 1000]
"""

import argparse
import time

import cvxpy as cp
import numpy as np
import pandas as pd

import netrisk
from netrisk import analytics

CAP, SECTOR, STYLE, TURNOVER, AVERSION = 0.02, 0.01, 0.05, 0.4, 20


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


def by_cvxpy(forecast: netrisk.Forecast, index: pd.Series, held: pd.Series, views: pd.Series) -> np.ndarray:
    weights = cp.Variable(len(index))
    active, sigma = weights - index.to_numpy(), cp.psd_wrap(52 * forecast.covariance().to_numpy())
    limits = [cp.sum(weights) == 1, weights >= 0, weights <= CAP]
    limits.append(cp.abs(pd.get_dummies(forecast.groups, dtype=float).to_numpy().T @ active) <= SECTOR)
    limits.append(cp.abs(forecast.loadings.filter(like="style:").to_numpy().T @ active) <= STYLE)
    limits.append(cp.norm1(weights - held.to_numpy()) <= TURNOVER)
    gain = views.to_numpy() @ weights - AVERSION / 2 * cp.quad_form(active, sigma)
    cp.Problem(cp.Maximize(gain), limits).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return weights.value


def compare(count: int, is_dense: bool) -> dict[str, float]:
    forecast, rng = forecast_of(count), np.random.default_rng(1)
    index, held = (pd.Series(rng.dirichlet(np.full(count, size)), forecast.assets) for size in (2.0, 0.5))
    views = pd.Series(rng.normal(0.05, 0.01, count), forecast.assets)
    started = time.process_time()
    best = analytics.optimise(
        forecast,
        benchmark=index,
        expected_returns=views,
        risk_aversion=AVERSION,
        long_only=True,
        cap=CAP,
        sectors=(-SECTOR, SECTOR),
        styles=(-STYLE, STYLE),
        holdings=held,
        turnover=TURNOVER,
    )
    row = {"assets": count, "factors": len(forecast.factors), "seconds": time.process_time() - started}
    if is_dense:
        started = time.process_time()
        row["largest difference"] = np.abs(by_cvxpy(forecast, index, held, views) - best.weights).max()
        row["ratio to CVXPY"] = row["seconds"] / (time.process_time() - started)
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--assets", type=int, nargs="+", default=[300, 1000, 3000])
    parser.add_argument("--dense-up-to", type=int, default=1000)
    given = parser.parse_args()
    rows = [compare(count, count <= given.dense_up_to) for count in given.assets]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3g}".format, na_rep=""))
