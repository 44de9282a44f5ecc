"""Finding the column of dates, by its name or by how its cells run."""

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.core.dates import readings, seconds_of
from netrisk.settings.files import PriceFile
from netrisk.tables.cells import cell_at
from netrisk.tables.choices import standing, the_one
from netrisk.tables.dates import DateReader
from netrisk.tables.headers import key, named
from netrisk.tables.sheets import Sheet


def date_names(options: PriceFile) -> tuple[str, ...]:
    return (key(options.date_column),) if options.date_column else words.DATE


def find_date_column(sheet: Sheet, options: PriceFile) -> tuple[int | None, set[int], bool]:
    """The column of dates, the rows of the head that have one, and whether its name says what it is."""
    head = sheet.head
    names = date_names(options)
    width = max(map(len, head), default=0)
    ends = sorted({*range(min(width, 50)), *range(max(width - 10, 0), width)})
    rank: dict[int, int] = {}
    for row in head[: 1 if sheet.has_names else 60]:
        for place in ends:
            cell = cell_at(row, place)
            could_be_name = cell and (options.date_column or not cell[-1].isdigit())
            if could_be_name and key(cell) in names:
                rank.setdefault(place, names.index(key(cell)))
    if options.date_column and not rank:
        named(max(head, key=len), options.date_column, "date_column", sheet.name)

    def dated(place: int, serials: bool) -> set[int]:
        dates = DateReader(options, sheet.name, serials)
        return {number for number, row in enumerate(head) if dates.is_date(cell_at(row, place))}

    for place in sorted(rank, key=rank.__getitem__):
        rows = dated(place, True)
        if 4 * len(rows) >= sum(bool(cell_at(row, place)) for row in head) or options.date_column:
            return (place if rows else None), rows, True
    places = ends if width <= 60 else [*ends[:5], *ends[-2:]]
    for serials in (False, True):
        found = {place: dated(place, serials) for place in places}
        most = max(map(len, found.values()), default=0)
        candidates = [place for place, rows in found.items() if rows and len(rows) >= 0.8 * most]
        if most <= 2:  # too few dates to choose by, so only the leftmost column that has any may serve
            leftmost = min((place for place, rows in found.items() if rows), default=None)
            candidates = [place for place in candidates if place == leftmost]
        stamps = {place: [head[row][place] for row in sorted(found[place])] for place in candidates}
        if serials:
            stamps = {place: texts for place, texts in stamps.items() if _run_like_time(texts)}
        if stamps:
            place = _best_dates(sheet, stamps)
            return place, found[place], serials
    return None, set(), False


def _moments(texts: list[str]) -> list[float]:
    return [np.nanmin(readings(text, None, True) or 0) + seconds_of(text) / 86400 for text in texts]


def _run_like_time(texts: list[str]) -> bool:
    """Whether numbers run one way in the even steps of days or of a clock, as no price or volume does."""
    steps = np.diff(_moments(list(dict.fromkeys(texts))))
    if len(steps) < 4 or max(np.mean(steps > 0), np.mean(steps < 0)) < 0.95:
        return False
    usual = np.median(np.abs(steps))
    if not 1 / 1500 < usual < 32:  # in days: from a minute to a month
        return False
    is_usual = np.abs(np.abs(steps) / usual - 1) < 0.11
    return bool(is_usual.mean() > 0.55)


def _best_dates(sheet: Sheet, stamps: dict[int, list[str]]) -> int:
    """Of several columns of dates, the one that runs like a calendar: not a day of listing, say."""
    if len(stamps) == 1:
        return next(iter(stamps))
    days = {place: np.floor(_moments(texts)) for place, texts in stamps.items()}
    steps = {place: np.diff(np.unique(one)) for place, one in days.items()}
    scores = {
        place: np.mean(step <= 31) * np.log(len(step) + 1) if len(step) else 0
        for place, step in steps.items()
    }
    best = sorted(standing(scores, 0.5))
    best = [place for place in best if place == best[0] or not np.array_equal(days[place], days[best[0]])]
    question = f"which column of {sheet.name} holds the dates"
    return the_one(best, lambda place: f"column {place + 1}", question, "Name it with `date_column`.")
