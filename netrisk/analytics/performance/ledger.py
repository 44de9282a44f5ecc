"""The record of an attribution as it is made: each stretch's parts and risk, and what was missing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.performance.linking import LinkedStretches
from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.performance.stretch import (
    CASH_ROW,
    SELECTION,
    UNCOVERED,
    ByDriver,
    Stretch,
    split_by_asset,
    split_by_driver,
    split_by_sector,
)
from netrisk.analytics.performance.walk import Walk
from netrisk.core.arrays import Floats
from netrisk.core.calendar import weekdays_between
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.errors import InputError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import Note, emit
from netrisk.core.panel import period_text
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.sources import NO_SECTOR, OTHER, REFERENCE_SECTOR, SPECIFIC
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.risk import Risk, measurement_of, risk_of_vectors

_HOLIDAYS = 3  # weekdays without a price that are no halt
_ROUNDING = 1e-12  # of a weight


@dataclass
class Ledger:
    market: MarketHistory
    walks: list[Walk]  # the portfolio, and then its benchmark if it has one
    openings: Mapping[str, int]  # the closes at which the last month and the last year began
    stretches: list[Stretch] = field(default_factory=list)
    to_date: dict[str, list[Stretch]] = field(default_factory=dict)  # those since each opening
    unpriced: dict[str, None] = field(default_factory=dict)
    uncovered: dict[str, None] = field(default_factory=dict)
    used: dict[str, None] = field(default_factory=dict)
    idle: Any = 0  # by asset: weekdays in a row without a price

    def enter(self, forecast: Forecast | None, since: int, until: int) -> None:
        self._watch_prices(since, until)
        stretch = self._measured(forecast, since, until)
        self.stretches.append(stretch)
        for name, opening in self.openings.items():
            if opening < until:
                part = stretch if opening <= since else self._measured(forecast, opening, until)
                self.to_date.setdefault(name, []).append(part)

    def closed(self, first: int, stop: int, earliest: Forecast) -> Attribution:
        if self.stretches[-1].figures["as_of"] is None:
            raise InputError(
                f"The first forecast is as of {period_text(earliest.as_of)}, so no return before it can be "
                "split. Give a later end."
            )
        used = (*self.used, *(name for walk in self.walks for name in walk.used))
        emit(*earliest.stand_ins.notes(used), *self._warnings(stop, earliest))
        day_of = self.market.day_of

        def since(close: int, stretches: list[Stretch]) -> Attribution:
            linked = LinkedStretches(tuple(stretches), earliest.periods_per_year)
            return Attribution(day_of(close), day_of(stop), (), linked)

        to_date = {name: since(self.openings[name], stretches) for name, stretches in self.to_date.items()}
        return replace(since(first, self.stretches), _to_date=to_date)

    def _watch_prices(self, since: int, until: int) -> None:
        market = self.market
        is_held = np.any([walk.weights(since) for walk in self.walks], axis=0)
        is_shut = np.isnan(market.earned(since, until)) & ~market.is_unknown[since:until].any(axis=0)
        n_weekdays = weekdays_between(market.day_of(since), market.day_of(until))
        self.idle = np.where(is_shut, self.idle + n_weekdays, 0)
        self.unpriced |= dict.fromkeys(market.columns[is_held & (self.idle > _HOLIDAYS)])

    def _measured(self, forecast: Forecast | None, since: int, until: int) -> Stretch:
        market = self.market
        held = np.array([walk.weights(since) for walk in self.walks])
        is_held = held.any(axis=0)
        held = held[:, is_held]
        names = market.columns[is_held]
        returns = market.earned(since, until)[is_held]

        figures: dict[str, Any] = {"date": market.day_of(until), "as_of": forecast and forecast.as_of}
        for name, walk, weights in zip(("return", "benchmark_return"), self.walks, held, strict=False):
            figures[name] = float(weights @ np.nan_to_num(returns))
            if figures[name] <= -1:
                raise walk.ruined(until)
        assets = _with_cash(names, held, returns)
        by_asset = split_by_asset(assets)
        by_sector = split_by_sector(assets, _sectors(assets.index, forecast))
        if forecast is None:
            return Stretch(figures, {(UNCOVERED, UNCOVERED): by_asset.sum()}, by_asset, by_sector)

        driver_returns = self._driver_returns(forecast, since, until)
        forecast = widened_for(forecast, names)
        active = pd.Series(held[0] - held[1:].sum(axis=0), index=names)
        by_driver = split_by_driver(forecast, active, returns, driver_returns)
        figures["length"] = until - since
        if forecast.frequency != "daily":
            figures["length"] = forecast.calendar.periods_between(market.day_of(since), market.day_of(until))
        risk = self._risk(forecast, names, held)
        figures["annualised_volatility"] = risk.annualised_volatility
        if len(held) > 1:
            risk = risk.active
            figures["annualised_tracking_error"] = risk.annualised_volatility
        return Stretch(figures, by_driver, by_asset, by_sector, *_variances_and_exposures(risk))

    def _driver_returns(self, forecast: Forecast, since: int, until: int) -> Mapping[str, float]:
        """For a whole period they are those that a store keeps."""
        model = model_of(forecast)
        market = self.market
        returns = np.append(market.comparable_returns(since, until), np.nan)
        places = market.columns.get_indexer(model.names)
        return model.outcome_of(
            returns[places], market.currency_returns(since, until).to_dict()
        ).driver_returns

    def _risk(self, forecast: Forecast, names: pd.Index, held: Floats) -> Risk:
        composition = composition_of(forecast, names)
        self.used |= dict.fromkeys(composition.used)
        self.uncovered |= {
            title: None for row, title, _ in composition.uncovered if names[row] not in self.unpriced
        }
        return risk_of_vectors(forecast, *(composition.shares.T @ held.T).T)

    def _warnings(self, stop: int, earliest: Forecast) -> Iterator[Note]:
        market = self.market
        last = {name: market.last_rows[market.columns.get_loc(name)] for name in self.unpriced}
        ended = {name: period_text(market.day_of(row + 1)) for name, row in last.items() if row < stop - 1}
        if ended:
            yield Note(
                "prices_end",
                f"The prices end for {listed(map(' on '.join, ended.items()), 10)}. "
                "Each is held at its last price, like cash, so a final payout or loss is missing.",
            )
        if halted := [name for name in last if name not in ended]:
            text = f"For a time {listed(halted, 10)} had no price. The move counts when the next one comes."
            yield Note("halt", text)
        if self.stretches[0].figures["as_of"] is None:
            text = f"Until the first forecast, of {period_text(earliest.as_of)}, the return is '{UNCOVERED}'."
            yield Note("uncovered", text)
        if self.uncovered:
            yield Note(
                "uncovered",
                f"For a time no forecast covered {listed(self.uncovered, 10)}. There a holding's return is "
                f"'{UNCOVERED}', and the forecast risk leaves it out.",
            )


def _with_cash(names: pd.Index, held: Floats, returns: Floats) -> pd.DataFrame:
    """By asset: `weight`, `benchmark_weight` and `return`. No benchmark is one of cash alone."""
    weights = held[0]
    benchmark = held[1] if len(held) > 1 else np.zeros(len(names))
    table = pd.DataFrame(
        {"weight": weights, "benchmark_weight": benchmark, "return": np.nan_to_num(returns)}, names
    )
    cash = [1 - weights.sum(), 1 - benchmark.sum(), 0.0]
    if np.abs(cash).max() <= _ROUNDING:
        return table
    name = CASH_ROW if CASH_ROW not in names else f"${CASH_ROW}"  # CASH is also a ticker
    return pd.concat([table, pd.DataFrame([cash], [name], table.columns)])


def _sectors(names: pd.Index, forecast: Forecast | None) -> np.ndarray:
    labels = np.full(len(names), NO_SECTOR, dtype=object)
    places = np.full(len(names), -1) if forecast is None else model_of(forecast).names.get_indexer(names)
    if forecast is not None:
        groups = np.append(model_of(forecast).groups, np.full(1, None))[places]
        labels = np.where(pd.isna(groups), labels, groups)
        labels[names.isin([reference.name for reference in model_of(forecast).references])] = REFERENCE_SECTOR
    labels[names.isin([CASH_ROW, f"${CASH_ROW}"]) & (places < 0)] = CASH_ROW
    return labels


def _variances_and_exposures(risk: Risk) -> tuple[ByDriver, ByDriver]:
    """The residual's two parts are one here, as its return is."""
    table = measurement_of(risk).by_driver()
    variances = (table["variance"] * horizons_per_year(risk.forecast)).to_dict()
    variances[SELECTION, SELECTION] = variances.pop((OTHER, OTHER)) + variances.pop((SPECIFIC, SPECIFIC))
    return variances, table["exposure"].dropna().to_dict()
