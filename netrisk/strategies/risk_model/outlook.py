"""Turn signals into residual variances, by a regression that learns from each period's outcome.

log E[residual²] = log(starting variance) + θ · signals, pooled over the assets. It is fitted out of sample,
one Gauss–Newton step a period, so each market gets its own θ: one with no earnings season learns none.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.risk_model.signals import SEASONAL, STEADY

PRIOR = np.array([*STEADY.values(), *(0.0 for _ in SEASONAL)])
PRIOR_STRENGTH = 50.0
LOADING_RESPONSE = 0.2
_HALF_LIFE = 260
_INDEPENDENT_ASSETS = 100  # assets share each period's news, so a large universe counts as about this many
_LARGEST_SURPRISE = 40.0
_LARGEST_SHIFT = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a window says about each asset's residual variance."""

    signals: Floats  # signals × p
    variances: Floats  # p: the starting point
    heat: Floats  # p: the log of that over the asset's residual variance in the window as a whole

    def take(self, assets: np.ndarray) -> "Evidence":
        return Evidence(self.signals[:, assets], self.variances[assets], self.heat[assets])


@dataclass(frozen=True, eq=False)
class Outlook:
    """The regression's running normal equations."""

    gram: Floats = field(default_factory=lambda: np.zeros((len(PRIOR), len(PRIOR))))
    moments: Floats = field(default_factory=lambda: np.zeros(len(PRIOR)))

    @cached_property
    def coefficients(self) -> Floats:
        ridge = PRIOR_STRENGTH * np.eye(len(PRIOR))
        return np.linalg.solve(self.gram + ridge, self.moments + PRIOR_STRENGTH * PRIOR)

    def updated(self, evidence: Evidence, residuals: Floats, pace: float) -> "Outlook":
        """Learn from the residual returns (p) of the period that `evidence` was to foretell."""
        signals = evidence.signals
        shift = _bounded(self.coefficients @ signals)
        surprise = np.minimum(residuals**2 / (evidence.variances * np.exp(shift)), _LARGEST_SURPRISE)
        kept, weight = 0.5 ** (1 / (_HALF_LIFE * pace)), 1 / (1 + len(residuals) / _INDEPENDENT_ASSETS)
        return Outlook(
            kept * self.gram + weight * signals @ signals.T,
            kept * self.moments + weight * signals @ (shift + surprise - 1),
        )

    def apply(self, form: FactorForm, evidence: Evidence) -> FactorForm:
        """Scale each asset's residuals, which leaves their correlations alone.

        An asset that has become more volatile than the rest also loads more on the dense factors. A season
        does not do that: earnings news is the company's own.
        """
        terms = self.coefficients[:, None] * evidence.signals
        steady = terms[: len(STEADY)].sum(axis=0)
        multiplier = np.exp(_bounded(steady + terms[len(STEADY) :].sum(axis=0)))
        response = np.exp(LOADING_RESPONSE * _bounded(steady + evidence.heat))
        return replace(
            form,
            dense_loadings=form.dense_loadings * (response / response.mean())[:, None],
            sparse_loadings=form.sparse_loadings.multiply(np.sqrt(multiplier)[:, None]).tocsr(),
            specific=form.specific * multiplier,
        )


def _bounded(logs: Floats) -> Floats:
    return logs.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
