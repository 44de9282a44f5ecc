"""Build an attribution stretch by stretch: the parts and the risk of each, and what was missing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.analytics.performance.linking import LinkedStretches
from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.performance.side import Side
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
from netrisk.core.arrays import Floats, Ints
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
class AttributionBuilder:
    """Give it every stretch in order, and then ask for the result."""

    market: MarketHistory
    sides: list[Side]  # the portfolio, and then its benchmark if it has one
    openings: Mapping[str, int]  # the closes at which the last month and the last year began
    stretches: list[Stretch] = field(default_factory=list)
    to_date: dict[str, list[Stretch]] = field(default_factory=dict)  # those since each opening
    unpriced: dict[str, None] = field(default_factory=dict)
    uncovered: dict[str, None] = field(default_factory=dict)
    used: dict[str, None] = field(default_factory=dict)
    weekdays_unpriced: Ints | int = 0  # by asset, in a row

    def add_stretch(
        self, forecast: Forecast | None, since: int, until: int, published: Mapping[str, float]
    ) -> None:
        """`published` is the drivers' returns in this very stretch, if a store has them."""
        self._watch_prices(since, until)
        stretch = self._measured(forecast, since, until, published)
        self.stretches.append(stretch)
        for name, opening in self.openings.items():
            if opening < until:
                part = stretch if opening <= since else self._measured(forecast, opening, until, {})
                self.to_date.setdefault(name, []).append(part)

    def result(self, first: int, stop: int, earliest: Forecast) -> Attribution:
        if self.stretches[-1].figures["as_of"] is None:
            raise InputError(
                f"The first forecast is as of {period_text(earliest.as_of)}, so no return before it can be "
                "split. Give a later end."
            )
        used = (*self.used, *(name for side in self.sides for name in side.used))
        emit(
            *earliest.stand_ins.notes(used),
            *self._missing_prices(first, stop),
            *self._missing_forecasts(earliest),
        )
        day_of = self.market.day_of

        def since(close: int, stretches: list[Stretch]) -> Attribution:
            linked = LinkedStretches(tuple(stretches), earliest.periods_per_year)
            return Attribution(day_of(close), day_of(stop), (), linked)

        to_date = {name: since(self.openings[name], stretches) for name, stretches in self.to_date.items()}
        return replace(since(first, self.stretches), _to_date=to_date)

    def _watch_prices(self, since: int, until: int) -> None:
        market = self.market
        is_held = np.any([side.weights(since) for side in self.sides], axis=0)
        is_shut = np.isnan(market.earned(since, until)) & ~market.is_unknown[since:until].any(axis=0)
        n_weekdays = weekdays_between(market.day_of(since), market.day_of(until))
        self.weekdays_unpriced = np.where(is_shut, self.weekdays_unpriced + n_weekdays, 0)
        # A reference comes from a source of its own, which may be behind by any number of days.
        is_behind = market.columns.isin(market.references) & (market.last_rows + 1 < until)
        self.unpriced |= dict.fromkeys(
            market.columns[is_held & (is_behind | (self.weekdays_unpriced > _HOLIDAYS))]
        )

    def _measured(
        self, forecast: Forecast | None, since: int, until: int, published: Mapping[str, float]
    ) -> Stretch:
        market = self.market
        held = np.array([side.weights(since) for side in self.sides])
        is_held = held.any(axis=0)
        held = held[:, is_held]
        names = market.columns[is_held]
        returns = market.earned(since, until)[is_held]

        figures: dict[str, Any] = {"date": market.day_of(until), "as_of": forecast and forecast.as_of}
        for name, side, weights in zip(("return", "benchmark_return"), self.sides, held, strict=False):
            figures[name] = float(weights @ np.nan_to_num(returns))
            if figures[name] <= -1:
                raise side.total_loss_error(until)
        assets = _with_cash(names, held, returns, market.yields)
        by_asset = split_by_asset(assets)
        by_sector = split_by_sector(assets, _sectors(assets.index, forecast))
        if forecast is None:
            return Stretch(figures, {(UNCOVERED, UNCOVERED): by_asset.sum()}, by_asset, by_sector)

        driver_returns = published or self._driver_returns(forecast, since, until)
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
        model = model_of(forecast)
        market = self.market
        returns = np.append(market.comparable_returns(since, until), np.nan)
        places = market.columns.get_indexer(model.names)
        currency_returns = market.currency_returns(since, until).to_dict()
        return model.outcome_of(returns[places], currency_returns).driver_returns

    def _risk(self, forecast: Forecast, names: pd.Index, held: Floats) -> Risk:
        composition = composition_of(forecast, names)
        self.used |= dict.fromkeys(composition.used)
        for part in composition.uncovered:
            if names[part.row] not in self.unpriced:
                self.uncovered[part.title] = None
        vectors = (composition.shares.T @ held.T).T  # the portfolio's, and then any benchmark's
        return risk_of_vectors(forecast, *vectors)

    def _missing_prices(self, first: int, stop: int) -> Iterator[Note]:
        market = self.market
        late = []
        ended = []
        halted = []
        for name in self.unpriced:
            column = market.columns.get_loc(name)
            opening = market.first_rows[column]
            closing = market.last_rows[column] + 1
            if opening > first:
                late.append(f"{name} on {period_text(market.day_of(opening))}")
            if closing < stop and market.listings[name].last_return is None:
                ended.append(f"{name} on {period_text(market.day_of(closing))}")
            if opening <= first and closing >= stop:
                halted.append(name)
        if late:
            text = (
                f"The prices begin for {listed(late, 10)}. Until then each earns nothing here, so the "
                "returns are incomplete. Give a later start, or earlier prices."
            )
            yield Note("prices_begin", text)
        if ended:
            text = (
                f"The prices end for {listed(ended, 10)}. "
                "Each is held at its last price, like cash, so a final payout or loss is missing."
            )
            yield Note("prices_end", text)
        if halted:
            text = f"For a time {listed(halted, 10)} had no price. The move counts when the next one comes."
            yield Note("halt", text)

    def _missing_forecasts(self, earliest: Forecast) -> Iterator[Note]:
        if self.stretches[0].figures["as_of"] is None:
            text = f"Until the first forecast, of {period_text(earliest.as_of)}, the return is '{UNCOVERED}'."
            yield Note("uncovered", text)
        if self.uncovered:
            yield Note(
                "uncovered",
                f"For a time no forecast covered {listed(self.uncovered, 10)}. There a holding's return is "
                f"'{UNCOVERED}', and the forecast risk leaves it out.",
            )


def _with_cash(names: pd.Index, held: Floats, returns: Floats, yields: list[str]) -> pd.DataFrame:
    """As `split_by_asset` takes them. No benchmark is one of cash alone."""
    weights = held[0]
    benchmark = held[1] if len(held) > 1 else np.zeros(len(names))
    is_money = ~names.isin(yields)
    table = pd.DataFrame(
        {
            "weight": weights,
            "benchmark_weight": benchmark,
            "return": np.nan_to_num(returns),
            "is_money": is_money,
        },
        names,
    )
    cash = [1 - weights[is_money].sum(), 1 - benchmark[is_money].sum()]
    if np.abs(cash).max() <= _ROUNDING:
        return table
    name = CASH_ROW if CASH_ROW not in names else f"${CASH_ROW}"  # CASH is also a ticker
    return pd.concat([table, pd.DataFrame([[*cash, 0.0, True]], [name], table.columns)])


def _sectors(names: pd.Index, forecast: Forecast | None) -> np.ndarray:
    labels = np.full(len(names), NO_SECTOR, dtype=object)
    places = np.full(len(names), -1)
    if forecast is not None:
        model = model_of(forecast)
        places = model.names.get_indexer(names)
        groups = np.append(model.groups, np.full(1, None))[places]
        labels = np.where(pd.isna(groups), labels, groups)
        labels[names.isin(model.reference_names)] = REFERENCE_SECTOR
    labels[names.isin([CASH_ROW, f"${CASH_ROW}"]) & (places < 0)] = CASH_ROW
    return labels


def _variances_and_exposures(risk: Risk) -> tuple[ByDriver, ByDriver]:
    """The residual's two parts are one here, as its return is."""
    table = measurement_of(risk).by_driver()
    variances = (table["variance"] * horizons_per_year(risk.forecast)).to_dict()
    variances[SELECTION, SELECTION] = variances.pop((OTHER, OTHER)) + variances.pop((SPECIFIC, SPECIFIC))
    return variances, table["exposure"].dropna().to_dict()
