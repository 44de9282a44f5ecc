"""The estimator as a scikit-learn style object, on labelled data."""

from typing import Any, Self

import numpy as np
import pandas as pd

from netrisk.core.network import Network
from netrisk.core.panel import as_panel
from netrisk.core.settings import EstimatorSettings
from netrisk.strategies.estimator import fit_factors
from netrisk.strategies.layout import lay_out


class NetworkFactorModel:
    def __init__(
        self,
        penalty: str = "laplacian",
        n_factors: int | str = 5,
        alpha: float | str = "auto",
        m: int | str = "auto",
        standardize: bool = True,
    ) -> None:
        self.penalty, self.n_factors, self.alpha, self.m, self.standardize = (
            penalty,
            n_factors,
            alpha,
            m,
            standardize,
        )

    def fit(self, returns: Any, network: Network | None = None) -> Self:
        settings = EstimatorSettings.checked(
            {name: getattr(self, name) for name in EstimatorSettings.model_fields}
        )
        panel = as_panel(returns)
        values = panel.values
        if self.standardize:
            values = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
        layout = lay_out(network and network.at(panel.periods[-1]), tuple(panel.names))
        fit = fit_factors(values.T[layout.order], layout.spectrum, settings)
        names = [f"factor_{number + 1}" for number in range(fit.n_factors)]
        root = np.sqrt(len(panel))
        self.loadings_ = pd.DataFrame(fit.shrunk[layout.unsort] / root, index=panel.assets, columns=names)
        self.factors_ = pd.DataFrame(fit.vectors * root, index=panel.periods, columns=names)
        self.alpha_, self.m_, self.n_factors_ = fit.shrinkage.alpha, fit.shrinkage.m, fit.n_factors
        self.adjusted_error_ = fit.adjusted_error
        return self
