"""A holdings table's columns: which name the assets, which hold numbers, and how those are related."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code, currency_in
from netrisk.connectors.holdings import arithmetic
from netrisk.connectors.holdings.term_columns import TermColumns
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.keyed_table import Records
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError
from netrisk.core.listings import Listings
from netrisk.settings.files import HoldingsFile
from netrisk.settings.instruments import Instruments
from netrisk.tables.headers import find, is_unnamed, key, named

UNITS_COLUMN = "weight_unit"  # in netrisk's own output, where the weights could be misread
_JUDGED_ROWS = 300
_JUDGED_COLUMNS = 40


class _ReadColumn(NamedTuple):
    """A column's numbers, and how many of its cells have a percent sign or lack one."""

    values: Floats
    n_percent: int
    n_bare: int


@dataclass(eq=False)
class Columns:
    records: Records
    options: HoldingsFile
    listings: Listings
    terms: TermColumns  # of derivatives and bonds. `records` lacks their columns
    _read_columns: dict[int, _ReadColumn] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        records: Records,
        options: HoldingsFile,
        listings: Listings,
        instruments: Instruments | None = None,
    ) -> "Columns":
        terms = TermColumns(records, instruments or {})
        stated = [options.asset_column, options.amount_column, options.price_column]
        return cls(terms.rest(stated), options, listings, terms)

    def stated(self, setting: str) -> int | None:
        name = getattr(self.options, setting)
        return None if name is None else named(self.records.names, name, setting, self.records.sheet.name)

    def called(self, names: tuple[str, ...], among: list[int] | None = None) -> list[int]:
        """The filled columns with one of these names, with or without a currency, best first."""
        bare = [
            re.sub(r"\b(in )?[A-Z]{3}\b", "", one) if currency_in(one) else one for one in self.records.names
        ]
        found = dict.fromkeys([*find(self.records.names, names), *find(bare, names)])
        return [place for place in found if place in (self.filled if among is None else among)]

    def n_known(self, names: list[str]) -> int:
        """How many of these have an asset's ticker, in whatever market."""
        return sum(
            name.upper() in self.listings.overrides or bool(self.listings.called(name)) for name in names
        )

    @cached_property
    def filled(self) -> list[int]:
        return [place for place, column in enumerate(self.records.columns) if (column != "").any()]

    @cached_property
    def texts(self) -> list[int]:
        return [place for place in self.filled if not self.records.is_numeric(place)]

    @cached_property
    def are_our_own(self) -> bool:
        """True for a table in which netrisk has said that its weights are fractions."""
        places = self.called((key(UNITS_COLUMN),), self.texts)
        return any(set(self.records.cells(place)) == {"fraction"} for place in places)

    @cached_property
    def identifiers(self) -> list[int]:
        """The columns that may name a row, best first: by the assets they match, their name and look."""
        records = self.records
        titled = self.called(words.ASSET)
        # A quantity of 700 is not the Hong Kong share with that code.
        sizes = self.called((*words.SHARES, *words.QUOTE, *words.MARKET_VALUE, *words.WEIGHT))
        scores = {}
        for place in self.filled:
            if place in sizes and place not in self.texts:
                continue
            cells = list(dict.fromkeys(records.cells(place)[:2000]))
            is_code = all(cell.isalnum() for cell in cells) and len(set(map(len, cells))) == 1
            is_likely = place in titled or place in self.texts
            n_matched = self.n_known(cells) if is_likely or is_code else 0
            if not is_likely and 2 * n_matched < len(cells):
                continue
            if place not in titled and not n_matched and records.is_dated(place):
                continue
            is_varied = len(cells) > 1 and not all(map(currency_code, cells))
            is_titled_ticker = place in titled and key(records.names[place]) in words.TICKER
            by_name = -titled.index(place) if is_titled_ticker else -99
            seldom_repeats = 2 * len(cells) > min(len(records.cells(place)), 20)
            look = ticker_likeness(cells) if seldom_repeats else 0
            scores[place] = (n_matched, by_name, is_varied, look, place in titled, len(cells))
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        stated = self.stated("asset_column")
        return ranked if stated is None else list(dict.fromkeys([stated, *ranked]))

    @property
    def asset(self) -> int:
        return self.identifiers[0] if self.identifiers else 0

    @cached_property
    def says_total(self) -> Mask:
        """The rows that are called a total: in the ticker's place or, where that is empty, in any text."""
        tickers = self.records.columns[self.asset]
        others = [self.records.columns[place] for place in self.texts if place != self.asset]
        cells = set(tickers).union(*others)
        totals = {cell for cell in cells if words.TOTAL.fullmatch(cell)}
        if totals:
            cash = {cell for cell in cells if words.CASH.fullmatch(cell)}
            if len(cash) == 1:  # where no other row is cash, "Total cash" is all that is said of it
                totals -= cash
        says_total = np.isin(tickers, list(totals))
        for column in others:
            says_total |= np.isin(column, list(totals)) & (tickers == "")
        return says_total

    def numbers(self, place: int) -> Floats:
        """A cell with a percent sign is a fraction."""
        return self._read(place).values

    def has_percent_signs(self, place: int) -> bool:
        column = self._read(place)
        if column.n_percent and column.n_bare:
            raise InputError(
                f"Only some weights in {self.records.sheet.name} have a percent sign. Give it to all, or to "
                f"none."
            )
        return bool(column.n_percent)

    def _read(self, place: int) -> _ReadColumn:
        if place not in self._read_columns:
            cells = self.records.columns[place]
            cells[[cell.startswith("<0") for cell in cells]] = "0"  # a fund's "<0.01%"
            shows_mark = re.search(r"[.,](\d\d?|\d{4,})\b", "|".join(cells[:200]))
            values, reader = self.records.numbers([place], None if shows_mark else self._decimal)
            finite = np.where(np.isinf(values), np.nan, values)[:, 0]
            self._read_columns[place] = _ReadColumn(finite, reader.n_percent, reader.n_bare)
        return self._read_columns[place]

    @cached_property
    def _decimal(self) -> str | None:
        """1.200 shares are told from 1.2 by the prices beside them."""
        if len(self.numeric) < 2:
            return None
        _, reader = self.records.numbers(self.numeric)
        return reader.decimal

    @cached_property
    def numeric(self) -> list[int]:
        names = self.records.names
        return [
            place
            for place in self.filled
            if place not in (self.asset, *self.texts)
            and key(names[place]) not in (*words.ASSET, *words.DATE, *words.BOOK_NUMBER)
            and (not is_unnamed(names[place]) or (not names[place] and place > self.asset))
        ][:_JUDGED_COLUMNS]

    @cached_property
    def judged(self) -> np.ndarray:
        """Some rows that are surely positions, and shares if there are any."""
        is_position = (self.records.columns[self.asset] != "") & ~self.says_total
        is_share = is_position & ~self.terms.are_instruments
        return np.flatnonzero(is_share if is_share.any() else is_position)[:_JUDGED_ROWS]

    @cached_property
    def likely_date(self) -> int | None:
        """The column that would date the holdings, by its heading or as it was stated."""
        stated = self.stated("date_column")
        return next(iter(self.called(words.HELD_ON)), None) if stated is None else stated

    @cached_property
    def sample(self) -> arithmetic.Numbers:
        return {place: self.numbers(place)[self.judged] for place in self.numeric}

    @cached_property
    def summing_to_one(self) -> list[int]:
        rows = ~self.says_total
        return [place for place in self.numeric if arithmetic.is_whole(self.numbers(place)[rows])]

    @cached_property
    def products(self) -> list[arithmetic.Product]:
        """Those of money, and not of percentages."""
        plain = {
            place: values
            for place, values in self.sample.items()
            if not self._read(place).n_percent and "%" not in self.records.names[place]
        }
        return arithmetic.products(plain)

    @cached_property
    def results(self) -> set[int]:
        """The columns that are the product of two others."""
        return {product.result for product in self.products}

    @cached_property
    def factors(self) -> set[int]:
        """The columns that go into a product, and are none themselves."""
        return {place for product in self.products for place in product.factors} - self.results

    @cached_property
    def currency(self) -> int | None:
        """The column that gives each row's currency. One that varies comes first."""
        if (self.options.currency_column or "").lower() == "none":
            return None
        places = [place for place in self.records.currency_columns(self.asset) if place in self.texts]
        places = places or self.called(words.CURRENCY, self.texts)
        varied = max(places, key=lambda place: len(set(self.records.cells(place))), default=None)
        return varied if self.options.currency_column is None else self.stated("currency_column")

    @cached_property
    def conversions(self) -> list[tuple[int, int]]:
        codes = None if self.currency is None else self.records.columns[self.currency][self.judged]
        money = {
            place: values
            for place, values in self.sample.items()
            if place not in self.summing_to_one and not self._read(place).n_percent
        }
        return arithmetic.conversions(money, codes)

    def is_converted(self, place: int) -> bool:
        """Whether the column's name says that it is all in one currency."""
        name = self.records.names[place]
        return bool(currency_in(name) or words.SAYS_BASE.search(name) or "$" in name)
