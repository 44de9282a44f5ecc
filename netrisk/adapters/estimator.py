"""The rolling model as a skfolio covariance estimator."""

from copy import copy
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netrisk.core.arrays import Mask
from netrisk.core.covariance_model import model_of, with_model
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network
from netrisk.core.panel import Panel, Returns, as_day, as_panel
from netrisk.engine.live.engine import Engine, push_checked_row, stream_of
from netrisk.engine.observing import observe
from netrisk.engine.rolling import check_inputs

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ImportError('NetworkCovariance needs skfolio. In a clone, run: pip install ".[skfolio]"') from error


class NetworkCovariance(BaseCovariance):
    """The covariance of the row after the last, from a `netrisk.Engine` that has been given them all.

    `fit` starts a new engine, and `partial_fit` carries it on. With daily rows and `frequency="weekly"` it is
    a day's share of the latest weekly forecast. Settings that are None have their usual defaults.

    Parameters
    ----------
    network : Network, optional
        The assets' sectors or links, which are matched by name.
    frequency : {"daily", "weekly", "monthly"}, optional
        The length of a forecast's period. By default it is that of the rows.
    window : int, optional
        The longest history used, in periods.
    min_periods : int, optional
        The history that the first forecast needs, in periods.
    max_gap : int, optional
        An asset with no return for more periods than this leaves the universe.
    penalty : {"none", "laplacian", "projection", "combined"}, optional
        How the loadings are shrunk along the network.
    n_factors : int or {"auto", "ratio", "one-step"}, optional
        The number of statistical factors, or the rule that chooses it.
    alpha : float or "auto", optional
        The penalty's strength.
    m : int or "auto", optional
        The number of graph eigenvectors that the penalty spares.
    risk_model : {"full", "paper"}, optional
        The whole model, or the paper's factors alone.
    seasonality : bool, optional
        Whether variances follow each asset's earnings season.
    trust : str or list of str, optional
        Moves that are real though they look like faults: "ASSET", "ASSET DATE" or "all".
    estimation_universe : str or list of str, optional
        The assets that shared risk is learnt from: "auto", "all" or their names.

    Attributes
    ----------
    covariance_ : numpy.ndarray
        Assets × assets, for one row's returns. It has NaN for assets that the forecast does not cover.
    forecast_ : Forecast
        The forecast behind it.

    Examples
    --------
    >>> adapters.NetworkCovariance(network).fit(weekly_returns.tail(53)).forecast_
    """

    # skfolio then passes its universe on, as it does to its own estimators.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"active_mask": True}
    __metadata_request__partial_fit: ClassVar[dict[str, bool]] = {"active_mask": True}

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
        self.network = network
        self.frequency = frequency
        self.window = window
        self.min_periods = min_periods
        self.max_gap = max_gap
        self.penalty = penalty
        self.n_factors = n_factors
        self.alpha = alpha
        self.m = m
        self.risk_model = risk_model
        self.seasonality = seasonality
        self.trust = trust
        self.estimation_universe = estimation_universe

    def fit(
        self,
        X: Returns,
        y: None = None,
        *,
        active_mask: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        **_: Any,
    ) -> Self:
        """Start a new engine, and give it every row.

        Parameters
        ----------
        X : DataFrame or array
            Rows × assets: simple returns as fractions, with NaN for gaps. Columns are matched to the network
            by name.
        y : None, optional
            Not used.
        active_mask : array of bool, optional
            Rows × assets: False where an asset is outside the universe. Those returns are not read, and an
            asset that is inactive in the last row has NaN in `covariance_`.
        sample_weight : array, optional
            Refused unless all are equal, since the model weights its rows by their age.

        Examples
        --------
        >>> returns = weekly_returns.tail(53)
        >>> adapters.NetworkCovariance().fit(returns, active_mask=returns.notna().cummax()).covariance_
        """
        _refuse_weights(sample_weight)
        validate_data(self, X, skip_check_array=True)
        given = {name: value for name, value in self.get_params(deep=False).items() if value is not None}
        engine = Engine(**given)
        panel, is_active = _active_returns(X, active_mask)
        observed, frequency = observe(panel, self.frequency)
        check_inputs(observed.returns, self.network, stream_of(engine).options.resolved(frequency))
        return self._push(engine, panel, is_active, None)

    def partial_fit(
        self,
        X: Returns,
        y: None = None,
        *,
        active_mask: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        **_: Any,
    ) -> Self:
        """Go on with the rows after those already seen. The calibration carries on.

        Parameters
        ----------
        X : DataFrame or array
            The later rows × the same assets.
        y, active_mask, sample_weight : as for `fit`, optional
            They are about the new rows alone.

        Examples
        --------
        >>> estimator = adapters.NetworkCovariance().fit(weekly_returns[:52])
        >>> estimator.partial_fit(weekly_returns[52:53]).covariance_
        """
        _refuse_weights(sample_weight)
        if not hasattr(self, "forecast_"):
            return self.fit(X, active_mask=active_mask)
        validate_data(self, X, skip_check_array=True, reset=False)
        panel, is_active = _active_returns(X, active_mask)
        last = stream_of(self._engine).moves.last
        is_dated = isinstance(last, pd.Timestamp)
        if not panel.assets.equals(self._assets) or is_dated != isinstance(panel.periods, pd.DatetimeIndex):
            raise InputError(
                "The new rows are labelled differently from the earlier ones. Use fit to start again."
            )
        if is_dated and as_day(panel.periods[0]) <= last:
            raise InputError("The new rows must come after those already seen. Use fit to start again.")
        return self._push(copy(self._engine), panel, is_active, self.forecast_)

    def _push(self, engine: Engine, panel: Panel, is_active: Mask, forecast: Forecast | None) -> Self:
        last = stream_of(engine).moves.last
        names = pd.Index(panel.names, dtype=object)
        labels: Any = map(as_day, panel.periods)
        if not isinstance(panel.periods, pd.DatetimeIndex):
            labels = count(0 if last is None else last + 1)
        for label, row in zip(labels, panel.values, strict=False):
            forecast = push_checked_row(engine, label, pd.Series(row, index=names)) or forecast
        stream = stream_of(engine)
        if forecast is None or forecast.as_of != stream.closed:
            raise InputError(
                "Under two assets have recent returns, so there is no forecast. Mend the last rows."
            )
        rows_per_period = len(stream.moves.labels) / len(stream.periods)
        covered = model_of(forecast).names
        matrix = forecast.covariance().set_axis(covered).set_axis(covered, axis=1)
        covariance = matrix.reindex(index=names, columns=names).to_numpy() / rows_per_period
        self._set_covariance(np.where(np.outer(is_active, is_active), covariance, np.nan))
        self.forecast_ = with_model(forecast, assets=panel.assets[names.get_indexer(covered)])
        self._engine = engine
        self._assets = panel.assets
        self.location_ = np.zeros(len(names))
        return self


def _active_returns(X: Any, active_mask: Any) -> tuple[Panel, Mask]:
    """The returns without those of inactive assets, and which assets are active in the last row."""
    panel = as_panel(X)
    if active_mask is None:
        return panel, np.ones(len(panel.assets), dtype=bool)
    if isinstance(active_mask, pd.DataFrame) and isinstance(X, pd.DataFrame):
        active_mask = active_mask.reindex(index=X.index, columns=X.columns)
    if np.shape(active_mask) != panel.values.shape or np.any(pd.isna(active_mask)):
        raise InputError("`active_mask` must say True or False for each row and asset of the returns.")
    is_active = np.asarray(active_mask, dtype=bool)
    return replace(panel, values=np.where(is_active, panel.values, np.nan)), is_active[-1]


def _refuse_weights(sample_weight: Any) -> None:
    if sample_weight is not None and np.ptp(np.asarray(sample_weight, dtype=float)) > 0:
        raise InputError(
            "NetworkCovariance weights rows by their age, and cannot use `sample_weight`. Leave it out, or "
            "call set_fit_request(sample_weight=False)."
        )
