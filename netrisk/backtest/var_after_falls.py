"""The VaR from every close, and from those after the market fell, beside a GARCH of the same portfolio."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from netrisk.backtest.periods import first_of_latest_spacing
from netrisk.backtest.rivals import has_days
from netrisk.backtest.scoring import VAR_LEVEL
from netrisk.core.arrays import Floats, Ints
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.observations import Observations
from netrisk.core.tails import value_at_risk
from netrisk.strategies.garch import gjr_variances

FALL = 0.04
MARKET = "equal_weight"
GARCH = "garch_"  # starts the names of the baseline's scores, which stand in the reference model's row
_FALL_DAYS = 5
_FEWEST_FITTED = 20  # returns, before the GARCH forecasts
_SCORES = ("closes", "breach_rate", "bias", "pinball")
_SCOPES = ("every", "fallen")


class VarScores:
    """Each model's variance of the market and of the user's holdings, for the row after each close.

    The rows are days where the data has them, and otherwise the periods.
    """

    def __init__(self, observed: Observations, own: Mapping[str, Floats], noun: str) -> None:
        self._has_days = has_days(observed)
        self.noun = "day" if self._has_days else noun
        self._moves = (observed.moves or observed.returns) if self._has_days else observed.returns
        self._ends = observed.ends if self._has_days else np.arange(1, len(observed) + 1)
        self._first = first_of_latest_spacing(self._moves.periods)
        self._families = [MARKET, *own]
        self._weights = np.column_stack([np.ones(len(self._moves.assets)), *own.values()])
        self._returns = _earned(self._moves.values, self._weights)  # rows × families
        self._returns[:, 0] /= np.maximum((~np.isnan(self._moves.values)).sum(axis=1), 1)
        self._returns[: self._first] = np.nan
        self._variances: dict[str, Floats] = {}  # by model: rows × families

    def add(self, period: int, columns: Ints, forecasts: Mapping[str, Forecast]) -> None:
        """Record one period, given its scored assets and each model's forecast from before it."""
        start, stop = self._ends[period - 1 : period + 1]
        if start < self._first:
            return
        weights = self._weights[columns]
        weights[:, 0] /= len(columns)
        self._returns[start:stop] = _earned(self._moves.values[start:stop, columns], weights)
        for name, forecast in forecasts.items():
            if name not in self._variances:
                self._variances[name] = np.full(self._returns.shape, np.nan)
            spread = np.zeros((len(forecast.assets), len(self._families)))
            spread[forecast.assets.get_indexer(self._moves.assets[columns])] = weights
            latest = forecast
            for row in range(start, stop):
                if row > start:
                    with suppress(InputError):  # too few markets have been open to tell anything new
                        latest = forecast.after(self._moves.rows(start, row))
                ahead = latest.over("1d") if self._has_days else latest
                self._variances[name][row] = model_of(ahead).form.variances(spread)

    def scores(self, reference: str) -> pd.DataFrame:
        """By model, columns named like `fallen_breach_rate_own`. All are scored on the same closes."""
        scores: dict[str, dict[str, float]] = {name: {} for name in self._variances}
        if not scores:
            return pd.DataFrame()
        has_fallen = _has_fallen(self._returns[:, 0], _FALL_DAYS if self.noun == "day" else 1)
        for place, family in enumerate(self._families):
            returns = self._returns[:, place]
            is_scored = (self._variances[reference][:, place] > 0) & ~np.isnan(returns)
            garch = _garch(returns, int(is_scored.argmax()))
            is_scored &= ~np.isnan(garch)
            contenders = [(name, "", variances[:, place]) for name, variances in self._variances.items()]
            for name, prefix, variances in [*contenders, (reference, GARCH, garch)]:
                for scope, rows in zip(_SCOPES, (is_scored, is_scored & has_fallen), strict=True):
                    for score, value in _scores(returns[rows], np.sqrt(variances[rows])).items():
                        scores[name][f"{prefix}{scope}_{score}_{family}"] = value
        return pd.DataFrame.from_dict(scores, orient="index")


def falls_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Those scores out of a backtest's summary, with a row for each `portfolio` and `model`."""
    marker = "every_closes_"
    names = [f"{scope}_{score}" for scope in _SCOPES for score in _SCORES]
    rows = []
    for family in [name.removeprefix(marker) for name in summary if name.startswith(marker)]:
        contenders = [(row["model"], "", row) for _, row in summary.iterrows()]
        for model, prefix, row in [*contenders, ("GARCH", GARCH, summary.iloc[0])]:
            if row[f"{prefix}{marker}{family}"] > 0:
                rows.append([family, model, *(row[f"{prefix}{name}_{family}"] for name in names)])
    table = pd.DataFrame(rows, columns=["portfolio", "model", *names])
    return table.astype({"every_closes": int, "fallen_closes": int})


def falls_verdict(summary: pd.DataFrame, noun: str) -> list[str]:
    """A sentence for each portfolio, on the reference model. `noun` is the row that the VaR was for."""
    span = f"{_FALL_DAYS} days" if noun == "day" else f"a {noun}"
    fall = f"the market had lost over {FALL:.0%} in {span}"
    lines = []
    for family, rows in falls_table(summary).groupby("portfolio", sort=False):
        own = rows.iloc[0]
        garch = rows.iloc[-1]
        whose = "the equal-weight portfolio" if family == MARKET else f"the portfolio {family}"
        line = (
            f"One-{noun} 99% VaR of {whose}: breached after {own['every_breach_rate']:.1%} of "
            f"{own['every_closes']:,} closes (GARCH: {garch['every_breach_rate']:.1%})"
        )
        if own["fallen_closes"]:
            line += (
                f", and {own['fallen_breach_rate']:.1%} of the {own['fallen_closes']:,} at which {fall} "
                f"({garch['fallen_breach_rate']:.1%}). There the bias was {own['fallen_bias']:.2f} "
                f"({garch['fallen_bias']:.2f})."
            )
        else:
            line += f". At none of them {fall}."
        if 0 < own["fallen_closes"] * (1 - VAR_LEVEL) < 0.999:
            line += " So few falls are weak evidence."
        lines.append(line)
    return lines


def _earned(moves: Floats, weights: Floats) -> Floats:
    """Rows × portfolios; NaN where no holding had a price. A shut asset's move comes with its next one."""
    has_price = ~np.isnan(moves) @ (weights != 0)
    return np.where(has_price, np.nan_to_num(moves) @ weights, np.nan)


def _has_fallen(market: Floats, length: int) -> np.ndarray:
    """For each row, whether the market lost more than `FALL` over the `length` open rows before it."""
    levels = (1 + pd.Series(market).dropna()).cumprod().shift()
    has_fallen = levels / levels.shift(length) < 1 - FALL
    return has_fallen.reindex(range(len(market)), fill_value=False).to_numpy()


def _garch(returns: Floats, first_scored: int) -> Floats:
    """Out-of-sample variances from that row on, and NaN before it or while there is too little to fit."""
    rows = np.flatnonzero(~np.isnan(returns))
    has_moved_enough = np.cumsum(returns[rows] != 0) >= _FEWEST_FITTED
    variances = np.full(len(returns), np.nan)
    if has_moved_enough.any():
        known = max(int(rows.searchsorted(first_scored)), int(has_moved_enough.argmax()) + 1)
        variances[rows[known:]] = gjr_variances(returns[rows], known)[known:]
    return variances


def _scores(returns: Floats, volatilities: Floats) -> dict[str, float]:
    if not len(returns):
        return dict.fromkeys(_SCORES, np.nan) | {"closes": 0}
    headroom = returns + value_at_risk(volatilities, VAR_LEVEL)
    is_breach = headroom < 0
    return {
        "closes": len(returns),
        "breach_rate": float(is_breach.mean()),
        "bias": float(np.sqrt(np.mean((returns / volatilities) ** 2))),
        "pinball": float(np.mean(headroom * (1 - VAR_LEVEL - is_breach))),
    }
