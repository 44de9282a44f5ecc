"""Naming securities that a table identifies by a permanent number, as CRSP does."""

import numpy as np

from netrisk.connectors.prices.dated_rows import DatedRows
from netrisk.tables import limits
from netrisk.tables.sheets import distinct


def latest_tickers(table: DatedRows) -> dict[str, str] | None:
    """Each number's latest ticker, from rows of (number, ticker). None if two numbers end with the same."""
    rows_of: dict[tuple[str, str], list[np.ndarray]] = {}
    n_rows = 0
    for rows, (number_cells, ticker_cells) in table:
        (numbers, number), (tickers, ticker) = distinct(number_cells), distinct(ticker_cells)
        pairs = number.astype(np.int64) * len(tickers) + ticker
        order = np.argsort(pairs, kind="stable")
        _, starts = np.unique(pairs[order], return_index=True)
        for row, part in zip(order[starts], np.split(rows[order], starts)[1:], strict=True):
            rows_of.setdefault((numbers[number[row]], tickers[ticker[row]]), []).append(part)
        n_rows += len(rows)
        limits.require_variety(table.name, n_rows, len(table.stamps) * len(rows_of))
    days = table.days()
    last_day = {pair: days[np.concatenate(parts)].max() for pair, parts in rows_of.items() if all(pair)}
    latest = dict(sorted(last_day, key=last_day.__getitem__))
    return latest if len(set(latest.values())) == len(latest) else None
