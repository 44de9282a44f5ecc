import numpy as np
import pandas as pd

import netrisk
from netrisk.core.tails import value_at_risk


def test_the_recommended_var_keeps_its_level_on_real_stocks(shared):
    """Every sixth stock, for speed; benchmarks/var_coverage.py takes them all."""
    prices = pd.read_parquet(shared / "data/sp500/prices.parquet").set_index("date").iloc[:, ::6]
    returns = prices.set_axis(pd.to_datetime(prices.index)).resample("W-FRI").last().pct_change().iloc[1:]
    labels = pd.read_csv(shared / "data/sp500/sectors.csv", index_col=0)
    rng, following, breaches = np.random.default_rng(0), returns.shift(-1), []
    for forecast in netrisk.forecasts(returns.iloc[:-1], netrisk.Network.from_groups(labels)):
        realised = following.loc[forecast.as_of, forecast.assets].dropna()
        weights = rng.exponential(size=(len(realised), 100)) * (rng.random((len(realised), 100)) < 0.4)
        volatility = np.sqrt(
            (weights * (forecast.covariance(realised.index).to_numpy() @ weights)).sum(axis=0)
        )
        breaches.append(realised.to_numpy() @ weights < -value_at_risk(volatility, 0.99))
    assert len(breaches) > 600
    assert 0.005 <= np.mean(breaches) <= 0.017
