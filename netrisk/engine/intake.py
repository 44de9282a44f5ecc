"""What a run takes from the source: merged with the store, and with all that is suspect left out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netrisk.connectors import Market
from netrisk.core.errors import InputError, listed
from netrisk.core.panel import Panel
from netrisk.engine import gate
from netrisk.engine.merging import Leeway, keep_prices, merge
from netrisk.engine.plausibility import implausible_rows, replaced_history
from netrisk.engine.revisions import joined_periods, other_revisions, revised_cells
from netrisk.settings.config import Config
from netrisk.store import inputs
from netrisk.store.format import Connection
from netrisk.store.inputs import CHARACTERISTIC, MOVES, PRICES, RATES, RETURNS, Change


@dataclass(frozen=True)
class Request:
    """What the user asked of this run."""

    until: pd.Timestamp
    restate_from: pd.Timestamp | None
    force: bool


class Intake:
    def __init__(self, connection: Connection, market: Market, config: Config, request: Request) -> None:
        self._request = request
        self.future: str | None = None
        source = self._source(market)
        names = dict.fromkeys([RETURNS, *inputs.series_names(connection)])
        stored = {name: inputs.read_series(connection, name) for name in names}
        if request.restate_from and len(stored[RETURNS]):  # an earlier release may have stored the future
            last = max(pd.Timestamp(gate.today()), source[RETURNS].periods[-1])
            stored = {name: panel.until(last) for name, panel in stored.items()}
        periods, self.findings = joined_periods(
            stored[RETURNS], source[RETURNS], config.frequency, request.force
        )
        lost = [name for name in stored if name.startswith(CHARACTERISTIC) and name not in source]
        leeway = Leeway(config.revision_tolerance, {RETURNS: market.rounding, MOVES: market.move_rounding})
        self.changes = merge(stored, source, periods, leeway)
        self.changes |= {name: Change(stored[name].rows(0, 0), np.zeros((0, 0), dtype=bool)) for name in lost}

        self.set_aside: dict[pd.Timestamp, str] = {}
        doubts = self._judge(stored)
        self.revised = revised_cells(stored[RETURNS], self.changes[RETURNS])
        doubts += [one.message.rstrip(".") for one in market.findings if one.kind == "cut_short"]
        replaced = replaced_history(
            stored[RETURNS], self.changes[RETURNS].panel, source[RETURNS], self.revised
        )
        if replaced and not self._is_undoing(connection):
            doubts.insert(0, replaced)
        if lost:
            named = listed(name.removeprefix(CHARACTERISTIC) for name in lost)
            doubts.append(f"it no longer gives the characteristic {named}, which the forecasts have used")
        self.suspect = None if request.force else next(iter(doubts), None)

        if self.revised.empty:
            self.findings += other_revisions(stored, {name: self.changes[name] for name in source})
        if PRICES in stored:
            is_restated = np.asarray(periods >= (request.restate_from or pd.Timestamp.max))
            keep_prices(
                self.changes[PRICES], stored[PRICES], self.changes[RETURNS].unsaved | is_restated[:, None]
            )
        given = set(source[RETURNS].names)
        self.departed = stored[RETURNS].assets.difference(list(given))
        self.currencies = {
            name: code for name, code in inputs.read_currencies(connection).items() if name not in given
        } | dict(market.observed.currencies)
        series = {name: change.panel for name, change in self.changes.items() if name not in lost}
        self.observed = inputs.as_observations(series, self.currencies)

    def _source(self, market: Market) -> dict[str, Panel]:
        """The periods that were asked for, and are over."""
        periods, until = market.returns.periods, self._request.until
        wanted, over = int(periods.searchsorted(until, side="right")), gate.periods_over(market.observed)
        if not wanted:
            raise InputError(f"The data has no complete period up to {until:%Y-%m-%d}. Give a later --until.")
        if wanted > over:
            self.future = (
                f"{periods[over]:%Y-%m-%d}{' and later periods' * (wanted > over + 1)}: today is only "
                f"{gate.today()}. Correct the source's dates, or the clock. --force does not overrule this"
            )
            if not over:
                raise InputError(f"Every period of the source is in the future. Held back {self.future}.")
        series = inputs.as_series(market.observed)
        series |= {name: panel for name, panel in ((PRICES, market.prices), (RATES, market.rates)) if panel}
        return {name: panel.until(periods[min(wanted, over) - 1]) for name, panel in series.items()}

    def _judge(self, stored: dict[str, Panel]) -> list[str]:
        """Set implausible periods aside. Returns the doubts about those that are stored as sound."""
        found = _implausible({name: change.panel for name, change in self.changes.items()})
        if not found:
            return []
        accepted, old, doubts = _implausible(stored), stored.get(MOVES, stored[RETURNS]), []
        periods, request = self.changes[RETURNS].panel.periods, self._request
        has_values = set(periods[periods.searchsorted(old.periods[~np.isnan(old.values).all(axis=1)])])
        for day, reason in found.items():
            is_new = not len(stored[RETURNS]) or day > stored[RETURNS].periods[-1]
            is_written = is_new or day >= (request.restate_from or pd.Timestamp.max)
            if day in accepted or (request.force and is_written):
                continue
            if day in has_values:
                doubts.append(f"it revises the past so that {reason}")
            else:
                self.set_aside[day] = reason
        for name, change in self.changes.items() if self.set_aside else ():
            rows = periods[periods.searchsorted(change.panel.periods)].isin(list(self.set_aside))
            values = change.panel.values
            values = values if values.flags.writeable else values.copy(order="F")
            values[rows], change.unsaved[rows] = np.nan, False
            self.changes[name] = Change(replace(change.panel, values=values), change.unsaved)
        return doubts

    def _is_undoing(self, connection: Connection) -> bool:
        """True if the revisions mostly bring back what the store had at first, which is a correction."""
        first = connection.execute(
            "SELECT date, asset, arg_min(asset_return, written_at) AS first FROM returns_versions "
            "WHERE superseded_at IS NOT NULL GROUP BY ALL"
        ).df()
        both = self.revised.merge(first.astype(self.revised[["date", "asset"]].dtypes.to_dict()))
        return bool(((both["new"] - both["first"]).abs() < 1e-4).sum() > len(self.revised) / 2)


def _implausible(series: dict[str, Panel]) -> dict[pd.Timestamp, str]:
    """By period. Its days are judged too, since a fault that lasts one leaves the period's return alone."""
    periods = series[RETURNS].periods
    found: dict[pd.Timestamp, str] = {}
    for name in (MOVES, RETURNS):
        for day, reason in implausible_rows(series[name]) if name in series else ():
            when = f"on {day:%Y-%m-%d}" if name == MOVES else f"in the period to {day:%Y-%m-%d}"
            found.setdefault(periods[periods.searchsorted(day)], f"{when}, {reason}")
    return dict(sorted(found.items()))
