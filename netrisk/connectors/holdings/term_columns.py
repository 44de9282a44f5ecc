"""The columns of a holdings table that give the terms of derivatives and bonds."""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code, major_unit
from netrisk.connectors.holdings.terms import BOND, FORWARD, FUTURE, OPTION, SWAP, UNTYPED, Terms, known
from netrisk.connectors.keyed_table import Records, Texts
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError
from netrisk.settings.instruments import Instruments
from netrisk.tables.cells import quoted
from netrisk.tables.headers import find

_HEADINGS = {
    "underlying": ("underlying", "underlyingsymbol", "underlyingticker", "underlier", "basiswert"),
    "multiplier": ("multiplier", "mult", "contractmultiplier", "contractsize", "pointvalue"),
    "delta": ("delta",),
    "duration": ("duration", "modifiedduration", "modduration", "effectiveduration"),
    "underlying_price": ("underlyingprice", "underlyinglast"),
    "notional": words.CONTRACT_NOTIONAL,
    "quantity": (*words.SHARES, "contracts", "position"),
    "price": words.QUOTE,
    "value": tuple(word for word in words.MARKET_VALUE if word not in words.NOTIONAL),
    "currency": words.CURRENCY,
    "rate": words.RATE_TO_BASE,
}
_OWN = ("underlying", "multiplier", "delta", "duration", "underlying_price")  # these say nothing of a share
_TYPES = {
    OPTION: re.compile(r"(?i)(.* )?(options?|opt|fop|puts?|calls?|warrants?)"),
    FUTURE: re.compile(r"(?i)(.* )?(futures?|fut)"),
    FORWARD: re.compile(r"(?i)(.*[ _])?(forwards?|fwd|ndf)"),
    SWAP: re.compile(r"(?i)(.* )?(swaps?|cfds?|trs)"),
    BOND: re.compile(r"(?i)(.* )?(bonds?|fixed income|notes?|bills?)"),
}
_DELTA_SIGNS = {"put": -1, "call": 1}


def type_called(text: str) -> str:
    """The type of instrument that a cell names, if any."""
    return next((name for name, pattern in _TYPES.items() if pattern.fullmatch(text)), "")


class TermColumns:
    """A table's terms, and the config's. The rest of the table is read without their columns."""

    def __init__(self, records: Records, instruments: Instruments) -> None:
        self._records = records
        self._instruments = instruments
        self._blank = np.full(len(records.row_numbers), "", dtype=object)
        self._filled = [place for place, column in enumerate(records.columns) if (column != "").any()]
        self._places: dict[str, int] = {}
        for term, headings in _HEADINGS.items():
            places = [place for place in find(records.names, headings) if place in self._filled]
            if term != "currency" and term not in _OWN:
                places = [place for place in places if records.is_numeric(place)]
            if places:
                self._places[term] = places[0]
        self._labels = find(records.names, (*words.ASSET_CLASS, "instrumenttype", "kind"))

    @cached_property
    def types(self) -> Texts:
        """By row, the type of a derivative or bond for which terms are given, or else an empty text."""
        types = self._blank.copy()
        if self._places.keys() & {"underlying", "delta", "multiplier"}:
            has_underlying = self.cells("underlying") != ""
            is_derived = has_underlying & ~self._is_its_own_underlying
            types[is_derived & ~np.isin(self.cells("multiplier"), ("", "1", "1.0"))] = UNTYPED
            types[is_derived & (self.cells("delta") != "")] = OPTION
            for place in self._labels:
                column = self._records.columns[place]
                called = {cell: type_called(cell) for cell in set(column)}
                said = np.array([called[cell] for cell in column], dtype=object)
                is_a_fund = (said == BOND) & (~has_underlying | self._is_its_own_underlying)
                types = np.where((said != "") & ~is_a_fund, said, types)
        for row in np.flatnonzero((self._configured != "") & np.isin(types, ("", UNTYPED))):
            types[row] = self._instruments[self._configured[row]].type
        return types

    @property
    def are_instruments(self) -> Mask:
        return self.types != ""

    def rest(self, stated: list[str | None]) -> Records:
        """The table without the columns that only its instruments fill. `stated` columns stay."""
        records = self._records
        hidden = set()
        if self.are_instruments.any():
            hidden = {self._places[term] for term in _OWN if term in self._places}
            others = [place for place in self._filled if place not in hidden and records.is_numeric(place)]
            theirs = [one for one in others if (records.columns[one][~self.are_instruments] == "").all()]
            if theirs != others:
                hidden.update(theirs)
        elif "underlying" in self._places and find(records.names, words.ASSET):
            hidden = {self._places[term] for term in _OWN if term in self._places}
        kept = [one for one, name in enumerate(records.names) if one not in hidden or name in stated]
        if len(kept) == len(records.names):
            return records
        names = [records.names[place] for place in kept]
        return replace(records, names=names, columns=[records.columns[place] for place in kept])

    def cells(self, term: str) -> Texts:
        return self._records.columns[self._places[term]] if term in self._places else self._blank

    def terms(self, row: int, name: str, kind: str) -> Terms:
        """As the row's own cells give them, and then the config. `amount` is its market value, if any."""
        terms = Terms(name, kind, "")
        if self._configured[row]:
            terms = replace(Terms.configured(name, self._instruments[self._configured[row]]), type=kind)
        currency, scale = major_unit(currency_code(self.cells("currency")[row]) or "")
        given = {term: self._number(term, row, name) for term in self._numbers}
        stated = {term: number for term, number in given.items() if number is not None}
        for term in stated.keys() & {"price", "underlying_price"}:
            stated[term] *= scale
        if self.cells("notional")[row].endswith("%"):
            stated["notional_weight"] = stated.pop("notional")
        if "value" in stated:
            stated["amount"] = stated.pop("value")
        underlying = self.cells("underlying")[row] or terms.underlying
        terms = replace(terms, underlying=underlying, currency=currency, **stated)  # type: ignore[arg-type]
        self._check(terms, row)
        return terms

    def quote(self, row: int) -> tuple[float | None, str]:
        """The price in a row that is no instrument, and its currency."""
        currency, scale = major_unit(currency_code(self.cells("currency")[row]) or "")
        price = known(self._numbers["price"][row] * scale) if "price" in self._numbers else None
        return price, currency

    @cached_property
    def _configured(self) -> Texts:
        """By row, the name under which the config has it."""
        names = self._blank.copy()
        if not self._instruments:
            return names
        for place in self._filled:
            if place != self._places.get("underlying"):
                column = self._records.columns[place]
                names = np.where([cell in self._instruments for cell in column], column, names)
        return names

    @cached_property
    def _is_its_own_underlying(self) -> Mask:
        """Some brokers give a share itself as its underlying."""
        others = [place for place in self._filled if place != self._places.get("underlying")]
        return np.any([self._records.columns[place] == self.cells("underlying") for place in others], axis=0)

    @cached_property
    def _numbers(self) -> dict[str, Floats]:
        terms = [term for term in self._places if term not in ("underlying", "currency")]
        if not terms:
            return {}
        values, _ = self._records.numbers([self._places[term] for term in terms])
        return dict(zip(terms, values.T, strict=True))

    def _number(self, term: str, row: int, name: str) -> float | None:
        number = self._numbers[term][row]
        cell = self.cells(term)[row]
        if cell and not np.isfinite(number):
            raise self._fault(
                row, f"gives {name} the {term} {quoted(cell)}, which is not a number. Correct it"
            )
        return known(number)

    def _check(self, terms: Terms, row: int) -> None:
        name = terms.name
        if terms.multiplier is not None and terms.multiplier <= 0:
            raise self._fault(row, f"gives {name} the multiplier {terms.multiplier:g}. Give one above 0")
        if terms.delta is None:
            return
        labels = " ".join(self._records.columns[place][row] for place in self._labels).lower()
        signs = {sign for word, sign in _DELTA_SIGNS.items() if re.search(rf"\b{word}s?\b", labels)}
        if abs(terms.delta) > 1 or (len(signs) == 1 and terms.delta * min(signs) < 0):
            raise self._fault(
                row,
                f"gives {name} the delta {terms.delta:g}. Give that of one long option: from 0 to 1 for a "
                "call, and from -1 to 0 for a put",
            )

    def _fault(self, row: int, text: str) -> InputError:
        return InputError(f"Row {self._records.row_numbers[row]} of {self._records.sheet.name} {text}.")
