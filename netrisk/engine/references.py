"""Keep the reference series up to date in a store. They come after the forecasts, and change none of them.

So a series that is added or corrected gets its whole history at once, without a restatement.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from netrisk.connectors.references import read_reference
from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.panel import period_text
from netrisk.core.reference_series import ReferenceSeries
from netrisk.core.references import Reference, covariance_with_references
from netrisk.settings.config import Config
from netrisk.settings.references import REFERENCE, ReferenceFile
from netrisk.store import references as stored_references
from netrisk.store.references import Fit
from netrisk.store.snapshot import Snapshot
from netrisk.store.writer import Writer
from netrisk.strategies.references import FEWEST_SPANS, YEARS, fit_reference
from netrisk.tables.sheets import Sheet

_STALE = pd.Timedelta(days=45)  # a monthly series is never so far behind
_ROWS_IN_A_WEEK = 5
_LARGEST_SCORE = 10  # of an asset's return in its own volatilities. More is a false price, or says nothing


class References:
    """The references of one run. One that cannot be read is a finding, and keeps its stored values."""

    def __init__(self, config: Config, tables: Mapping[str, Sheet], observed: Observations) -> None:
        self._observed = observed
        self._week_ends = config.week_ends
        self._names = sorted(config.references)
        self._given: dict[str, ReferenceSeries] = {}
        self.findings: list[Note] = []
        for name in self._names:
            try:
                self._read(name, config.references[name], tables.get(REFERENCE + name))
            except InputError as error:
                text = f"The reference {name} was not read, and keeps any stored values. {error}"
                self.findings.append(Note("reference", text, name))

    def save(self, writer: Writer, last_close: pd.Timestamp, written_at: datetime) -> list[Note]:
        """Store the values up to that close, and fit each forecast that has not met them."""
        stored = stored_references.read_series(writer.connection)
        if not (stored or self._given):
            return []
        taken = stored_references.driver_names(writer.connection)
        names = [name for name in self._names if name not in taken]
        clashes = [_named_like_a_driver(name) for name in self._names if name in taken]
        joined = (_joined(stored.get(name), self._given.get(name), last_close) for name in names)
        stored_references.save_series(writer, {one.name: one for one in joined if one}, written_at)
        return [*clashes, *self._refit(writer, written_at)]

    def _refit(self, writer: Writer, written_at: datetime) -> list[Note]:
        every = list(stored_references.read_series(writer.connection).values())
        digests = {}
        for estimate_id, as_of, made_from in stored_references.read_digests(writer.connection).to_numpy():
            if (digest := _digest(every, as_of)) != made_from:
                digests[estimate_id] = digest
        if not digests:
            return []
        snapshot = Snapshot(writer.path, writer.cursor)
        wanted = ", ".join(map(str, digests))
        estimates = snapshot.estimates(
            f"FROM _estimates WHERE estimate_id IN ({wanted}) ORDER BY estimate_id"
        )
        fitter = _Fitter(self._observed, every)
        fits = {
            row["estimate_id"]: fitter.fits(forecast)
            for row, forecast in zip(estimates, snapshot.read(estimates), strict=True)
        }
        stored_references.save_fits(writer, fits, digests, written_at)
        newest = max(estimates, key=lambda row: row["as_of"])
        return [
            _not_fitted(fit.name, newest["as_of"]) for fit in fits[newest["estimate_id"]] if not fit.reference
        ]

    def _read(self, name: str, file: ReferenceFile, table: Sheet | None) -> None:
        if name in self._observed.returns.names:
            raise InputError(f"The reference {name} has the name of an asset. Call it something else.")
        self._given[name], findings = read_reference(name, file, table, self._week_ends)
        self.findings += findings


class _Fitter:
    """The references' moves on the assets' rows, which all the forecasts share."""

    def __init__(self, observed: Observations, every: list[ReferenceSeries]) -> None:
        self._observed = observed
        self._every = every
        self._rows = observed.moves or observed.returns
        self._columns = pd.Index(self._rows.names, dtype=object)
        self._moves = {series.name: series.moves_on(self._rows.periods) for series in every}
        self._period_moves = {series.name: series.period_moves(observed.returns.periods) for series in every}
        counts = np.diff(observed.ends, prepend=0)
        self._lengths = np.repeat(1 / np.maximum(counts, 1), counts)

    def fits(self, forecast: Forecast) -> list[Fit]:
        """Those that could be fitted come first."""
        model = model_of(forecast)
        period = self._observed.returns.periods.get_loc(forecast.as_of)
        first_period = period - YEARS * forecast.periods_per_year
        first = 0 if first_period < 0 else int(self._observed.ends[first_period])
        rows = slice(first, int(self._observed.ends[period]))
        driver_returns = self._driver_returns(forecast, rows)
        references = {}
        for series in self._every:
            if reference := self._fitted(series, forecast, driver_returns, rows):
                references[series.name] = reference
        drivers = model.drivers
        covariance = covariance_with_references(drivers.covariance(model.form), list(references.values()))
        covariances = dict(zip(references, covariance[len(drivers.each) :], strict=True))
        fits = [
            Fit(
                series.name,
                series.units,
                float(self._period_moves[series.name][period]),
                references.get(series.name),
                covariances.get(series.name),
            )
            for series in self._every
        ]
        return sorted(fits, key=lambda fit: fit.reference is None)

    def _fitted(
        self, series: ReferenceSeries, forecast: Forecast, driver_returns: Floats, rows: slice
    ) -> Reference | None:
        moves = self._moves[series.name][rows]
        days = self._rows.periods[rows][~np.isnan(moves)]
        if days.empty or forecast.as_of - days[-1] > _STALE:
            return None
        lengths = self._lengths[rows]
        has_days = forecast.frequency == "daily" or np.median(lengths) < 1
        rows_per_span = _ROWS_IN_A_WEEK if has_days else 1
        found = fit_reference(driver_returns, moves, lengths, forecast.periods_per_year, rows_per_span)
        return None if found is None else Reference(series.name, series.units, *found)

    def _driver_returns(self, forecast: Forecast, rows: slice) -> Floats:
        """What today's drivers would have returned in past rows. Before its listing an asset has its beta."""
        model = model_of(forecast)
        drivers = model.drivers
        places = self._columns.get_indexer(model.names)
        returns = np.where(places >= 0, self._rows.values[rows][:, places], np.nan)
        rates = np.zeros((len(returns), 0))
        if self._observed.rate_moves is not None:
            codes = [
                str(drivers.each[place].factor).removeprefix("currency:") for place in drivers.currencies
            ]
            known = self._observed.rate_moves.on(self._rows.periods[rows], pd.Index(codes))
            rates = np.nan_to_num(known.values)  # a day without a price, whose move comes with the next
        is_listed = np.logical_or.accumulate(~np.isnan(returns))
        bounds = _LARGEST_SCORE * np.sqrt(model.form.diagonal())
        local = drivers.local(np.nan_to_num(returns), rates).clip(-bounds, bounds) * is_listed
        market = drivers.portfolios[:, 0]
        betas = drivers.exposures[:, 0]
        market_returns = local @ market / np.maximum(is_listed @ (market * betas), 0.1)
        return drivers.returns(np.where(is_listed, local, np.outer(market_returns, betas)), rates)


def _joined(
    stored: ReferenceSeries | None, given: ReferenceSeries | None, last_close: pd.Timestamp
) -> ReferenceSeries | None:
    """The source decides from its first date on, so a feed of recent values alone loses nothing."""
    if given is None:
        return stored
    table = given.table[:last_close]
    if stored is None or stored.units != given.units or table.empty:
        return stored if table.empty else replace(given, table=table)
    earlier = stored.table[: table.index[0]]
    if not earlier.empty and earlier.index[-1] < table.index[0]:
        levels = pd.concat([earlier["level"][-1:], table["level"]])
        table = ReferenceSeries.from_levels(given.name, given.units, levels).table
    return replace(given, table=pd.concat([earlier, table[1:] if len(earlier) else table]))


def _digest(every: list[ReferenceSeries], as_of: pd.Timestamp) -> str:
    """Of all that the references had done by then."""
    if not every:
        return ""
    digest = hashlib.sha256()
    for series in every:
        known = series.table["move"][:as_of]
        digest.update(f"{series.name}\0{series.units}\0".encode())
        digest.update(known.index.to_numpy().tobytes() + known.to_numpy().tobytes())
    return digest.hexdigest()[:16]


def _not_fitted(name: str, as_of: object) -> Note:
    text = (
        f"The reference {name} has no betas as of {period_text(as_of)}. It needs {FEWEST_SPANS} weeks of "
        f"values or more, and one of the last {_STALE.days} days."
    )
    return Note("reference", text, name)


def _named_like_a_driver(name: str) -> Note:
    text = f"The reference {name} has the name of a driver, and was left out. Call it something else."
    return Note("reference", text, name)
