"""A GJR-GARCH(1, 1) for one series of returns, fitted afresh at every row on the rows before it.

The next variance is (1 − persistence) × the long-run one + (α + γ if it fell) × return² + β × this variance.
Every point of a grid of (α, γ, β) is filtered once, and the points are averaged by their likelihood so far.
That needs no optimiser, and a later row cannot reach an earlier forecast.
"""

from itertools import product

import numpy as np

from netrisk.core.arrays import Floats

_ALPHAS = (0.0, 0.02, 0.05, 0.09, 0.15)
_GAMMAS = (0.0, 0.04, 0.08, 0.13, 0.19, 0.27)
_PERSISTENCES = (0.6, 0.8, 0.9, 0.94, 0.965, 0.98, 0.99, 0.996)  # α + γ / 2 + β
_DOF = 6.0  # the likelihood is Student's t, so that one wild day does not choose the parameters


def gjr_variances(returns: Floats, known: int) -> Floats:
    """The variance of each return (T), forecast from those before it.

    The first `known` returns must vary. They set the starting variance, so only the forecasts after them are
    out of sample. From there on, the long-run variance is the mean square of all returns so far.
    """
    alpha, gamma, persistence = np.array(list(product(_ALPHAS, _GAMMAS, _PERSISTENCES))).T
    beta = persistence - alpha - gamma / 2
    squares = returns**2
    long_run = squares.cumsum() / np.arange(1, len(returns) + 1)
    long_run[:known] = long_run[known - 1]

    reaction = alpha + np.outer(returns < 0, gamma)
    news = np.outer(long_run, 1 - persistence) + reaction * squares[:, None]
    variances = np.empty_like(news)  # T × the grid
    variances[0] = long_run[0]
    for row in range(1, len(returns)):
        variances[row] = news[row - 1] + beta * variances[row - 1]

    losses = np.log(variances) + (_DOF + 1) * np.log1p(squares[:, None] / variances / (_DOF - 2))
    earlier_losses = np.vstack([np.zeros(len(beta)), losses[:-1].cumsum(axis=0)])
    likelihoods = np.exp((earlier_losses.min(axis=1, keepdims=True) - earlier_losses) / 2)
    return np.average(variances, axis=1, weights=likelihoods)
