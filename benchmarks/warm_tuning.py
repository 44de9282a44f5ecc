"""How often the warm start picks the point that an exact search of the whole grid picks.

python benchmarks/warm_tuning.py PRICES GROUPS [--penalty NAME] [--risk-model NAME]
"""

import argparse
from unittest import mock

import numpy as np

import netrisk
from netrisk.connectors import load_market
from netrisk.settings.sources import SourceSettings
from netrisk.strategies.factors.estimator import fit_factors
from netrisk.strategies.risk_model import loadings


def agreement(returns, network, **settings):
    """The share of periods that agree, and the median number of evaluations of C_L."""
    agrees = []

    def fit_both(data, spectrum, options, *, sample_size, **start):
        warm = fit_factors(data, spectrum, options, sample_size=sample_size, **start)
        agrees.append(
            warm.shrinkage == fit_factors(data, spectrum, options, sample_size=sample_size).shrinkage
        )
        return warm

    with mock.patch.object(loadings, "fit_factors", fit_both):
        counts = [
            forecast.estimate.evaluations for forecast in netrisk.forecasts(returns, network, **settings)
        ]
    return np.mean(agrees), np.median(counts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices")
    parser.add_argument("groups")
    parser.add_argument("--penalty", default="laplacian")
    parser.add_argument("--risk-model", default="full")
    given = parser.parse_args()
    market = load_market(SourceSettings.checked({"prices": given.prices, "groups": given.groups}))
    share, evaluations = agreement(
        market.returns, market.network, penalty=given.penalty, risk_model=given.risk_model
    )
    print(f"{share:.2%} of periods agree; median evaluations {evaluations:.0f}")
