"""Optimise with skfolio on netrisk's covariance, and let skfolio score it. Run in the demo folder."""

import pandas as pd
from skfolio.model_selection import online_covariance_forecast_evaluation
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

import netrisk
from netrisk.adapters import NetworkCovariance

network = netrisk.Network.from_groups(pd.read_csv("sectors.csv", index_col=0))
with netrisk.open("risk.duckdb") as store:
    returns = store.returns().tail(80).dropna(axis=1).iloc[:, :40]

model = MeanRisk(
    prior_estimator=EmpiricalPrior(covariance_estimator=NetworkCovariance(network)), max_weights=0.1
)
weights = pd.Series(model.fit(returns).weights_, index=returns.columns)
print("Largest minimum-variance weights:", weights.nlargest(5).round(3).to_dict())

evaluation = online_covariance_forecast_evaluation(NetworkCovariance(network), returns, warmup_size=68)
print(evaluation.summary())
