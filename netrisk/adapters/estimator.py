"""The rolling model as a skfolio covariance estimator."""

from typing import Any, Self

import numpy as np
import pandas as pd

from netrisk.core.errors import InputError, warn
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network
from netrisk.core.observations import Observations
from netrisk.core.panel import as_panel
from netrisk.engine.rolling import advance, check_inputs, first_row, infer_frequency
from netrisk.engine.step import State
from netrisk.settings.model import ModelOptions

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ImportError('NetworkCovariance needs skfolio. In a clone, run: pip install ".[skfolio]"') from error


class NetworkCovariance(BaseCovariance):
    """The covariance per period for the period after the last row, as `netrisk.forecasts` ends with.

    `fit` rolls through all the rows, since the model calibrates on its own earlier forecasts; `partial_fit`
    takes one step for each new row. Settings that are None have their usual defaults. After a fit,
    `forecast_` is the Forecast, and `covariance_` has NaN for assets that it does not cover.
    """

    def __init__(
        self,
        network: Network | None = None,
        *,
        frequency: Frequency | None = None,
        window: int | None = None,
        min_periods: int | None = None,
        max_gap: int | None = None,
        penalty: str | None = None,
        n_factors: int | str | None = None,
        alpha: float | str | None = None,
        m: int | str | None = None,
        risk_model: str | None = None,
        seasonality: bool | None = None,
    ) -> None:
        super().__init__(assume_centered=True, nearest=False)  # positive definite by construction
        self.network, self.frequency = network, frequency
        self.window, self.min_periods, self.max_gap = window, min_periods, max_gap
        self.penalty, self.n_factors, self.alpha, self.m = penalty, n_factors, alpha, m
        self.risk_model, self.seasonality = risk_model, seasonality

    def fit(self, X: Any, y: None = None, **_: Any) -> Self:
        """`X` is simple returns, periods × assets, with NaN for gaps. Its columns are matched by name."""
        validate_data(self, X, skip_check_array=True)
        return self._roll(as_panel(X).to_frame(), None, State())

    def partial_fit(self, X: Any, y: None = None, **_: Any) -> Self:
        """Go on with the rows that follow those already seen."""
        if not hasattr(self, "forecast_"):
            return self.fit(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        seen, new = self._returns, as_panel(X).to_frame()
        is_dated = isinstance(seen.index, pd.DatetimeIndex)
        if not new.columns.equals(seen.columns) or is_dated != isinstance(new.index, pd.DatetimeIndex):
            raise InputError(
                "The new rows are labelled differently from the earlier ones. Use fit to start again."
            )
        if is_dated and new.index[0] <= seen.index[-1]:
            raise InputError("The new rows must come after those already seen. Use fit to start again.")
        return self._roll(pd.concat([seen, new], ignore_index=not is_dated), len(seen), self._state)

    def _roll(self, returns: pd.DataFrame, start: int | None, state: State) -> Self:
        given = {name: value for name, value in self.get_params(deep=False).items() if value is not None}
        network, frequency = given.pop("network", None), given.pop("frequency", None)
        panel = as_panel(returns)
        settings = ModelOptions.checked(given).resolved(infer_frequency(panel, frequency))
        check_inputs(panel, network, settings)
        row = first_row(panel, settings) if start is None else start
        for period in advance(
            state, Observations(panel), row, network.at if network else lambda _: None, settings, None
        ):
            last = period
        if last.forecast is None:
            raise InputError(
                "Under two assets have recent returns, so there is no forecast. Mend the last rows."
            )
        for finding in last.findings if start is None else ():
            warn(finding.message)
        self.forecast_, self._returns, self._state = last.forecast, returns, last.state
        self.location_ = np.zeros(len(panel.assets))
        matrix = last.forecast.covariance().reindex(index=panel.assets, columns=panel.assets)
        self._set_covariance(matrix.to_numpy(copy=True))
        return self
