"""Corrections learnt from how earlier forecasts fared out of sample."""

from dataclasses import dataclass, replace

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm


@dataclass(frozen=True)
class Calibration:
    """Running weighted sums, each begun with one pseudo-observation of 1."""

    regime_sum: float = 1.0
    regime_weight: float = 1.0
    hedge_sum: float = 1.0
    hedge_weight: float = 1.0

    def updated(self, form: FactorForm, realised: Floats, pace: float) -> "Calibration":
        """Learn from one period's returns (p) and the uncalibrated forecast that was made for them."""
        solved = form.solve(np.column_stack([realised, np.ones(len(realised))]))
        surprise = float(realised @ solved[:, 0]) / len(realised)
        hedge_surprise = float(realised @ solved[:, 1]) ** 2 / float(solved[:, 1].sum()) / self.regime
        fast, slow = 0.5 ** (1 / (4 * pace)), 0.5 ** (1 / (52 * pace))
        return Calibration(
            fast * self.regime_sum + min(surprise, 6),
            fast * self.regime_weight + 1,
            slow * self.hedge_sum + min(hedge_surprise, 60),
            slow * self.hedge_weight + 1,
        )

    @property
    def regime(self) -> float:
        return self.regime_sum / self.regime_weight

    def apply(self, form: FactorForm, minimum_variance: float) -> FactorForm:
        form = form.scaled(self.regime)
        unhedgeable = self.regime * minimum_variance * (self.hedge_sum / self.hedge_weight - 1)
        if unhedgeable <= 0:
            return form
        k = form.n_dense
        omega = np.zeros((k + 1, k + 1))
        omega[:k, :k], omega[k, k] = form.dense_covariance, unhedgeable
        market = form.dense_loadings[:, 0].mean()
        if abs(market) > 0.5:
            omega[0, 0] -= min(unhedgeable / market**2, omega[0, 0] / 2)
        loadings = np.column_stack([form.dense_loadings, np.ones(len(form.specific))])
        return replace(form, dense_loadings=loadings, dense_covariance=omega)
