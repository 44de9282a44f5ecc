"""Backtest a cvxportfolio policy on the stored forecasts. Run in the demo folder; nothing is downloaded."""

import tempfile

import cvxportfolio as cvx
import pandas as pd

import netrisk
from netrisk.adapters import cvxportfolio_inputs

with netrisk.open("risk.duckdb") as store:
    returns = store.returns().dropna(axis=1).iloc[-14:, :30]
    inputs = cvxportfolio_inputs(store.forecasts(), returns)

policy = cvx.SinglePeriodOptimization(
    -cvx.FactorModelCovariance(**inputs),
    [cvx.LongOnly(), cvx.NoCash(), cvx.MaxWeights(0.1)],
    include_cash_return=False,
    solver="CLARABEL",
)
with tempfile.TemporaryDirectory() as cache:
    # With its own cash column, cvxportfolio does not fetch an interest rate.
    market = cvx.UserProvidedMarketData(
        returns.assign(cash=0.0), cash_key="cash", min_history=pd.Timedelta(0), base_location=cache
    )
    result = cvx.MarketSimulator(market_data=market, base_location=cache).backtest(policy)
print(f"{len(result.returns)} weeks; annualised volatility {result.returns.std() * 52**0.5:.1%}")
