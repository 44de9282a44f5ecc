"""A holdings table's columns: which name the assets, which hold numbers, and how those are related."""

import re
from dataclasses import dataclass, field
from functools import cached_property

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
_JUDGED_ROWS, _JUDGED_COLUMNS = 300, 40


@dataclass(eq=False)
class Columns:
    records: Records
    options: HoldingsFile
    listings: Listings
    terms: TermColumns  # of derivatives and bonds. `records` lacks their columns
    _numbers: dict[int, tuple[Floats, int, int]] = field(default_factory=dict)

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
        records, titled = self.records, self.called(words.ASSET)
        scores = {}
        for place in self.filled:
            cells = list(dict.fromkeys(records.cells(place)[:2000]))
            is_code = all(cell.isalnum() for cell in cells) and len(set(map(len, cells))) == 1
            is_likely = place in titled or place in self.texts
            n_matched = self.n_known(cells) if is_likely or is_code else 0
            if not is_likely and 2 * n_matched < len(cells):
                continue
            if place not in titled and not n_matched and records.is_dated(place):
                continue
            is_varied = len(cells) > 1 and not all(map(currency_code, cells))
            by_name = (
                -titled.index(place) if place in titled and key(records.names[place]) in words.TICKER else -99
            )
            look = ticker_likeness(cells) * (2 * len(cells) > min(len(records.cells(place)), 20))
            scores[place] = (n_matched, by_name, is_varied, look, place in titled, len(cells))
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        stated = self.stated("asset_column")
        return list(dict.fromkeys(([] if stated is None else [stated]) + ranked))

    @property
    def asset(self) -> int:
        return self.identifiers[0] if self.identifiers else 0

    @cached_property
    def says_total(self) -> Mask:
        firsts = [self.records.columns[place] for place in dict.fromkeys([self.asset, *self.texts])]
        says = {cell for column in firsts for cell in set(column) if words.TOTAL.fullmatch(cell)}
        if (
            says
            and len(cash := {cell for one in firsts for cell in set(one) if words.CASH.fullmatch(cell)}) == 1
        ):
            says -= cash  # where no other row is cash, "Total cash" is all that is said of it
        has_name = firsts[0] != ""
        return np.any([np.isin(one, list(says)) & (one is firsts[0] or ~has_name) for one in firsts], axis=0)

    def numbers(self, place: int) -> Floats:
        """A cell with a percent sign is a fraction."""
        if place not in self._numbers:
            cells = self.records.columns[place]
            cells[[cell.startswith("<0") for cell in cells]] = "0"  # a fund's "<0.01%"
            shows_mark = re.search(r"[.,](\d\d?|\d{4,})\b", "|".join(cells[:200]))
            values, reader = self.records.numbers([place], None if shows_mark else self._decimal)
            self._numbers[place] = (
                np.where(np.isinf(values), np.nan, values)[:, 0],
                reader.n_percent,
                reader.n_bare,
            )
        return self._numbers[place][0]

    def has_percent_signs(self, place: int) -> bool:
        self.numbers(place)
        _, n_percent, n_bare = self._numbers[place]
        if n_percent and n_bare:
            raise InputError(
                f"Only some weights in {self.records.sheet.name} have a percent sign. Give it to all, or to "
                f"none."
            )
        return bool(n_percent)

    @cached_property
    def _decimal(self) -> str | None:
        """1.200 shares are told from 1.2 by the prices beside them."""
        return self.records.numbers(self.numeric)[1].decimal if len(self.numeric) > 1 else None

    @cached_property
    def numeric(self) -> list[int]:
        names = self.records.names
        return [
            place
            for place in self.filled
            if place not in (self.asset, *self.texts)
            and key(names[place]) not in (*words.ASSET, *words.DATE, *words.BOOK[2:11])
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
    def shares_of_one(self) -> list[int]:
        rows = ~self.says_total
        return [place for place in self.numeric if arithmetic.is_whole(self.numbers(place)[rows])]

    @cached_property
    def products(self) -> list[arithmetic.Product]:
        """Those of money, and not of percentages."""
        plain = {
            place: values
            for place, values in self.sample.items()
            if not self._numbers[place][1] and "%" not in self.records.names[place]
        }
        return arithmetic.products(plain)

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
        money = {place: one for place, one in self.sample.items() if place not in self.shares_of_one}
        return arithmetic.conversions({p: one for p, one in money.items() if not self._numbers[p][1]}, codes)

    def is_converted(self, place: int) -> bool:
        """Whether the column's name says that it is all in one currency."""
        name = self.records.names[place]
        return bool(currency_in(name) or words.SAYS_BASE.search(name) or "$" in name)
