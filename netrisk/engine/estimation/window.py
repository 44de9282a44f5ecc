"""A window of observations as the arrays that the model reads: local returns, screened and bridged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.frequency import CADENCES, SEVEN_DAYS
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, compound, period_text
from netrisk.engine.estimation.members import estimation_universe
from netrisk.settings.model import ModelSettings
from netrisk.strategies.large_arrays import double, like, precision_for, taken, with_gaps
from netrisk.strategies.risk_model.sample import Clock
from netrisk.strategies.risk_model.screening.faults import Fault, find_faults
from netrisk.strategies.risk_model.screening.gaps import bridged, ended_gaps, stuck
from netrisk.strategies.risk_model.universe import bound_returns

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Cleaned:
    """The local returns of p assets, as the model reads them."""

    values: Floats  # p × T, NaN for gaps
    is_quoted: Mask  # p × T: where the source had a return
    membership: Floats | None  # p. None for the paper's model, which has no estimation universe
    history: Ints  # p: the numbers of observed periods
    scored: Floats  # p: the newest period's returns, as they score the last forecast
    findings: list[Note]


@dataclass(frozen=True, eq=False)
class Window:
    """The rows of a window, in which every period has at least one."""

    observed: Observations
    settings: ModelSettings
    clock: Clock
    labels: pd.Index  # of the source's rows
    source: Floats  # source rows × all assets
    slots: Ints | None  # each source row's place among the T, if a period had none
    spans_gaps: bool  # a return after missing ones covers them, as among days
    currencies: list[str]
    currency_of: Ints  # for each asset, its place among the currencies, or −1
    rates: Floats  # currencies × source rows

    @classmethod
    def of(cls, observed: Observations, settings: ModelSettings) -> "Window":
        """The paper's model reads period returns alone."""
        moves = observed.moves if settings.risk_model == "full" else None
        rows = observed.returns if moves is None else moves
        counts = np.ones(len(observed), dtype=int) if moves is None else np.diff(observed.ends, prepend=0)
        slots = None if counts.all() else np.flatnonzero((counts > 0).repeat(np.maximum(counts, 1)))
        cadence = (
            SEVEN_DAYS
            if settings.frequency == "daily" and _has_seven_days(rows.periods)
            else settings.cadence
        )
        currencies, currency_of, rates = _rates(observed, rows, settings)
        return cls(
            observed=observed,
            settings=settings,
            clock=Clock(np.maximum(counts, 1), cadence),
            labels=rows.periods,
            source=rows.values,
            slots=slots,
            spans_gaps=moves is not None,
            currencies=currencies,
            currency_of=currency_of,
            rates=rates,
        )

    @property
    def has_seven_days(self) -> bool:
        """True for a market that trades at weekends too, whatever the length of a period."""
        return _has_seven_days(self.labels)

    def coverage(self) -> tuple[Mask, Mask]:
        """The assets seen within the last `max_gap` periods, and those whose local return is constant."""
        n_recent = int(self.clock.counts[-self.settings.max_gap - 1 :].sum())
        first = len(self.clock.period_of) - n_recent
        first = first if self.slots is None else int(np.searchsorted(self.slots, first))
        is_listed = np.logical_or.reduce(~np.isnan(self.source[first:]), axis=0)
        is_constant = np.zeros(len(is_listed), dtype=bool)
        suspects = np.flatnonzero(is_listed & ~self._has_just_varied())
        if len(suspects):
            local = self._in_own_currency(self.source.T[suspects], suspects)
            is_long = np.isfinite(local).sum(axis=1) >= self._stale_run
            is_constant[suspects] = (_range(local) < _ROUNDING) & is_long
        return is_listed, is_constant

    def _has_just_varied(self) -> Mask:
        """True where the last two local returns differ, which shows most assets not to be constant."""
        last = self.source[-3:]
        if len(last) < 3:
            return np.zeros(last.shape[1], dtype=bool)
        rates = np.vstack([self.rates[:, -2:], np.zeros(2)])[self.currency_of].T
        before, newest = (1 + last[1:]) / (1 + rates)
        return ~np.isnan(last[0]) & (np.abs(newest - before) > 2 * _ROUNDING)

    def cleaned(self, columns: Ints) -> "Cleaned":
        """Some assets' returns as the model reads them."""
        names = self.observed.returns.names[columns]
        local = self._local(columns)
        membership = None
        faults: list[Fault] = []
        findings: list[Note] = []
        if self.settings.risk_model == "full":
            spaced = self.spaced(local, np.nan)
            membership, findings = estimation_universe(
                spaced, self.clock, self.observed, columns, self.settings
            )
            faults = [one for one in find_faults(local, membership) if not self._is_trusted(one, names)]
            findings += [self._finding(one, names) for one in faults]
            bound_returns(local, membership)

        newest = local[:, -1].astype(float)
        is_missing = np.isnan(local)
        is_quoted = self.spaced(~is_missing, False)
        n_moves = is_quoted.sum(axis=1) if self.clock.cadence is SEVEN_DAYS else None
        values, history = self._bridged(local, is_missing, faults, membership)
        scored = self._scored(values, newest, n_moves)
        return Cleaned(values, is_quoted, membership, history, scored, findings)

    def _scored(self, values: Floats, newest: Floats, n_moves: Ints | None) -> Floats:
        """The newest period's returns (p), from the bridged `values` (p × T). NaN where a price stood still.

        The last row before bridging and the numbers of quoted rows matter only beside a seven-day market.
        """
        rows = double(values[:, self.clock.starts[-1] :])
        scored = compound(rows.T)
        if n_moves is not None:
            # Beside a seven-day market, a stock's forecast is for the mean day. Each whole move scores it,
            # scaled by the root of the share of days that have one.
            share = n_moves / np.maximum(np.isfinite(values).sum(axis=1), 1)
            rows = np.where(np.isnan(scored), np.nan, newest * np.sqrt(np.minimum(share, 1)))[:, None]
            scored = rows[:, 0]
        has_moved = (np.abs(rows) > 0).any(axis=1)  # a price that did not is more often stale than calm
        return np.where(has_moved, scored, np.nan)

    def _bridged(
        self, values: Floats, is_missing: Mask, faults: list[Fault], membership: Floats | None
    ) -> tuple[Floats, Ints]:
        """The returns (p × T) without faults and with gaps bridged, and each asset's observed periods."""
        stuck_cells = stuck(values, self._stale_run)
        history = np.full(len(values), len(self.clock.counts))
        if self.slots is None and not (len(stuck_cells) or faults or is_missing.any()):
            return values, history
        is_gap = is_missing if self.spans_gaps else np.zeros(values.shape, dtype=bool)
        is_gap.flat[stuck_cells] = True
        values.flat[stuck_cells] = np.nan
        for fault in faults:
            values[fault.asset, fault.rows] = np.nan
        values = self.spaced(values, np.nan)
        ragged = with_gaps(values)
        history[ragged] = np.count_nonzero(self.clock.sums(like(values, ~np.isnan(values[ragged]))), axis=1)
        return bridged(values, self.spaced(is_gap, True), self.clock, membership), history

    def _is_trusted(self, fault: Fault, names: np.ndarray) -> bool:
        if not self.settings.trust:
            return False
        return self.settings.trusts(names[fault.asset], [period_text(self.labels[row]) for row in fault.rows])

    def spaced(self, rows: np.ndarray, filler: float) -> np.ndarray:
        """From the source's rows to the T, along the last axis."""
        if self.slots is None:
            return rows
        spaced = np.full((len(rows), len(self.clock.period_of)), filler, dtype=rows.dtype)
        spaced[:, self.slots] = rows
        return spaced

    @property
    def _stale_run(self) -> int:
        return CADENCES["daily" if self.clock.usual_count > 1 else self.settings.frequency].stale_run

    def _local(self, columns: Ints) -> Floats:
        """In each asset's own currency and the model's precision: assets × source rows."""
        is_full = self.settings.risk_model == "full"
        precision = precision_for(len(columns) * len(self.source)) if is_full else np.float64
        values = taken(self.source.T, columns, precision)
        if self.currencies:
            foreign = np.flatnonzero(self.currency_of[columns] >= 0)
            values[foreign] = self._in_own_currency(self.source.T[columns[foreign]], columns[foreign])
            np.copyto(values, 0.0, where=np.abs(values) < _ROUNDING)
        return values

    def _in_own_currency(self, returns: Floats, columns: Ints) -> Floats:
        """From the base currency (assets × source rows). A move loses the rate's over its span."""
        if not self.currencies:
            return returns
        currency_of = self.currency_of[columns]
        levels = np.ones((len(self.rates) + 1, returns.shape[1] + 1))  # the last is the base currency's
        levels[:-1, 1:] = np.cumprod(1 + self.rates, axis=1)
        growth = (levels[:, :-1] / levels[:, 1:])[currency_of]
        if self.spans_gaps:
            assets, firsts, ends = ended_gaps(np.isnan(returns))
            growth[assets, ends] = levels[currency_of[assets], firsts] / levels[currency_of[assets], ends + 1]
        growth *= 1 + returns
        growth -= 1
        return growth

    def _finding(self, fault: Fault, names: np.ndarray) -> Note:
        name = names[fault.asset]
        first, *later = [self.labels[row] for row in fault.rows]
        cause = f"and back on {period_text(later[0])}, like a bad price" if later else "alone, like a split"
        message = (
            f"{name} moved to {fault.ratio:.3g} times its price on {period_text(first)} {cause}. "
            "The model sets that aside. Correct the prices or, if the move was real, set "
            f"trust: [{name} {period_text(first)}]."
        )
        return Note("fault", message, name, first.date() if isinstance(first, pd.Timestamp) else None)


def _has_seven_days(days: pd.Index) -> bool:
    """True if nearly every day of the last ten weeks has a row."""
    if not isinstance(days, pd.DatetimeIndex):
        return False
    recent = days.values[-70:]
    n_days = (recent[-1] - recent[0]) // np.timedelta64(1, "D") + 1
    return bool(len(recent) > max(0.9 * n_days, 7))


def _rates(observed: Observations, rows: Panel, settings: ModelSettings) -> tuple[list[str], Ints, Floats]:
    """The currencies in use, each asset's place among them or −1, and their returns by row."""
    given = observed.rate_moves
    if not observed.currencies or given is None or settings.risk_model == "paper":
        return [], np.full(len(rows.assets), -1), np.zeros((0, len(rows)))
    own = pd.Index([observed.currencies.get(name, "") for name in rows.names], dtype=object)
    codes = sorted(set(own[~np.isnan(rows.values).all(axis=0)]) & set(given.names))
    # A rate that was not quoted in a row moves with the next that is.
    returns = np.nan_to_num(given.values.T[pd.Index(given.names).get_indexer(codes)])
    return codes, pd.Index(codes, dtype=object).get_indexer(own), returns


def _range(values: Floats) -> Floats:
    return np.fmax.reduce(values, axis=1, initial=np.nan) - np.fmin.reduce(values, axis=1, initial=np.nan)
