"""Warnings about values that are possible but suspicious. Nothing here changes the data."""

from collections.abc import Iterable

import numpy as np

from netrisk.connectors.prices.quotes import History
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.errors import listed
from netrisk.core.frequency import CADENCES, Frequency
from netrisk.core.notes import Note
from netrisk.core.panel import Panel

# Kinds that can be many, in the order in which they matter, with the words that head them.
HEADINGS = {
    "set_aside": "Set aside",
    "download_failed": "Not downloaded",
    "suspected_split": "Suspected unadjusted splits",
    "jump": "Very large jumps",
    "spike": "Spikes that reverse",
    "conflict": "Conflicting values, left out",
    "infinite": "Infinite values, left out",
    "non_positive": "Prices of zero or less, left out",
    "impossible_return": "Returns below -100%, left out",
    "unreadable": "Cells that are not numbers, left out",
    "copy": "Columns that copy another",
    "stale_price": "Stale prices",
    "empty_period": "Periods without data",
    "sparse_day": "Days with few values",
    "near_miss": "Names spelt differently in the network",
    "alike_labels": "Labels spelt in several ways",
    "namesake": "Tickers of several firms in the labels",
    "no_label": "Assets without labels",
    "no_asset": "Labels or edges without assets",
}
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
_SMALLEST_SPIKE = np.log(1.25)
_SMALLEST_JUMP = np.log(1.8)
_LOOKBACK = 30
# A move is suspect if it is this many times the asset's recent average; slack is a split's usual blur.
_MULTIPLE: dict[Frequency, float] = {"daily": 14, "weekly": 9, "monthly": 6}
_SLACK: dict[Frequency, float] = {"daily": 0.04, "weekly": 0.07, "monthly": 0.1}


def check_values(history: History, spacing: Frequency) -> None:
    """Add findings for jumps, the largest first, and for stale prices."""
    jumps: list[tuple[float, Note]] = []
    for part in history.chunks():
        values = history.values[:, part]
        with np.errstate(over="ignore", under="ignore"):
            growth = _growth(values) if history.kind == "prices" else 1 + values
        rows, columns = _rare_cells((growth > np.exp(_SMALLEST_SPIKE)) | (growth < np.exp(-_SMALLEST_SPIKE)))
        if len(rows):
            jumps += _jumps(history, spacing, growth, rows, columns, part.start)
        _note_stale(history, spacing, growth == 1, part.start)
    history.findings += [finding for _, finding in sorted(jumps, key=lambda jump: -jump[0])]


def check_periods(returns: Panel, frequency: Frequency) -> list[Note]:
    """Prices carried over weekends and holidays give periods of zeros, which thin out the risk."""
    sample = returns.values[:, :: len(returns.assets) // 200 + 1]
    n_given = np.isfinite(sample).sum(axis=1)
    is_flat = ((sample == 0).sum(axis=1) == n_given) & (n_given >= 3)
    if not is_flat.any():
        return []
    day = returns.periods[is_flat][0].date()
    noun = CADENCES[frequency].noun
    message = (
        f"No asset moves in some {noun}s, the first on {day}. If prices were carried over days without "
        "trading, remove those rows or set `calendar`."
    )
    return [Note("flat_period", message, date=day)]


def summarise(findings: Iterable[Note]) -> list[Note]:
    """One note for each kind of finding that names many assets or days, and each other finding once."""
    notes = []
    for kind, alike in by_kind(findings).items():
        if len(alike) == 1 or kind not in HEADINGS or not (alike[0].asset or alike[0].date):
            notes += alike[:2]
            if len(alike) > 2:
                notes.append(Note(kind, f"{len(alike) - 2} more warnings like the last."))
        else:
            names = dict.fromkeys(
                " ".join(str(part) for part in (one.asset, one.date) if part) for one in alike
            )
            notes.append(Note(kind, f"{HEADINGS[kind]}: {listed(names)}. See `netrisk inspect`."))
    return notes


def by_kind(findings: Iterable[Note]) -> dict[str, list[Note]]:
    """Distinct findings by kind: remarks on the whole source first, then in the order of HEADINGS."""
    groups: dict[str, list[Note]] = {}
    for finding in dict.fromkeys(findings):
        groups.setdefault(finding.kind, []).append(finding)
    order = {kind: place for place, kind in enumerate(HEADINGS)}
    return dict(sorted(groups.items(), key=lambda group: order.get(group[0], -1)))


def _rare_cells(mask: Mask) -> tuple[Ints, Ints]:
    """As `np.nonzero`, which is slow to go through the many columns that have none."""
    columns = np.flatnonzero(mask.any(axis=0))
    rows, places = np.nonzero(mask[:, columns])
    return rows, columns[places]


def _growth(prices: Floats) -> Floats:
    """Each price over the asset's price before it, looking back over gaps of up to three rows."""
    growth = np.empty_like(prices)
    growth[0] = np.nan
    np.divide(prices[1:], prices[:-1], out=growth[1:])
    rows, columns = _rare_cells(np.isnan(growth) & ~np.isnan(prices))
    for back in (4, 3, 2):
        before = np.where(rows >= back, prices[np.maximum(rows - back, 0), columns], np.nan)
        growth[rows, columns] = np.where(
            np.isnan(before), growth[rows, columns], prices[rows, columns] / before
        )
    return growth


def _jumps(
    history: History, spacing: Frequency, growth: Floats, rows: Ints, columns: Ints, first: int
) -> list[tuple[float, Note]]:
    def log_moves(offsets: Ints) -> Floats:
        places = rows[:, None] + offsets
        inside = (places >= 0) & (places < len(growth))
        moves = growth[np.clip(places, 0, len(growth) - 1), columns[:, None]]
        return np.where(inside, np.log(np.clip(moves, 1e-12, 1e12)), np.nan)

    before, move, after = log_moves(np.array([-1, 0, 1])).T
    past = np.abs(log_moves(np.arange(-_LOOKBACK, 0)))
    # Capped, so that one false jump does not hide the next.
    capped = np.minimum(past, _SMALLEST_SPIKE)
    n_past = np.isfinite(past).sum(axis=1)
    usual = np.nansum(capped, axis=1) / np.maximum(n_past, 1)
    size = np.abs(move)
    threshold = np.where(n_past >= 3, _MULTIPLE[spacing] * usual, np.log(1.45))
    stands_out = size > np.minimum(threshold, np.log(4))
    reverses = np.abs(move + after) < 0.2 * size
    is_reversal = np.abs(move + before) < 0.2 * np.abs(before)
    nearest = _SPLITS[np.abs(size[:, None] - np.log(_SPLITS)).argmin(axis=1)]
    # Real news often moves a price by a third, so 3-for-2 must fit closely, and 2-for-3 is hardly ever done.
    slack = np.where(nearest == 1.5, np.where(move < 0, 0.4, 0), 1) * _SLACK[spacing]
    is_split = np.abs(size - np.log(nearest)) < slack

    found = []
    for n in np.flatnonzero(stands_out & ~is_reversal & (reverses | is_split | (size > _SMALLEST_JUMP))):
        asset = history.assets[first + columns[n]]
        day = history.days[rows[n]].item()
        moved = f"{asset} moved {np.expm1(move[n]):+.0%} on {day}"
        if reverses[n]:
            kind = "spike"
            message = f"{moved} and straight back, like a bad price."
        elif is_split[n]:
            shares = ("3", "2") if nearest[n] == 1.5 else (f"{nearest[n]:g}", "1")
            ratio = "-for-".join(shares if move[n] < 0 else shares[::-1])
            kind = "suspected_split"
            message = f"{moved}, like an unadjusted {ratio} split."
        else:
            kind = "jump"
            message = f"{moved}. Check for a merger, spin-off or split."
        found.append((float(size[n]), Note(kind, message, asset, day)))
    return found


def _note_stale(history: History, spacing: Frequency, unchanged: np.ndarray, first: int) -> None:
    cadence = CADENCES[spacing]
    n_starts = len(unchanged) - cadence.stale_run + 1
    if n_starts < 1:
        return
    stale = unchanged[:n_starts].copy()
    for step in range(1, cadence.stale_run):
        stale &= unchanged[step : n_starts + step]
    stale[1:] &= ~unchanged[: n_starts - 1]  # only where a run begins
    if stale.any():
        rows, columns = np.nonzero(stale)
        words = f"{{asset}} did not move for {cadence.stale_run} {cadence.noun}s or more from {{day}}."
        history.note_cells("stale_price", rows, columns + first, words)
