"""Optimise with PyPortfolioOpt on a stored forecast. Run in the demo folder."""

import pandas as pd
from pypfopt import EfficientFrontier

import netrisk
from netrisk.adapters import pypfopt_covariance

with netrisk.open("risk.duckdb") as store:
    forecast = store.forecast()

# Stand-ins for your own annual expected returns.
expected = pd.Series([0.05, 0.06, 0.07, 0.08] * 5, index=forecast.assets[:20])

frontier = EfficientFrontier(expected, pypfopt_covariance(forecast, expected), weight_bounds=(0, 0.2))
weights = frontier.max_sharpe(risk_free_rate=0.02)
print(
    f"Annualised volatility by PyPortfolioOpt: {frontier.portfolio_performance(risk_free_rate=0.02)[1]:.4%}"
)
print(f"Annualised volatility by netrisk:        {forecast.risk(weights).annualised_volatility:.4%}")
