"""How often the 95% intervals of NetworkFactorModel hold the truth, in simulations.

python benchmarks/interval_coverage.py [DRAWS]
"""

import sys

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from netrisk import Network, NetworkFactorModel
from netrisk.tables.printing import as_text

GROUP_SIZE = 20
ERRORS = ("independent", "banded", "uneven", "grouped")


def draw_errors(kind, n_periods, n_assets, rng):
    """T × p. All four kinds meet the paper's assumption D."""
    shocks = rng.standard_normal((n_periods, n_assets))
    if kind == "banded":  # the errors of the paper's simulations, with the assets in random order
        over_time, across = (toeplitz(np.pad([1.0, 0.2, 0.2], (0, size - 3))) for size in shocks.shape)
        return rng.permutation(over_time @ shocks @ across, axis=1)
    if kind == "uneven":  # fat tails, with a volatility for each period and each asset
        scales = np.outer(rng.uniform(0.5, 1.5, n_periods), rng.uniform(0.5, 1.5, n_assets))
        return scales * rng.standard_t(6, shocks.shape) * np.sqrt(4 / 6)
    if kind == "grouped":  # correlated at 0.5 in fours, whose members have similar loadings
        return (shocks + rng.standard_normal((n_periods, n_assets // 4)).repeat(4, axis=1)) / 2**0.5
    return shocks


def coverage(kind, n_periods, n_assets, penalty, draws, seed=0):
    """The shares of the loadings' and the factor scores' intervals that hold their targets."""
    rng, group = np.random.default_rng(seed), np.arange(n_assets) // GROUP_SIZE
    network, same = Network.from_groups(group), (group[:, None] == group) / GROUP_SIZE
    hits = []
    for _ in range(draws):
        factors = np.linalg.qr(rng.standard_normal((n_periods, 3)))[0] * np.sqrt(n_periods)
        loadings = rng.standard_normal((group[-1] + 1, 3))[group] + 0.3 * rng.standard_normal((n_assets, 3))
        loadings *= [1.5, 1.2, 1.0]
        returns = factors @ loadings.T + draw_errors(kind, n_periods, n_assets, rng)
        model = NetworkFactorModel(penalty, n_factors=3, alpha=0.5, m=1, standardize=False).fit(
            returns, network
        )
        # With equal groups, both penalties keep each group's mean and scale the rest by one number.
        strength = GROUP_SIZE / (GROUP_SIZE - 1) if penalty == "laplacian" else 1.0
        target = same @ loadings + (loadings - same @ loadings) / (1 + model.alpha_ * strength)
        turn = factors.T @ model.factors_.to_numpy() / n_periods
        pairs = (model.loading_intervals(), target @ turn), (model.factor_intervals(), factors @ turn)
        hits.append(
            [
                np.mean((table["lower"] <= truth.ravel()) & (truth.ravel() <= table["upper"]))
                for table, truth in pairs
            ]
        )
    return np.mean(hits, axis=0)


def main():
    draws = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    rows = [
        (kind, n_periods, n_assets, penalty, *coverage(kind, n_periods, n_assets, penalty, draws))
        for kind in ERRORS
        for n_periods, n_assets in ((50, 200), (150, 400))
        for penalty in ("none", "laplacian", "projection")
    ]
    print(as_text(pd.DataFrame(rows, columns=["errors", "T", "p", "penalty", "loadings", "factors"])))


if __name__ == "__main__":
    main()
