"""From quotes in the assets' own currencies to the base currency."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.connectors.currency_codes import major_unit
from netrisk.connectors.periods.closes import carried, last_by_period
from netrisk.connectors.periods.rates import rates_on, require_rates
from netrisk.connectors.periods.timeline import Timeline
from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Floats, Ints
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.panel import Panel
from netrisk.tables.dates import Days

LONGEST_CLOSURE = 14  # days; after a longer gap, a daily return is taken to cover one day


@dataclass(frozen=True, eq=False)
class Conversion:
    """The rates for the rows of a timeline, rows × (foreign currencies, then the base one)."""

    foreign: list[str]
    column: Ints  # each asset's currency
    unit: Floats  # how much of it the asset is quoted in: 0.01 for pence
    at_close: Floats
    at_start: Floats  # where a row's own return starts
    timeline: Timeline

    def currencies(self, assets: list[str]) -> dict[str, str]:
        places = zip(assets, self.column, strict=True)
        return {asset: self.foreign[place] for asset, place in places if place < len(self.foreign)}

    def factors(self, part: slice) -> Floats:
        """What one quoted unit of some assets is worth, rows × assets."""
        return self.at_close[:, self.column[part]] * self.unit[part]

    def convert_returns(self, history: History) -> None:
        """In place. A daily return after a holiday covers the rate's move over the holiday too."""
        days = self.timeline.days.astype(float)[:, None]
        for part in history.chunks():
            returns = history.values[: len(days), part]
            columns = self.column[part]
            close = self.at_close[:, columns]
            start = self.at_start[:, columns]
            if self.timeline.spacing == "daily":
                gaps = np.isnan(returns[:-1])
                last_rate = carried(np.where(gaps, np.nan, close[:-1]))
                is_recent = days[1:] - carried(np.where(gaps, np.nan, days[:-1])) <= LONGEST_CLOSURE
                np.copyto(start[1:], last_rate, where=is_recent & ~np.isnan(last_rate))
            returns += (1 + returns) * (close / start - 1)

    def rate_moves(self, labels: pd.Index) -> Panel | None:
        """Each foreign currency's return on these rows, which are the timeline's days or periods."""
        if not self.foreign:
            return None
        first = self.timeline.first_row
        row_of = np.searchsorted(labels.to_numpy().astype("datetime64[D]"), self.timeline.days[first:])
        opening = self.at_close[first - 1] if first else self.at_start[0]
        rates = np.vstack([opening, last_by_period(self.at_close[first:], row_of, len(labels))])[:, :-1]
        return Panel(labels, pd.Index(self.foreign), rates[1:] / carried(rates[:-1]) - 1)


def base_of(codes: Mapping[str, str], given: str | None, assets: list[str]) -> str:
    """The base currency, which goes without saying if all assets share one."""
    if lacking := [asset for asset in assets if asset not in codes]:
        raise InputError(
            f"No currency is given for {listed(lacking)}. Add a row for each to the currencies, in the base "
            "currency too."
        )
    used = sorted({major_unit(codes[asset])[0] for asset in assets})
    if given is None and len(used) > 1:
        raise SettingsError(
            f"The assets are quoted in {listed(used)}. Name the currency to measure risk in, with "
            "--base-currency or `base_currency`."
        )
    return given or used[0]


def conversion_of(
    history: History, timeline: Timeline, codes: Mapping[str, str], rates: History | None, base: str
) -> Conversion:
    """Every value that a return is made from must have a rate."""
    majors, units = zip(*(major_unit(codes[asset]) for asset in history.assets), strict=True)
    foreign = sorted(set(majors) - {base})
    if lacking := [code for code in foreign if rates is None or code not in rates.assets]:
        raise InputError(
            f"There is no rate for {listed(lacking, 20)} on any date from {history.days[0]} to "
            f"{history.days[-1]}, and {history.assets[majors.index(lacking[0])]} is quoted in {lacking[0]}. "
            f"Give {base} per unit, by date, with --rates or `rates`."
        )
    column = pd.Index([*foreign, base]).get_indexer(list(majors))
    at_close = np.ones((len(timeline.days), len(foreign) + 1))
    at_start = np.ones_like(at_close)
    if rates is not None and foreign:
        history.findings += require_rates(rates, _days_needed(history, timeline, foreign, column))
        at_close[:, :-1] = rates_on(rates, foreign, timeline.days)
        at_start[:, :-1] = rates_on(rates, foreign, timeline.starts)
    return Conversion(foreign, column, np.array(units), at_close, at_start, timeline)


def _days_needed(history: History, timeline: Timeline, foreign: list[str], column: Ints) -> dict[str, Days]:
    """By currency, the days on which the return of some asset that is quoted in it starts or ends."""
    is_used = np.zeros((len(timeline.days), len(foreign) + 1), dtype=bool)
    for part in history.chunks():
        given = ~np.isnan(history.values[: len(timeline.days), part])
        for place in np.unique(column[part]):
            is_used[:, place] |= given[:, column[part] == place].any(axis=1)
    needed = {}
    for place, code in enumerate(foreign):
        rows = np.flatnonzero(is_used[:, place])
        opening = rows[rows < timeline.first_row]
        rows = rows[rows >= timeline.first_row]
        starts = timeline.days[opening[-1:]] if history.kind == "prices" else timeline.starts[rows]
        needed[code] = np.union1d(starts, timeline.days[rows])
    return needed
