"""How a reference series moves with the drivers: a ridge regression on the last few years."""

import numpy as np

from netrisk.core.arrays import Floats

YEARS = 4  # of history that is read
FEWEST_SPANS = 20  # that do not overlap
_HALF_LIFE = 1.0  # in years, of the regression's weights
_RECENT_HALF_LIFE = 0.15  # in years. Half of the own variance follows the recent residuals
_PRIOR_SHARE = 0.03  # of the variance, which a driver other than the market is expected to explain
_ROUNDS = 3  # of estimating the noise, on which the penalty depends


def fit_reference(
    driver_returns: Floats, moves: Floats, lengths: Floats, periods_per_year: int, rows_per_span: int
) -> tuple[Floats, float] | None:
    """The reference's m coefficients and its own variance per period, or None if it has too few moves.

    `driver_returns` is T × m, with the market first. `moves` (T) is NaN where the reference has no value, and
    `lengths` (T) are the rows' lengths in periods. Rows are summed into overlapping spans, so that markets
    which close at different hours still line up.
    """
    seen = np.flatnonzero(~np.isnan(moves))
    if len(seen) <= FEWEST_SPANS:
        return None
    lag = max(round(rows_per_span / float(np.median(np.diff(seen)))), 1)
    starts = seen[:-lag]
    ends = seen[lag:]
    if len(ends) < FEWEST_SPANS * lag:
        return None

    def over_spans(rows: Floats) -> Floats:
        running = rows.cumsum(axis=0)
        return running[ends] - running[starts]

    roots = np.sqrt(over_spans(lengths))
    regressors = over_spans(driver_returns) / roots[:, None]
    outcomes = over_spans(np.nan_to_num(moves)) / roots
    ages = (lengths.sum() - lengths.cumsum()[ends]) / periods_per_year
    weights = _fading(ages, _HALF_LIFE)
    if not weights @ outcomes**2:
        return None
    n_independent = 1 / float(weights @ weights) / lag
    mix, n_fitted = _ridge(regressors, outcomes, weights, n_independent)

    squares = (outcomes - regressors @ mix) ** 2
    in_sample = (weights + _fading(ages, _RECENT_HALF_LIFE)) @ squares / 2
    return mix, float(in_sample * _optimism(n_fitted, n_independent))


def _fading(ages: Floats, half_life: float) -> Floats:
    weights = 0.5 ** (ages / half_life)
    return weights / weights.sum()


def _ridge(
    regressors: Floats, outcomes: Floats, weights: Floats, n_independent: float
) -> tuple[Floats, float]:
    """The coefficients, and their degrees of freedom. The better the fit, the less they are shrunk."""
    gram = (regressors.T * weights) @ regressors
    moments = (regressors.T * weights) @ outcomes
    total = weights @ outcomes**2
    variances = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0)
    noise = total
    for _ in range(_ROUNDS):
        penalties = variances * max(noise / total, 1e-6) / (n_independent * _PRIOR_SHARE)
        penalties[0] *= 1e-6  # nothing is assumed of the market's
        inverse = np.linalg.inv(gram + np.diag(penalties))
        coefficients = inverse @ moments
        n_fitted = float(np.trace(inverse @ gram))
        noise = weights @ (outcomes - regressors @ coefficients) ** 2 * _optimism(n_fitted, n_independent)
    return coefficients, n_fitted


def _optimism(n_fitted: float, n_independent: float) -> float:
    """By how much new residuals' variance will exceed the fitted ones': generalised cross-validation."""
    return max(1 - n_fitted / n_independent, 0.5) ** -2
