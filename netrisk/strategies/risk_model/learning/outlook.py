"""Turn signals into residual variances, by a regression that learns from each period's outcome.

log E[residual²] = log(starting variance) + θ · signals, pooled over the assets. It is fitted out of sample,
one Gauss–Newton step a period, so each market gets its own θ: one with no earnings season learns none.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.signals import Evidence


def _prior() -> Floats:
    return np.array([*c.STEADY.values(), *(0.0 for _ in c.SEASONAL)])


@dataclass(frozen=True, eq=False)
class Outlook:
    """The regression's running normal equations."""

    gram: Floats = field(default_factory=lambda: np.zeros((len(_prior()),) * 2))
    moments: Floats = field(default_factory=lambda: np.zeros(len(_prior())))

    @cached_property
    def coefficients(self) -> Floats:
        ridge = c.OUTLOOK_PRIOR * np.eye(len(self.moments))
        return np.linalg.solve(self.gram + ridge, self.moments + c.OUTLOOK_PRIOR * _prior())

    def updated(self, signals: Floats, surprises: Floats, pace: float) -> "Outlook":
        """Learn from squared residuals over their forecasts (p), and the signals that made those."""
        shift, surprises = _bounded(self.coefficients @ signals), np.minimum(surprises, c.LARGEST_SURPRISE)
        kept, weight = 0.5 ** (1 / (c.OUTLOOK_HALF_LIFE * pace)), 1 / (1 + len(shift) / c.INDEPENDENT_ASSETS)
        return Outlook(
            kept * self.gram + weight * signals @ signals.T,
            kept * self.moments + weight * signals @ (shift + surprises - 1),
        )

    def apply(
        self, form: FactorForm, evidence: Evidence, is_ordinary: Mask
    ) -> tuple[FactorForm, Floats, Floats]:
        """The next period's covariance, each asset's long-run residual variance over its present one (p), and
        its seasons (p × n).

        An asset that has become more volatile than the rest also loads more on the dense factors. A season
        scales the specific variance alone: earnings news is the company's own.
        """
        slopes, seasonal_slopes = self.coefficients[: len(c.STEADY)], self.coefficients[len(c.STEADY) :]
        steady = _bounded(slopes @ evidence.steady)
        lasting = _bounded((slopes * [name in c.LASTING for name in c.STEADY]) @ evidence.steady)
        seasons = np.exp(_bounded(seasonal_slopes @ evidence.seasonal.reshape(len(seasonal_slopes), -1)))
        seasons = seasons.reshape(len(steady), -1).astype(np.float32).astype(float)  # as the store keeps them
        elasticity = c.LOADING_RESPONSE_DAYS if evidence.is_from_days else c.LOADING_RESPONSE
        response = np.exp(elasticity * _bounded(steady + evidence.heat))
        response = np.where(is_ordinary, response / response[is_ordinary].mean(), 1.0)
        form = form.with_residuals_scaled(np.exp(steady))
        form = replace(
            form,
            dense_loadings=form.dense_loadings * response[:, None],
            specific=form.specific * seasons[:, 0],
        )
        return form, evidence.long_run * np.exp(lasting - steady), seasons


def _bounded(logs: Floats) -> Floats:
    return logs.clip(-c.LARGEST_SHIFT, c.LARGEST_SHIFT)
