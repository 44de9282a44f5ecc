"""From a table of rates, quoted either way round and against any currency, to base currency per unit."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from netrisk.connectors.prices.quotes import History
from netrisk.connectors.prices.units import drop_empty
from netrisk.connectors.rates.direction import Evidence, RateSeries
from netrisk.connectors.rates.names import quote_of
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import Note
from netrisk.settings.files import RateFile

_PUBLISHERS = ("USD", "EUR", "GBP", "CHF", "JPY", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "PLN", "CZK")
# Distances between the logarithms of a rate and of the usual one.
_CLOSE = 0.05
_ODD = 0.4
_SET_DIRECTION = (
    "Under `rates` in the config, set `direction: base_per_unit` or `direction: units_per_base`. "
    "Or name each column as a pair: EURUSD is dollars for one euro."
)


class Rate(NamedTuple):
    """What one unit of `priced` costs in `counter`, on each day."""

    priced: str
    counter: str
    prices: Floats


def as_rates(history: History, options: RateFile, base: str, needed: Collection[str] | None) -> None:
    """Leave a column of base currency per unit for each ISO code.

    A currency whose direction cannot be told is refused if it is `needed`, and otherwise left out.
    """
    columns = _series_of(history)
    against = options.quoted_against or _quoted_against(history, columns, base)
    evidence = {column: column.against(against) for column in columns}
    is_turned = _directions(history, evidence, options, against)

    rates = []
    readings = []
    for column in columns:
        quote = column.quote
        if column not in is_turned:
            if needed is None or quote.priced in (*needed, base):
                raise InputError(
                    f"It is not clear which way round {history.source} has {column.name}: "
                    f"{np.nanmedian(column.values):.4g} could be {against} for one {quote.priced}, or the "
                    f"inverse. {_SET_DIRECTION}"
                )
            _warn(
                history, f"{column.name} in {history.source} was left out, as it could be either way round."
            )
            continue
        reading = evidence[column].best(is_turned[column])
        rate = Rate(quote.priced, quote.counter or against, column.prices(reading))
        top, bottom = (rate.priced, rate.counter) if reading.is_turned else (rate.counter, rate.priced)
        units = "" if reading.units == 1 else f"{reading.units:g} "
        rates.append(rate)
        readings.append(f"{top} per {units}{bottom}")
        if evidence[column].least_misfit > _ODD + evidence[column].doubt:
            _warn(
                history,
                f"{column.name} in {history.source} was read as {readings[-1]}, but is far from that rate's "
                "usual level. Check it, or set `quoted_against` under `rates`.",
            )
    in_base = _in_base(history, rates, base)
    history.assets = list(in_base)
    history.values = np.column_stack(list(in_base.values()))
    history.reading["Rates"] = listed(readings, 12)


def _series_of(history: History) -> list[RateSeries]:
    wrong = (history.values <= 0) | np.isinf(history.values)
    history.values[wrong] = np.nan
    rows, places = np.nonzero(wrong)
    history.note_cells("non_positive", rows, places, "{asset} has no possible rate on {day}.")
    findings = [one for one in history.findings if one.asset not in history.assets or quote_of(one.asset)]
    drop_empty(history)  # without a word: publishers keep the columns of currencies that have ended
    history.findings = [Note(one.kind, one.text, date=one.date) for one in findings]  # these are no assets

    columns = [
        RateSeries(name, quote, history.days, values)
        for name, values in zip(history.assets, history.values.T, strict=True)
        if (quote := quote_of(name))
    ]
    if others := [name for name in history.assets if not quote_of(name)]:
        problem = f"{others[0]} in {history.source} is not a currency"
        cure = "Name it by its code, such as EUR, or `exclude` it."
        if not columns:
            raise InputError(f"{problem}. {cure}")
        more = f", with {listed(others[1:])}" if others[1:] else ""
        _warn(history, f"{problem}, and was left out{more}. {cure}")
    return columns


def _quoted_against(history: History, columns: list[RateSeries], base: str) -> str:
    """The currency on the other side of the columns that name only one."""
    bare = {column.quote.priced: column for column in columns if column.quote.counter is None}
    ones = [code for code, column in bare.items() if np.nanmax(np.abs(column.values - 1)) < 1e-6]
    if ones:
        return base if base in ones else ones[0]

    misfits = {}
    for code in {*_PUBLISHERS, base} - bare.keys():
        evidence = [column.against(code) for column in bare.values()]
        known = [one.least_misfit for one in evidence if one.doubt < _ODD]
        if len(known) > 1:
            misfits[code] = float(np.mean(known))
    ranked = sorted(misfits, key=misfits.__getitem__)
    stands_out = len(ranked) > 1 and misfits[ranked[0]] < min(_CLOSE, misfits[ranked[1]] / 2)
    cure = "Name that currency with `quoted_against` under `rates` in the config"
    if base not in bare:
        if stands_out and misfits.get(base, 0) > 2 * _CLOSE:
            raise InputError(
                f"The rates in {history.source} look quoted against {ranked[0]}, not against the base "
                f"currency, {base}. {cure}; unless it is {base}, the table needs a rate for {base} too."
            )
        return base
    if not stands_out:
        raise InputError(
            f"{history.source} gives {base} a rate of {np.nanmedian(bare[base].values):.4g}, so it is quoted "
            f"in another currency than the base one. {cure}."
        )
    _warn(
        history, f"By their levels, the rates in {history.source} are against {ranked[0]}. {cure} to confirm."
    )
    return ranked[0]


def _directions(
    history: History, evidence: dict[RateSeries, Evidence], options: RateFile, against: str
) -> dict[RateSeries, bool]:
    """Whether each column is the inverse of its name. Those that cannot be told are lacking."""
    is_turned = {}
    open_columns = []
    for column, shown in evidence.items():
        quote = column.quote
        where = f"{column.name} in {history.source}"
        if quote.is_firm and shown.rules_out_the_name:
            raise InputError(
                f"{where} gives {np.nanmedian(column.values):.4g} {quote.counter or against} for "
                f"{quote.units:g} {quote.priced}, so it looks upside down. Correct its name or its numbers."
            )
        if quote.is_firm or quote.priced == (quote.counter or against):
            is_turned[column] = False
        elif options.direction and (quote.counter is None or against in (quote.priced, quote.counter)):
            is_turned[column] = (options.direction == "units_per_base") != (quote.priced == against)
            if shown.is_turned == (not is_turned[column]):
                _warn(history, f"{where} was read as `direction` says, though it looks the other way round.")
        elif quote.counter:
            is_turned[column] = bool(shown.is_turned)
            if shown.is_turned:
                _warn(
                    history, f"By its level, {where} is {quote.priced} per {quote.counter}, and was read so."
                )
        else:
            open_columns.append(column)

    open_evidence = {column: evidence[column] for column in open_columns}
    return is_turned | _directions_by_level(history, open_evidence, against)


def _directions_by_level(
    history: History, evidence: dict[RateSeries, Evidence], against: str
) -> dict[RateSeries, bool]:
    """Of columns that name one currency. A publisher writes all one way, so those near 1 follow the rest."""
    told = {column: turned for column in evidence if (turned := evidence[column].is_turned) is not None}
    ways = set(told.values())
    if len(ways) == 1:
        way = ways.pop()
        told |= {column: way for column in evidence if not evidence[column].leans_against(way)}
    if turned_round := [column.name for column in told if told[column]]:
        _warn(
            history,
            f"By their levels, {listed(turned_round)} in {history.source} are units per {against}, "
            "and were turned round. Set `direction` under `rates` to confirm or change that.",
        )
    elif against == "USD" and (untold := [one for one in evidence if one not in told]):
        # Dollars per unit is what every release has asked for, so such a config must keep working.
        told |= dict.fromkeys(untold, False)
        _warn(
            history,
            f"The levels do not show which way round {history.source} has "
            f"{listed(one.name for one in untold)}. A bare code means {against} per unit, and was read so. "
            f"{_SET_DIRECTION}",
        )
    return told


def _in_base(history: History, rates: list[Rate], base: str) -> dict[str, Floats]:
    """A rate against the base currency comes before one that is crossed through another."""
    known: dict[str, Floats] = {base: np.ones(len(history.days))}
    while True:
        reached: dict[str, Floats] = {}
        for priced, counter, prices in rates:
            if (priced in known) == (counter in known):
                continue
            code = priced if counter in known else counter
            if code in reached and base in (priced, counter):
                raise InputError(f"{history.source} has several rates for {code}. Keep one.")
            reached.setdefault(code, known[counter] * prices if counter in known else known[priced] / prices)
        if not reached:
            break
        known |= reached
    if not any(base in (rate.priced, rate.counter) for rate in rates):
        raise InputError(
            f"Every rate in {history.source} lacks the base currency, {base}. Add one for it, or change "
            "`base_currency`."
        )
    if apart := sorted({rate.priced for rate in rates} - known.keys()):
        _warn(history, f"No rate in {history.source} leads from {listed(apart)} to {base}.")
    foreign = {code: prices for code, prices in known.items() if code != base and np.isfinite(prices).any()}
    return foreign or known


def _warn(history: History, text: str) -> None:
    history.findings.append(Note("rates", text))
