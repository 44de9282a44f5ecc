"""The record of an attribution as it is made: each stretch's parts and risk, and what was missing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.performance.stretch import (
    CASH,
    SELECTION,
    UNCOVERED,
    Drivers,
    Moves,
    factor_moves,
    split_return,
)
from netrisk.analytics.performance.walk import Walk
from netrisk.core.arrays import Floats
from netrisk.core.calendar import weekdays_between
from netrisk.core.errors import InputError, listed
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import Note, emit
from netrisk.core.panel import period_text
from netrisk.core.portfolio.sources import SPECIFIC
from netrisk.core.risk import Risk

_HOLIDAYS = 3  # weekdays without a price that are no halt


@dataclass
class Ledger:
    market: MarketHistory
    walks: list[Walk]  # the portfolio, and then its benchmark if it has one
    rows: list[dict[str, Any]] = field(default_factory=list)
    parts: list[Drivers] = field(default_factory=list)
    variances: list[Drivers] = field(default_factory=list)
    exposures: list[Drivers] = field(default_factory=list)
    assets: list[pd.Series] = field(default_factory=list)
    unpriced: dict[str, None] = field(default_factory=dict)
    uncovered: dict[str, None] = field(default_factory=dict)
    used: dict[str, None] = field(default_factory=dict)
    idle: Any = 0  # by asset: weekdays in a row without a price

    def enter(self, forecast: Forecast | None, since: int, until: int) -> None:
        market = self.market
        returns = market.earned(since, until)
        held = np.array([walk.weights(since) for walk in self.walks])
        is_held = held.any(axis=0)
        active = pd.Series(held[0] - held[1:].sum(axis=0), index=market.columns)[is_held]
        self.assets.append(active * np.nan_to_num(returns[is_held]))

        start = market.day_of(since)
        end = market.day_of(until)
        is_shut = np.isnan(returns) & ~market.is_unknown[since:until].any(axis=0)
        self.idle = np.where(is_shut, self.idle + weekdays_between(start, end), 0)
        self.unpriced |= dict.fromkeys(market.columns[is_held & (self.idle > _HOLIDAYS)])

        row: dict[str, Any] = {"date": end, "as_of": forecast and forecast.as_of}
        for name, walk, weights in zip(("return", "benchmark_return"), self.walks, held, strict=False):
            row[name] = float(weights @ np.nan_to_num(returns))
            if row[name] <= -1:
                raise walk.ruined(until)
        if forecast is None:
            self.parts.append({(UNCOVERED, UNCOVERED): self.assets[-1].sum()})
            self.variances.append({})
            self.exposures.append({})
        else:
            factors, residuals = self._factor_moves(forecast, returns, since, until)
            forecast = forecast._holding(active.index)
            residuals = np.pad(residuals, (0, len(forecast.assets) - len(residuals)))  # foreign cash has none
            self.parts.append(split_return(forecast, active, returns[is_held], (factors, residuals)))
            is_daily = forecast.frequency == "daily"
            row["length"] = until - since if is_daily else forecast.calendar.periods_between(start, end)
            row |= self._risk(forecast, active.index, held[:, is_held])
        self.rows.append(row)

    def closed(self, first: int, stop: int, earliest: Forecast) -> Attribution:
        periods = pd.DataFrame(self.rows).set_index("date")
        if periods["as_of"].isna().all():
            raise InputError(
                f"The first forecast is as of {period_text(earliest.as_of)}, so no return before it can be "
                "split. Give a later end."
            )
        tables = self.parts, self.variances, self.exposures
        parts, variances, exposures = (_by_driver(rows, periods.index) for rows in tables)
        is_idle = parts.columns.get_level_values("source").isin([UNCOVERED, CASH]) & ~parts.any().to_numpy()
        assets = pd.DataFrame(self.assets).set_axis(periods.index).fillna(0.0)
        used = (*self.used, *(name for walk in self.walks for name in walk.used))
        emit(*earliest.stand_ins.notes(used), *self._warnings(stop, earliest))
        return Attribution(
            self.market.day_of(first),
            self.market.day_of(stop),
            (),
            periods,
            parts.loc[:, ~is_idle],
            variances,
            exposures,
            assets,
            earliest.periods_per_year,
        )

    def _factor_moves(self, forecast: Forecast, returns: Floats, since: int, until: int) -> Moves:
        places = self.market.columns.get_indexer(forecast._names)
        is_usable = np.append(~np.isnan(returns), False)[places]
        rates = self.market.currency_returns(since, until)
        return factor_moves(forecast, np.nan_to_num(returns)[places], is_usable, rates)

    def _risk(self, forecast: Forecast, names: pd.Index, held: Floats) -> dict[str, float]:
        makeup = forecast._makeup(names)
        self.used |= dict.fromkeys(makeup.used)
        self.uncovered |= {
            title: None for row, title, _ in makeup.uncovered if names[row] not in self.unpriced
        }
        risk = Risk(forecast, *(makeup.shares.T @ held.T).T)
        figures = {"annualised_volatility": risk.annualised_volatility}
        if len(held) > 1:
            risk = risk.active
            figures["annualised_tracking_error"] = risk.annualised_volatility
        table = risk._by_driver().rename(index={SPECIFIC: SELECTION})
        self.variances.append((table["variance"] * forecast._year).to_dict())
        self.exposures.append(table["exposure"].dropna().to_dict())
        return figures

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
        if self.rows[0]["as_of"] is None:
            text = f"Until the first forecast, of {period_text(earliest.as_of)}, the return is '{UNCOVERED}'."
            yield Note("uncovered", text)
        if self.uncovered:
            yield Note(
                "uncovered",
                f"For a time no forecast covered {listed(self.uncovered, 10)}. There a holding's return is "
                f"'{UNCOVERED}', and the forecast risk leaves it out.",
            )


def _by_driver(rows: list[Drivers], dates: pd.Index) -> pd.DataFrame:
    drivers = list(dict.fromkeys(driver for row in rows for driver in row))
    columns = pd.MultiIndex.from_tuples(drivers, names=["source", "driver"])
    return pd.DataFrame([[row.get(driver, 0.0) for driver in drivers] for row in rows], dates, columns)
