"""Several rows for one asset and day: bars within the day, or several series under one symbol."""

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.prices.evidence import WIDEST, Sample
from netrisk.connectors.prices.quotes import Beside, Cells
from netrisk.core.arrays import Floats, Ints, Mask
from netrisk.core.errors import InputError, listed
from netrisk.tables.choices import standing, the_one
from netrisk.tables.dates import Days
from netrisk.tables.headers import find, key
from netrisk.tables.numbers import looks_numeric


def by_session(days: Days, seconds: Floats) -> tuple[Days, Floats]:
    """On a foreign clock a session runs over midnight, and into the weekend. Its bars get one day."""
    times = np.unique(seconds)
    if len(times) < 2:
        return days, seconds
    pauses = np.diff(times)
    pause_over_midnight = 86400 - times[-1] + times[0]
    if pauses.max() < max(6 * 3600, pause_over_midnight):
        return days, seconds
    is_late = seconds > times[pauses.argmax()]
    by_opening_day = np.where(is_late, days, days - 1)
    by_closing_day = np.where(is_late, days + 1, days)
    readings = (days, by_opening_day, by_closing_day)
    best = int(np.argmax([np.is_busday(one).mean() for one in readings]))
    if best == 0:
        return days, seconds
    return readings[best], np.where(is_late, seconds, seconds + 86400)


def last_bars(days: Days, seconds: Floats, n_assets: int, pieces: list[Cells]) -> list[Cells] | None:
    """Each asset's last bar of each day, with the day's trading. None if no asset has two times in a day.

    A last day that stops earlier than that weekday usually does is still being traded, and is left out.
    """
    unique_days, day_of = np.unique(days, return_inverse=True)
    pieces = [piece.where(~np.isnan(piece.values)) for piece in pieces]
    cells = [day_of[piece.rows] * n_assets + piece.columns for piece in pieces]
    latest = np.full(len(unique_days) * n_assets, -1.0)
    for piece, places in zip(pieces, cells, strict=True):
        np.maximum.at(latest, places, seconds[piece.rows])
    is_last = [seconds[piece.rows] == latest[places] for piece, places in zip(pieces, cells, strict=True)]
    if all(last.all() for last in is_last):
        return None
    traded = np.zeros(len(latest))
    for piece, places in zip(pieces, cells, strict=True):
        np.add.at(traded, places, np.nan_to_num(piece.beside.get(Beside.TRADED, 0)))

    ends = latest.reshape(-1, n_assets).max(axis=1)
    on_same_weekday = ends[:-1][(unique_days[-1] - unique_days[:-1]).astype(int) % 7 == 0]
    usual_end = np.quantile(on_same_weekday[-8:] if len(on_same_weekday) else ends, 0.5, method="lower")
    is_still_traded = ends[-1] < usual_end - 60
    n_whole = len(unique_days) - 1 if is_still_traded else len(unique_days)
    closes = []
    for piece, places, last in zip(pieces, cells, is_last, strict=True):
        # What else stands beside a bar is about that bar, and not about its day.
        beside = {Beside.TRADED: traded[places]} if Beside.TRADED in piece.beside else {}
        closes.append(piece._replace(beside=beside).where(last & (places < n_whole * n_assets)))
    return closes


def series_column(sample: Sample, asset: int, taken: list[int]) -> int | None:
    """The column of a few words that tells apart the rows of one asset and date."""
    width = len(sample.header.names)
    alone = sample.share_told_apart(asset)
    scores = {}
    for place in range(width if width <= WIDEST else 0):
        texts = [] if place in (asset, *taken) else sample.texts(place)[0]
        if 1 < len(texts) <= 200 and not all(map(looks_numeric, filter(None, texts))):
            scores[place] = (sample.share_told_apart(asset, place), -len(texts))
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and 1 - scores[best][0] < 0.1 * (1 - alone) else None


def main_series(names: list[str], counts: Ints, stated: str | None, where: str) -> list[int]:
    """The series in order of preference. `counts` gives the rows of each."""
    if stated is not None:
        if not (found := find(names, [key(stated)])):
            raise InputError(f"{where} has no series '{stated}'. Set `series` to one of {listed(names, 12)}.")
        return found[:1]
    if fields := find(names, (*words.PRICE, *words.RETURN)):  # a row for each field
        return fields[:1]
    usual = find(names, words.MAIN_SERIES) or standing(dict(enumerate(np.log(counts + 1))), np.log(1.25))
    first = the_one(usual, names.__getitem__, f"which rows to read by {where}", "Name one with `series`.")
    return list(dict.fromkeys([first, *np.argsort(-counts, kind="stable").tolist()]))


def in_main_series(pieces: list[Cells], series: list[Ints], order: list[int]) -> list[Mask]:
    """Each asset keeps its best series, and any that it moved to: one that shares no date with those kept."""
    if len(order) == 1:
        return [one == order[0] for one in series]
    width = max(int(piece.columns.max(initial=0)) for piece in pieces) + 1
    cells = np.concatenate([piece.rows.astype(np.int64) * width + piece.columns for piece in pieces])
    every = np.concatenate(series)
    kept = np.zeros(len(cells), dtype=bool)
    for one in order:
        rows = np.flatnonzero(every == one)
        clashing = cells[rows][np.isin(cells[rows], cells[kept])] % width
        kept[rows] = ~np.isin(cells[rows] % width, clashing)
    return np.split(kept, np.cumsum([len(one) for one in series])[:-1])
