"""Which columns of a holdings table name the assets and give their amounts."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.currency_codes import currency_code, currency_in
from netrisk.connectors.holdings import arithmetic
from netrisk.connectors.holdings.names import Matcher
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.keyed_table import Records
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError
from netrisk.settings.files import HoldingsFile
from netrisk.tables.choices import standing, the_one
from netrisk.tables.headers import find, is_unnamed, key, named

_JUDGED_ROWS, _JUDGED_COLUMNS = 300, 40
_CURE = "Name it with --amount-column, and say what it holds with --units."


@dataclass(frozen=True)
class Amount:
    """A reading of the amounts. `kind` is weight, value or shares, or None if only their sum can tell."""

    place: int
    kind: str | None
    price: int | None = None  # of shares
    exact: int | None = None  # the values from which rounded weights were made


@dataclass(eq=False)
class Columns:
    records: Records
    options: HoldingsFile
    matcher: Matcher
    _numbers: dict[int, tuple[Floats, int, int]] = field(default_factory=dict)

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

    @cached_property
    def filled(self) -> list[int]:
        return [place for place, column in enumerate(self.records.columns) if (column != "").any()]

    @cached_property
    def texts(self) -> list[int]:
        return [place for place in self.filled if not self.records.is_numeric(place)]

    @cached_property
    def identifiers(self) -> list[int]:
        """The columns that may name a row, best first: by the assets they match, their name and look."""
        records, titled = self.records, self.called(words.ASSET)
        scores = {}
        for place in self.filled:
            cells = list(dict.fromkeys(records.cells(place)[:2000]))
            is_code = all(cell.isalnum() for cell in cells) and len(set(map(len, cells))) == 1
            is_likely = place in titled or place in self.texts
            n_matched = len(self.matcher.matches(cells)) if is_likely or is_code else 0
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
        return list(dict.fromkeys(([] if stated is None else [stated]) + ranked)) or [0]

    @property
    def asset(self) -> int:
        return self.identifiers[0]

    @cached_property
    def says_total(self) -> Mask:
        firsts = [self.records.columns[place] for place in dict.fromkeys([self.asset, *self.texts])]
        says = {cell for column in firsts for cell in set(column) if words.TOTAL.fullmatch(cell)}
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
    def _judged(self) -> np.ndarray:
        """Some rows that are surely positions."""
        return np.flatnonzero((self.records.columns[self.asset] != "") & ~self.says_total)[:_JUDGED_ROWS]

    @cached_property
    def _sample(self) -> arithmetic.Numbers:
        return {place: self.numbers(place)[self._judged] for place in self.numeric}

    @cached_property
    def _shares_of_one(self) -> list[int]:
        rows = ~self.says_total
        return [place for place in self.numeric if arithmetic.is_whole(self.numbers(place)[rows])]

    @cached_property
    def products(self) -> list[arithmetic.Product]:
        """Those of money, and not of percentages."""
        plain = {
            place: values
            for place, values in self._sample.items()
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
        codes = None if self.currency is None else self.records.columns[self.currency][self._judged]
        money = {place: one for place, one in self._sample.items() if place not in self._shares_of_one}
        return arithmetic.conversions({p: one for p, one in money.items() if not self._numbers[p][1]}, codes)

    def amount(self) -> Amount:
        units, name = self.options.units, self.records.sheet.name
        kind: str | None = "weight" if units in ("fraction", "percent") else units
        shares, price = self.called(words.SHARES, self.numeric), self.stated("price_column")
        price = next(iter(self.called(words.QUOTE, self.numeric)), None) if price is None else price
        if (place := self.stated("amount_column")) is not None:
            by_name = {"shares": words.SHARES, "weight": words.WEIGHT, "value": words.MARKET_VALUE}
            kind = kind or next((one for one, names in by_name.items() if place in self.called(names)), None)
            return Amount(place, kind, price if kind == "shares" else None)
        if kind == "shares" or (self.options.price_column and not kind):
            others = [place for place in self.numeric if place != price]
            return Amount(self._one(shares[:1] or others, "numbers of shares"), "shares", price)

        values, weights = self._values(), self.called(words.WEIGHT) * (kind != "value")
        if weights := [place for place in weights if place != self.asset]:
            own = self.numbers(weights[0])[self._judged]
            agreeing = [
                one for one in values if arithmetic.are_proportional(own, self.numbers(one)[self._judged])
            ]
            is_sure = values and any(product.result == values[0] for product in self.products)
            is_other = not agreeing and is_sure and weights[0] not in self._shares_of_one
            if not is_other and not (values and self.options.book == "all"):
                return Amount(weights[0], "weight", exact=next(iter(agreeing), None))
        if values and (kind != "weight" or len(self.numeric) == 1):
            place = self._one(values, "market values")
            return Amount(place, "value" if len(self.numeric) > 1 else kind)
        if shares and kind is None:
            return Amount(shares[0], "shares", price)
        if len(self.numeric) > 1 and len(self._shares_of_one) == 1 and not self.products and price is None:
            return Amount(self._shares_of_one[0], "weight")
        rest = [
            place for place in self.numeric if not words.SAYS_NOT_VALUE.search(key(self.records.names[place]))
        ]
        if len(self.numeric) == 1 and not rest and kind is None:
            raise InputError(
                f"{name} has no weights, market values or shares, but {self.records.title(self.numeric[0])}. "
                f"{_CURE}"
            )
        return Amount(self._one(self.numeric, "positions"), kind)

    def _one(self, places: list[int], what: str) -> int:
        question = f"which column of {self.records.sheet.name} holds the {what}"
        cure = _CURE if places else "Add a column named weight, market_value or shares."
        return the_one(places, self.records.title, question, cure)

    def _values(self) -> list[int]:
        """The columns that stand as market values. Cost is a product too, but value is cost plus gain."""
        names, sample = self.records.names, self._sample
        results = {product.result for product in self.products}
        factors = {place for product in self.products for place in product.factors} - results
        titled, vague = self.called(words.MARKET_VALUE), self.called(words.AMOUNT)
        has_price = bool(self.called(words.QUOTE)) and not self.called(words.SHARES)
        sums = [places for places in arithmetic.sums(sample) if not factors.intersection(places)]
        scores: dict[int, float] = {}
        for place in dict.fromkeys([*titled, *self.numeric]):
            title = key(names[place])
            if place == self.asset or (place not in titled and words.SAYS_NOT_VALUE.search(title)):
                continue
            if title in (*words.SHARES, *words.QUOTE) or (place in factors and place not in titled):
                continue
            score = (
                3 - titled.index(place) / 10 if place in titled else 2 * bool(words.SAYS_VALUE.search(title))
            )
            score += 2 * (place in vague and not has_price) + 2 * (place in results) - 3 * (place in factors)
            scores[place] = score = score or self._is_totalled(place, sums)
            if place in sample and score:
                weights = [sample[other] for other in self._shares_of_one if other != place]
                scores[place] += 2 * any(arithmetic.are_proportional(one, sample[place]) for one in weights)
                scores[place] += 2 * any(one[0] == place for one in sums) - 2 * any(
                    place in one[1:] for one in sums
                )
        best = standing({place: score for place, score in scores.items() if score >= 2}, 0.05)
        if (
            best
            and best[0] in sample
            and all(
                arithmetic.are_proportional(sample[best[0]], sample.get(one, sample[best[0]])) for one in best
            )
        ):
            best = best[:1]
        if (
            len(best) == 1
            and scores[best[0]] == 2
            and best[0] in results
            and self._may_be_cost(best[0], factors)
        ):
            return []
        return list(dict.fromkeys(self._in_one_currency(place, results, list(scores)) for place in best))

    def _is_totalled(self, place: int, sums: list[tuple[int, int, int]]) -> bool:
        """Whether it is cost plus gain, and has a total, as a price plus its change would not."""
        totals, rest = self.numbers(place)[self.says_total], self.numbers(place)[~self.says_total]
        return any(one[0] == place for one in sums) and bool(
            np.isclose(totals, np.nansum(rest), rtol=1e-3).any()
        )

    def _may_be_cost(self, place: int, factors: set[int]) -> bool:
        """Whether some other price, which has no product in the table, could be today's."""
        pair = next(product.factors for product in self.products if product.result == place)
        with np.errstate(all="ignore"):
            logs = [
                np.abs(np.log(self._sample[other] / self._sample[factor]))
                for factor in pair
                for other in self._sample.keys() - {place, *factors}
            ]
        return any(np.isfinite(one).any() and 0 < np.median(one[np.isfinite(one)]) < 0.7 for one in logs)

    def _in_one_currency(self, place: int, results: set[int], allowed: list[int]) -> int:
        """Of a value and its conversion, the one that is not quantity times the local price."""
        names = self.records.names
        twins = [other for one, other in self.conversions if one == place and other in allowed]
        twins += [
            other
            for other in allowed
            if other != place and words.SAYS_VALUE.search(key(names[other])) and self.is_converted(other)
        ]
        if self.is_converted(place) or not twins:
            return place
        local = {
            one: bool(words.SAYS_LOCAL.search(names[one])) + (one in results) / 2 for one in (place, *twins)
        }
        local = {one: score - self.is_converted(one) for one, score in local.items()}
        return self._one(standing({one: -score for one, score in local.items()}), "values in one currency")

    def is_converted(self, place: int) -> bool:
        """Whether the column's name says that it is all in one currency."""
        name = self.records.names[place]
        return bool(currency_in(name) or words.SAYS_BASE.search(name) or "$" in name)
