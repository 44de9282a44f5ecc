"""A portfolio's weights, from a file of weights or market values."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import vocabulary as words
from netrisk.connectors.records import Records, Texts, open_records
from netrisk.connectors.vocabulary import find, key, quoted
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.source_settings import TableFile

UNITS = ("fraction", "percent", "value")
_WEIGHTS = (
    "weight",
    "weights",
    "weighting",
    "portfolioweight",
    "weightpct",
    "weightpercent",
    "offunds",
    "offund",
    "ofnetassets",
    "ofportfolio",
    "percentofassets",
    "allocation",
    "percent",
    "pct",
    "gewichtung",
    "gewicht",
    "poids",
    "w",
)
_VALUES = (
    "marketvalue",
    "mktvalue",
    "mktval",
    "mv",
    "currentvalue",
    "positionvalue",
    "value",
    "marktwert",
    "wert",
    "amount",
    "notional",
    "notionalvalue",
)
_COUNTS = ("shares", "sharesheld", "quantity", "qty", "units")
_SIDES = ("side", "direction", "longshort", "ls", "position")
_KINDS = ("assetclass", "assettype", "securitytype", "type", "sector", "anlageklasse")
_KNOWN = frozenset((*words.ASSET, *_WEIGHTS, *_VALUES, *_COUNTS, *_SIDES, *_KINDS))
_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|hkd|sek|nok|dkk"
_CASH = re.compile(
    rf"\$?(({_CURRENCIES})[ _.:-]?)?cash([ _(&:,-].*)?|{_CURRENCIES}|us dollars?|money market.*|barmittel.*",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(\w+ )?(sub-?)?totals?( .*)?:?|sum:?|summe|gesamt", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Holdings:
    """`weights` by asset and `cash` are fractions that sum to 1; `value` is what they are fractions of."""

    weights: pd.Series
    cash: float
    value: float | None
    notes: list[str]


def read_holdings(path: Path, units: str | None = None, value: float | None = None) -> Holdings:
    """`units` is fraction, percent or value, and is detected if None. `value` is the portfolio's net value."""
    if units is not None and units not in UNITS:
        raise SettingsError(f"Holdings cannot be in units of '{units}'. Use {listed(UNITS)}.")
    if value is not None and not 0 < value < np.inf:
        raise SettingsError(f"The portfolio's value cannot be {value}. Give a number above 0.")
    records = open_records(Path(path), TableFile(), _KNOWN)
    name, notes = records.sheet.name, [finding.message for finding in records.findings]
    asset = _asset_column(records)
    column = _amount_column(records, asset, units)
    amounts, has_signs = _positions(records, asset, column)
    names = _names(records, asset)
    is_cash = _is_cash(records, names)

    if has_signs:
        if units == "value":
            raise InputError(f"{name} holds percentages, not market values. Leave the units unstated.")
        notes.append(f"The weights in {name} were read as percent.")
        units = "fraction"
    elif units is None:
        units = _detected_units(records, column, amounts)
        notes += [f"The weights in {name} were read as percent."] * (units == "percent")
    if units == "value":
        value = value or _net_value(amounts, name)
        weights = amounts / value
    else:
        weights = amounts / 100 if units == "percent" else amounts
        weights, implied = _sharpened(records, weights)
        value = value or implied

    if is_cash.any():
        notes.append(f"Taken as cash, with no risk: {listed(dict.fromkeys(names[is_cash]))}.")
    held = pd.Series(
        weights[~is_cash], index=pd.Index(names[~is_cash].tolist(), name="asset", dtype="str"), name="weight"
    )
    if held.empty:
        raise InputError(f"{name} holds nothing but cash. Add a row for each asset.")
    if held.index.has_duplicates:
        notes.append(
            f"Several rows were added up for {listed(held.index[held.index.duplicated()].unique())}."
        )
        held = held.groupby(level=0, sort=False).sum()
    if abs(weights.sum() - 1) > 0.005:
        notes.append(f"The rows of {name} sum to {weights.sum():.1%}; the rest was taken as cash.")
    return Holdings(held, 1 - float(held.sum()), value, notes)


def _asset_column(records: Records) -> int:
    places = [place for place in find(records.names, words.ASSET) if (records.columns[place] != "").any()]
    texts = [
        place
        for place in range(len(records.names))
        if not records.is_numeric(place) and key(records.names[place]) not in words.DATE
    ]
    return next(iter([*places, *texts]), 0)


def _amount_column(records: Records, asset: int, units: str | None) -> int:
    names, name = records.names, records.sheet.name
    for place in find(names, ("date", "asof", "asofdate")):
        if len({cell for cell in records.columns[place] if re.match(r".{0,10}\d", cell)}) > 1:
            raise InputError(f"{name} has holdings for several dates. Keep the rows of one date.")
    wanted = _VALUES if units == "value" else (*_WEIGHTS, *_VALUES)
    if found := [
        place for place in find(names, wanted) if place != asset and (records.columns[place] != "").any()
    ]:
        return found[0]
    numeric = [
        place
        for place, title in enumerate(names)
        if place != asset
        and records.is_numeric(place)
        and key(title) not in (*words.ASSET, *words.DATE)
        and ("%" in title or not words.ROW_NUMBERS.fullmatch(key(title)))
    ]
    if any(key(names[place]) in _COUNTS for place in numeric):
        raise InputError(
            f"{name} gives numbers of shares. Add a column market_value (shares × price) or weight."
        )
    if len(numeric) != 1:
        raise InputError(
            f"It is not clear which column of {name} holds the positions: it has "
            f"{listed(filter(None, names), 12)}. Name one weight or market_value."
        )
    return numeric[0]


def _positions(records: Records, asset: int, column: int) -> tuple[Floats, bool]:
    """The signed amount of each row, once totals and notes are dropped, and whether they bear percent signs."""
    cells = records.columns[column]
    cells[[cell.startswith("<0") for cell in cells]] = "0"  # a fund's "<0.01%"
    values, reader = records.numbers([column])
    amounts, tickers = values[:, 0], records.columns[asset]
    if reader.n_percent and reader.n_bare:
        raise InputError(
            f"Only some weights in {records.sheet.name} have a percent sign. Give it to all, or to none."
        )
    for place in find(records.names, _SIDES)[:1]:
        is_short = np.array([side.lower() in ("short", "s", "sell") for side in records.columns[place]])
        amounts = np.where(is_short, -np.abs(amounts), amounts)

    first_cells = [next(filter(None, row)) for row in zip(*records.columns, strict=True)]
    filled = np.sum([texts != "" for texts in records.columns], axis=0)
    is_sum = np.isclose(2 * amounts, np.nansum(amounts), rtol=2e-3) & (np.arange(len(amounts)) > 0)
    keep = np.ones(len(amounts), dtype=bool)
    for row, (ticker, first) in enumerate(zip(tickers, first_cells, strict=True)):
        if _TOTAL.fullmatch(ticker or first):
            # SUM and TOTAL could be tickers, and Total SA a company, so the amount must agree.
            keep[row] = ticker.isupper() and not is_sum[row] and " " not in ticker
        elif not np.isfinite(amounts[row]):
            is_note = (
                not ticker
                or (not cells[row] and " " in ticker)
                or (
                    " " in ticker
                    and filled[row] <= 2
                    and not np.isfinite(amounts[row:]).any()
                    and len(ticker) > 20
                )
            )
            if not is_note:
                raise InputError(
                    f"Row {records.row_numbers[row]} of {records.sheet.name} gives {quoted(cells[row])} for {ticker}, "
                    "which is not a number. Correct it, or remove the row."
                )
            keep[row] = False
        elif not ticker and not any(
            not records.is_numeric(place) and texts[row] for place, texts in enumerate(records.columns)
        ):
            if not is_sum[row]:
                raise InputError(
                    f"Row {records.row_numbers[row]} of {records.sheet.name} has an amount but no ticker. Add it."
                )
            keep[row] = False
    records.keep(keep)
    if not keep.any():
        raise InputError(f"{records.sheet.name} has no positions. Add a row for each asset.")
    return amounts[keep], bool(reader.n_percent)


def _names(records: Records, asset: int) -> Texts:
    """A position without a ticker goes by its description, so that it is reported and not lost."""
    names = records.columns[asset].copy()
    texts = [place for place in range(len(records.names)) if not records.is_numeric(place)]
    for place in [*find(records.names, ("name", "holdings", "company", "description")), *texts]:
        names = np.where(names == "", records.columns[place], names)
    return names


def _is_cash(records: Records, names: Texts) -> Mask:
    """A column of asset classes decides where it is filled in, since CASH and USD are tickers too."""
    is_cash = np.array([bool(_CASH.fullmatch(name)) for name in names])
    for place in find(records.names, _KINDS)[:1]:
        kinds = records.columns[place]
        says_cash = np.array(
            [bool(_CASH.fullmatch(kind)) or kind.lower() in ("fx", "currency") for kind in kinds]
        )
        says_share = np.array(
            [kind.lower().startswith(("equit", "stock", "common", "etf", "financ")) for kind in kinds]
        )
        is_cash = says_cash | (is_cash & ~says_share)
    return is_cash


def _detected_units(records: Records, column: int, amounts: Floats) -> str:
    title = records.names[column]
    net, gross, largest = amounts.sum(), np.abs(amounts).sum(), np.abs(amounts).max()
    if re.search("%|percent|pct", title, re.IGNORECASE) and abs(net - 1) > 0.005:
        return "percent"
    if key(title) in _VALUES and gross > 4:
        return "value"
    if abs(net - 1) < 0.02 or (gross <= 4 and largest <= 1.5 and net <= 2):
        return "fraction"
    if abs(net - 100) < 2 or (key(title) in _WEIGHTS and 30 <= gross <= 800):
        return "percent"
    if key(title) not in _WEIGHTS and gross > 1000:
        return "value"
    raise InputError(
        f"It is not clear whether {records.sheet.name} holds fractions, percent or market values: its rows sum to "
        f"{net:.6g}. Say which with --units, or add a cash row so that weights sum to 1 or 100."
    )


def _net_value(amounts: Floats, name: str) -> float:
    if amounts.sum() <= 0.1 * np.abs(amounts).sum():
        raise InputError(
            f"The market values in {name} net to {amounts.sum():,.0f}, too little to divide them by. "
            "Give the portfolio's value with --value, or add its cash as a row."
        )
    return float(amounts.sum())


def _sharpened(records: Records, weights: Floats) -> tuple[Floats, float | None]:
    """Funds round their weights. Where market values beside them agree, those give exact ones, and the value."""
    for place in find(records.names, _VALUES)[:1]:
        amounts = records.numbers([place])[0][:, 0]
        if amounts.sum() > 0 and np.abs(amounts / amounts.sum() - weights).max() < 6e-4:
            return amounts / amounts.sum(), float(amounts.sum())
    return weights, None
