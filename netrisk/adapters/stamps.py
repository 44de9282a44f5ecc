"""Which forecast was known before each row of returns began. A row's stamp may be its start or its end."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import frequency_of
from netrisk.core.panel import names_of

_DAY = pd.Timedelta(days=1)
_ALIKE = 0.25  # the mean correlation across assets above which rows overlap the forecasts' own last periods


def known_before(forecasts: Iterable[Forecast], returns: pd.DataFrame) -> list[Forecast]:
    """One forecast for each row, from the first row that has one."""
    days = returns.index.tz_localize(None).normalize()
    kept = _in_reach(forecasts, days)
    if not kept:
        return []
    frequency = kept[0].frequency
    dates = pd.DatetimeIndex([_day_of(each) for each in kept])
    if (spacing := frequency_of(returns.index)) not in (None, frequency):
        raise InputError(
            f"The returns are {spacing}, but the forecasts are {frequency}. Resample the returns."
        )

    def latest(limits: pd.DatetimeIndex) -> list[Forecast]:
        places = dates.searchsorted(limits.where(limits < days, days - _DAY), side="right") - 1
        return [kept[place] for place in places[places >= 0]]

    def ends(some: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return kept[0].calendar.labels_of(some)

    step = {"daily": _DAY, "weekly": 7 * _DAY, "monthly": pd.DateOffset(months=1)}[frequency]
    gap = days[1] - days[0] if spacing is None and len(days) > 1 else step
    earlier = days[:-1].insert(0, days[0] - gap)  # no return starts before the stamp of the row above
    if frequency != "daily" and np.mean(days + pd.offsets.BDay() > ends(days)) > 0.5:  # they end the periods
        return latest(ends(earlier))
    begin_periods = ends(days - pd.offsets.BDay()) < days
    if frequency == "weekly":
        begin_periods &= days.day_of_week < 5  # pandas ends its weeks on Sundays
    if np.mean(begin_periods) <= 0.5:
        return latest(earlier)
    # cvxportfolio stamps a week with the Monday that starts it, but so does pandas with one that ends it.
    newest = latest(days)
    return latest(earlier - _DAY) if _overlap(newest, returns.iloc[len(days) - len(newest) :]) else newest


def _in_reach(forecasts: Iterable[Forecast], days: pd.DatetimeIndex) -> list[Forecast]:
    """Those before the last day, without the many that are long before the first."""
    kept: list[Forecast] = []
    reach = days[0] - 2 * max(days[min(1, len(days) - 1)] - days[0], 31 * _DAY)
    for forecast in forecasts:
        day = _day_of(forecast)
        if kept and day <= _day_of(kept[-1]):
            raise InputError("The forecasts are out of order. Give those of one model, oldest first.")
        if day >= days[-1]:
            break
        kept = [forecast] if day < reach else [*kept, forecast]
    return kept


def _overlap(forecasts: list[Forecast], returns: pd.DataFrame) -> bool:
    """Whether the rows look like what the factors did in the periods that the forecasts have seen."""
    names = names_of(returns.columns)
    likeness = []
    for forecast, row in zip(forecasts, returns.to_numpy(dtype=float, na_value=np.nan), strict=True):
        places = model_of(forecast).names.get_indexer(names)
        lasting = forecast.factor_returns.filter(regex="^(?!pattern:)")
        moves = lasting.reindex(forecast.factors, fill_value=0.0).to_numpy()
        pair = np.array([model_of(forecast).form.asset_moves(moves)[places], row])
        pair = pair[:, (places >= 0) & np.isfinite(row)]
        if pair.shape[1] > 1 and pair.std(axis=1).all():
            likeness.append(np.corrcoef(pair)[0, 1])
    return bool(likeness) and bool(np.mean(likeness) > _ALIKE)


def _day_of(forecast: Forecast) -> pd.Timestamp:
    if not isinstance(forecast.as_of, pd.Timestamp):
        raise InputError("The forecasts have no dates. Make them from returns that are indexed by date.")
    return forecast.as_of.tz_localize(None).normalize()
