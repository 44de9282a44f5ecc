"""The rolling model as a skfolio covariance estimator."""

from copy import copy
from dataclasses import replace
from itertools import count
from typing import Any, Self

import numpy as np
import pandas as pd

from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network
from netrisk.core.panel import Panel, as_day, as_panel
from netrisk.engine.live.engine import Engine
from netrisk.engine.observing import observe
from netrisk.engine.rolling import check_inputs

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ImportError('NetworkCovariance needs skfolio. In a clone, run: pip install ".[skfolio]"') from error


class NetworkCovariance(BaseCovariance):
    """The covariance of the row after the last, from a `netrisk.Engine` that has been given them all.

    `fit` starts a new engine, and `partial_fit` carries it on. With daily rows and `frequency="weekly"` it
    is a day's share of the latest weekly forecast. Settings that are None have their usual defaults. After
    a fit, `forecast_` is the Forecast, and `covariance_` has NaN for assets that it does not cover.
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
        trust: str | list[str] | None = None,
        estimation_universe: str | list[str] | None = None,
    ) -> None:
        super().__init__(assume_centered=True, nearest=False)  # positive definite by construction
        self.network, self.frequency = network, frequency
        self.window, self.min_periods, self.max_gap = window, min_periods, max_gap
        self.penalty, self.n_factors, self.alpha, self.m = penalty, n_factors, alpha, m
        self.risk_model, self.seasonality, self.trust = risk_model, seasonality, trust
        self.estimation_universe = estimation_universe

    def fit(self, X: Any, y: None = None, **_: Any) -> Self:
        """`X` is simple returns, rows × assets, with NaN for gaps. Its columns are matched by name."""
        validate_data(self, X, skip_check_array=True)
        given = {name: value for name, value in self.get_params(deep=False).items() if value is not None}
        engine, panel = Engine(**given), as_panel(X)
        observed, frequency = observe(panel, self.frequency)
        check_inputs(observed.returns, self.network, engine._stream.options.resolved(frequency))
        return self._push(engine, panel, None)

    def partial_fit(self, X: Any, y: None = None, **_: Any) -> Self:
        """Go on with the rows that follow those already seen. The calibration carries on."""
        if not hasattr(self, "forecast_"):
            return self.fit(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        panel, last = as_panel(X), self._engine._stream.moves.last
        is_dated = isinstance(last, pd.Timestamp)
        if not panel.assets.equals(self._assets) or is_dated != isinstance(panel.periods, pd.DatetimeIndex):
            raise InputError(
                "The new rows are labelled differently from the earlier ones. Use fit to start again."
            )
        if is_dated and as_day(panel.periods[0]) <= last:
            raise InputError("The new rows must come after those already seen. Use fit to start again.")
        return self._push(copy(self._engine), panel, self.forecast_)

    def _push(self, engine: Engine, panel: Panel, forecast: Forecast | None) -> Self:
        last, names = engine._stream.moves.last, pd.Index(panel.names, dtype=object)
        labels: Any = map(as_day, panel.periods)
        if not isinstance(panel.periods, pd.DatetimeIndex):
            labels = count(0 if last is None else last + 1)
        for label, row in zip(labels, panel.values, strict=False):
            forecast = engine._push(label, pd.Series(row, index=names), {}, pd.Series()) or forecast
        stream = engine._stream
        if forecast is None or forecast.as_of != stream.closed:
            raise InputError(
                "Under two assets have recent returns, so there is no forecast. Mend the last rows."
            )
        rows_per_period = len(stream.moves.labels) / len(stream.periods)
        matrix = forecast.covariance().set_axis(forecast._names).set_axis(forecast._names, axis=1)
        self._set_covariance(matrix.reindex(index=names, columns=names).to_numpy() / rows_per_period)
        self.forecast_ = replace(forecast, assets=panel.assets[names.get_indexer(forecast._names)])
        self._engine, self._assets, self.location_ = engine, panel.assets, np.zeros(len(names))
        return self
