"""Turn signals into residual variances, by a regression that learns from each period's outcome.

log E[residual²] = log(starting variance) + θ · signals, pooled over the assets. It is fitted out of sample,
one Gauss–Newton step a period, so each market gets its own θ: one with no earnings season learns none.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.robust import ramp, weighted_mean
from netrisk.strategies.risk_model.signals import ResidualPredictors


def _prior() -> Floats:
    return np.array([*c.STEADY.values(), *(0.0 for _ in c.SEASONAL)])


@dataclass(frozen=True, eq=False)
class Outlook:
    """The regression's running normal equations."""

    gram: Floats = field(default_factory=lambda: np.zeros((len(_prior()),) * 2))
    moments: Floats = field(default_factory=lambda: np.zeros(len(_prior())))

    @cached_property
    def coefficients(self) -> Floats:
        return np.linalg.solve(_with_prior(self.gram), self.moments + c.OUTLOOK_PRIOR * _prior())

    def updated(self, signals: Floats, scores: Floats, votes: Floats, pace: float) -> "Outlook":
        """Learn from the residuals in forecast standard deviations (p), and the signals that made those."""
        votes = votes * ramp(np.abs(scores), c.IMPLAUSIBLE_SCORE)
        weighted = signals * votes / (1 + votes.sum() / c.INDEPENDENT_ASSETS)
        kept = 0.5 ** (1 / (c.OUTLOOK_HALF_LIFE * pace))
        gram = kept * self.gram + weighted @ signals.T

        # While little has been learnt, one surprise would move the coefficients far, so it is capped lower.
        fitted_variances = (signals * (np.linalg.inv(_with_prior(gram)) @ signals)).sum(axis=0)
        largest = np.minimum(1 + c.LARGEST_STEP / np.sqrt(fitted_variances), c.LARGEST_SURPRISE)
        surprises = np.minimum(np.abs(scores), np.sqrt(largest)) ** 2
        targets = _bounded(self.coefficients @ signals) + surprises - 1
        return Outlook(gram, kept * self.moments + weighted @ targets)

    def apply(
        self, form: FactorForm, predictors: ResidualPredictors, ordinary: Floats, membership: Floats
    ) -> tuple[FactorForm, Floats, Floats]:
        """The next period's covariance, each asset's long-run residual variance over its present one (p), and
        its seasons (p × n).

        An asset that has become more volatile than the rest also loads more on the dense factors. A season
        scales the specific variance alone: earnings news is the company's own.
        """
        slopes = self.coefficients[: len(c.STEADY)]
        steady = _bounded(slopes @ predictors.steady)
        is_lasting = np.array([name in c.LASTING for name in c.STEADY])
        lasting = _bounded(slopes[is_lasting] @ predictors.steady[is_lasting])
        seasons = np.exp(
            _bounded(np.tensordot(self.coefficients[len(c.STEADY) :], predictors.seasonal, axes=1))
        )
        seasons = seasons.astype(np.float32).astype(float)  # as the store keeps them

        form = form.with_residuals_scaled(np.exp(steady))
        form = replace(form, specific=form.specific * seasons[:, 0])
        response = np.exp(c.LOADING_RESPONSE * _bounded(steady + predictors.rise))
        response = 1 + ordinary * (response / weighted_mean(response, ordinary * membership) - 1)
        form = replace(form, dense_loadings=form.dense_loadings * response[:, None])
        return form, predictors.long_run * np.exp(lasting - steady), seasons


def _with_prior(gram: Floats) -> Floats:
    return gram + c.OUTLOOK_PRIOR * np.eye(len(gram))


def _bounded(logs: Floats) -> Floats:
    return logs.clip(-c.LARGEST_SHIFT, c.LARGEST_SHIFT)
