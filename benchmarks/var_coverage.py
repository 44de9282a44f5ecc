"""How often random long portfolios lose more than their 99% VaR, over every forecast in a store.

python benchmarks/var_coverage.py STORE
"""

import argparse

import numpy as np
import pandas as pd

import netrisk
from netrisk.core.covariance_model import model_of
from netrisk.core.tails import RECOMMENDED_DOF, expected_shortfall, value_at_risk

SIZES = (5, 20, 50, 200)
EACH = 50  # portfolios of each size, drawn afresh in each period
LEVEL = 0.99


def standardised_returns(store: str) -> pd.DataFrame:
    """Return over forecast volatility, periods × portfolios. Each column is named by its size."""
    rng, rows = np.random.default_rng(0), {}
    sizes = np.repeat(SIZES, EACH)
    with netrisk.open(store) as history:
        following = history.returns().shift(-1)
        for forecast in history.forecasts():
            realised = following.loc[forecast.as_of].reindex(forecast.assets).to_numpy()
            seen = np.flatnonzero(~np.isnan(realised))
            if len(seen):
                ranks = rng.random((len(seen), len(sizes))).argsort(axis=0)
                weights = rng.exponential(size=ranks.shape) * (ranks < sizes)
                variances = (weights * model_of(forecast).form.take(seen).times(weights)).sum(axis=0)
                rows[forecast.as_of] = realised[seen] @ weights / np.sqrt(variances)
    return pd.DataFrame(rows.values(), index=list(rows), columns=sizes)


def quarterly_breaches(store: str, tails: dict[str, float | None]) -> pd.Series:
    """In percent, for portfolios of 20 assets that are bought each period and left alone for a quarter."""
    rng, rows = np.random.default_rng(0), []
    with netrisk.open(store) as history:
        periods = round(history.forecast().over("3m").horizon)
        following = np.expm1(np.log1p(history.returns()).rolling(periods).sum()).shift(-periods)
        for forecast in history.forecasts():
            realised, quarter = (
                following.loc[forecast.as_of, forecast.assets].dropna(),
                forecast.over(periods),
            )
            for _ in range(10 * (len(realised) >= 20)):
                weights = pd.Series(rng.dirichlet(np.ones(20)), realised.sample(20, random_state=rng).index)
                risk, loss = quarter.risk(weights), -weights @ realised[weights.index]
                rows.append({name: loss > risk.value_at_risk(LEVEL, dof=dof) for name, dof in tails.items()})
    return 100 * pd.DataFrame(rows).mean()


def coverage(z: pd.DataFrame, dof: float | None) -> dict[str, float]:
    breaches = z < -value_at_risk(1.0, LEVEL, dof)
    by_size = breaches.mean().groupby(level=0).mean()
    rates = {"all": by_size.mean()} | {f"{size} assets": rate for size, rate in by_size.items()}
    rates["after 2 years"] = breaches[z.index > z.index[0] + pd.DateOffset(years=2)].mean().mean()
    shortfall = -z.to_numpy()[breaches.to_numpy()].mean() / expected_shortfall(1.0, LEVEL, dof)
    return {name: 100 * rate for name, rate in rates.items()} | {"mean breach / ES": shortfall}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("store")
    store = parser.parse_args().store
    z = standardised_returns(store)
    tails = {"normal": None, f"t({RECOMMENDED_DOF:g}), recommended": RECOMMENDED_DOF}
    print(
        f"Breaches of the 99% VaR, in % of {len(z)} periods ({z.index[0]:%Y-%m-%d} to {z.index[-1]:%Y-%m-%d})"
    )
    table = pd.DataFrame({name: coverage(z, dof) for name, dof in tails.items()}).T
    print(table.assign(quarter=quarterly_breaches(store, tails)).round(2).to_string())
