"""The simulated weekly market, as the files that a user would give."""

import numpy as np
import pandas as pd

from netrisk.connectors.sources.simulated import simulate_market


def write_weekly_files(folder):
    """Write prices.csv (weekly closes), sectors.csv and holdings.csv (market values, with cash)."""
    folder.mkdir(parents=True, exist_ok=True)
    returns, labels = simulate_market(n_periods=313)
    rng = np.random.default_rng(1)
    prices = rng.uniform(20, 200, returns.shape[1]) * (1 + returns.fillna(0)).cumprod()
    prices = prices.where(returns.notna())
    prices.round(4).to_csv(folder / "prices.csv", lineterminator="\n")
    labels.to_csv(folder / "sectors.csv", lineterminator="\n")

    held = np.sort(rng.choice(prices.columns[prices.notna().all()], 30, replace=False))
    amounts = np.round(rng.lognormal(0, 0.5, len(held)) * 280_000, -3)
    holdings = pd.DataFrame({"ticker": [*held, "CASH"], "market_value": [*amounts, 400_000]})
    holdings.to_csv(folder / "holdings.csv", index=False, float_format="%.0f", lineterminator="\n")
