"""From the terms of derivatives and bonds to their exposures. Each is linear in its underlying."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netrisk.connectors.currency_codes import CODES, minor_units
from netrisk.connectors.holdings.terms import BOND, FORWARD, OPTION, SWAP, Terms
from netrisk.connectors.holdings.units import MONEY
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import ASSUMED, Note
from netrisk.core.observations import Valuation
from netrisk.core.portfolio.instruments import Leg, instrument_table
from netrisk.core.portfolio.weights import cash_name

_CURRENCIES = re.compile(r"([A-Z]{3})(?:[/.]?([A-Z]{3}))?")
_CLEARLY = 0.05  # as a log ratio: more than a future's basis
_LARGEST_GAIN = 0.5  # of a forward's or a swap's notional. A larger market value is the notional itself


@dataclass
class Exposures:
    """Works out the legs of one date's instruments, as fractions of the portfolio's value.

    `value` is that value in the base currency, if it is known. `foreign_cash` receives the currency of each
    leg that is foreign cash.
    """

    source: str
    assets: Collection[str]
    valuation: Callable[[], Valuation | None]
    units: str  # of the rows' amounts
    value: float | None
    foreign_cash: dict[str, str] = field(default_factory=dict)

    def with_gains(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of money, with the market values of forwards and swaps, which are not settled every day."""
        amounts = rows["amount"].to_numpy().copy()
        in_money = replace(self, value=1.0)
        for row in np.flatnonzero(rows["terms"].notna()):
            terms = rows["terms"].iloc[row]
            has_own_size = not terms.is_sized_by_amount and terms.notional_weight is None
            if terms.type in (FORWARD, SWAP) and terms.amount and has_own_size:
                gain = terms.amount * self._own_rate(replace(terms, currency=rows["currency"].iloc[row]))
                if abs(gain) < _LARGEST_GAIN * abs(in_money.size(terms, self._currencies(terms), 0.0)):
                    amounts[row] = terms.amount
        return rows.assign(amount=amounts)

    def table(self, rows: pd.DataFrame, weights: Floats) -> pd.DataFrame:
        """As `Holdings.instruments`, for rows that have terms, and what each is worth."""
        legs = []
        for terms, currency, weight in zip(rows["terms"], rows["currency"], weights, strict=True):
            legs += self._legs(terms, weight, self._amount_weight(terms, currency, weight))
        return instrument_table(legs)

    def _amount_weight(self, terms: Terms, currency: str, weight: float) -> float:
        """What the amount comes to, where it stands for the notional and so was not valued."""
        amount = terms.amount or 0.0
        if weight or not terms.is_sized_by_amount:
            return weight
        if self.units not in MONEY:
            return amount / 100 if self.units == "percent" else amount
        if self.value is None:
            raise self._fault(terms, "is in money, but the holdings are weights", "Give --value")
        return amount * self._own_rate(replace(terms, currency=currency)) / self.value

    def _legs(self, terms: Terms, weight: float, amount_weight: float) -> list[Leg]:
        if terms.is_exposure:
            if terms.currency:
                self.foreign_cash[terms.underlying] = terms.currency
            exposures = {terms.underlying: terms.notional_weight or 0.0}
        else:
            exposures = {}
            for name, exposure in self._exposures(terms, weight, amount_weight):
                exposures[name] = exposures.get(name, 0.0) + exposure
        worth = [weight] + [0.0] * (len(exposures) - 1)
        return [
            Leg(terms.name, terms.type, name, part, exposure)
            for (name, exposure), part in zip(exposures.items(), worth, strict=True)
        ]

    def _exposures(self, terms: Terms, weight: float, amount_weight: float) -> Iterator[tuple[str, float]]:
        pair = self._currencies(terms)
        exposure = self.size(terms, pair, amount_weight) * self._sensitivity(terms)
        market = self.valuation()
        home = None if pair else self._currency_within(terms)
        if pair:
            yield from self._cash(pair[0], exposure, terms)
            yield from self._cash(pair[1], -exposure, terms)
        else:
            yield terms.underlying, exposure
            # A foreign asset's return has its currency's in it, but nothing was paid for this exposure.
            yield from self._cash(home, -exposure, terms)
        if weight and market is not None and (code := terms.currency or home) in market.rates:
            yield from self._cash(code, weight, terms)

    def _currencies(self, terms: Terms) -> tuple[str, str | None] | None:
        """What is bought and what pays for it, if the underlying is a currency. None is the base one."""
        found = _CURRENCIES.fullmatch(terms.underlying)
        is_named = found is not None and all(code in CODES for code in found.groups() if code)
        if found is None or not is_named or (terms.underlying in self.assets and terms.type != FORWARD):
            return None
        market = self.valuation()
        if found[2] is None and market is not None and found[1] == market.base_currency:
            raise self._fault(terms, "is on the base currency", "Name a pair, such as USD/JPY")
        return found[1], found[2]

    def size(self, terms: Terms, pair: tuple[str, str | None] | None, amount_weight: float) -> float:
        """The notional, or a bond's value."""
        if terms.is_sized_by_amount:
            return amount_weight
        if terms.notional_weight is not None:
            return terms.signed(terms.notional_weight)
        if self.value is None:
            cure = "Give the portfolio's value with --value, or the notional as a percentage of it"
            raise self._fault(terms, "has a size in money, but the holdings are weights", cure)
        if pair and terms.units is not None:
            return terms.units * self._rate(pair[0], terms) / self.value
        if terms.notional is None:
            return (terms.units or 0.0) * self._underlying_price(terms) / self.value
        is_in_the_first_currency = pair is not None and terms.currency in ("", pair[0])
        rate = self._rate(pair[0], terms) if pair and is_in_the_first_currency else self._own_rate(terms)
        return terms.signed(terms.notional) * rate / self.value

    def _underlying_price(self, terms: Terms) -> float:
        """In the base currency."""
        market = self.valuation()
        stored = math.nan
        if market is not None:
            stored = market.levels.get(terms.underlying, market.prices.get(terms.underlying, math.nan))
        if price := terms.quoted_underlying_price:
            return price * self._rate_of_quote(terms, price, stored)
        cure = "Add a column underlying_price or notional, or leave it out with --exclude"
        if math.isnan(stored):
            raise self._fault(terms, f"is on {terms.underlying}, for which there is no price", cure)
        if market is not None and terms.underlying in market.levels and self._own_rate(terms) != 1:
            cause = f"is in {terms.currency}, and nothing says whether the reference {terms.underlying} is"
            raise self._fault(terms, cause, cure)
        return float(stored)

    def _rate_of_quote(self, terms: Terms, price: float, stored: float) -> float:
        """A price that names no currency is in its asset's, unless it is plainly in pence or converted."""
        market = self.valuation()
        home = None
        if market is not None and terms.underlying in self.assets:
            home = market.currencies.get(terms.underlying, market.base_currency)
        if home is None or terms.currency or terms.rate is not None:
            return self._own_rate(terms)
        rate = self._rate(home, terms)
        for other in (1.0, *(rate * size for size in minor_units(home))):
            if _is_nearer(stored, price * other, than=price * rate):
                rate = other
        return rate

    def _currency_within(self, terms: Terms) -> str | None:
        """The foreign currency whose return is part of the underlying's, if there is one."""
        market = self.valuation()
        if market is None:
            return None
        if terms.underlying not in market.levels:
            return market.currencies.get(terms.underlying)
        # A reference series names no currency, so the price shows whether it has been converted.
        price = terms.quoted_underlying_price
        if not price or not terms.currency:
            return None
        level = market.levels[terms.underlying]
        return terms.currency if _is_nearer(level, price * self._own_rate(terms), than=price) else None

    def _sensitivity(self, terms: Terms) -> float:
        """The return on the notional, per unit of the underlying's move."""
        market = self.valuation()
        if market is not None:
            is_yield = terms.underlying in market.yields
            if is_yield and terms.duration is None:
                raise self._fault(terms, f"is on the yield {terms.underlying}", "Give its duration")
            is_price = terms.underlying in self.assets or terms.underlying in market.levels
            if is_price and terms.duration is not None:
                cure = "Name a reference with `units: points`, or leave the duration out"
                raise self._fault(terms, f"has a duration, but {terms.underlying} is no yield", cure)
        delta = 1.0 if terms.delta is None or terms.type == BOND else terms.delta
        return delta if terms.duration is None else -terms.duration * delta

    def _cash(self, code: str | None, exposure: float, terms: Terms) -> Iterator[tuple[str, float]]:
        """A leg in a currency, unless that is the base one."""
        market = self.valuation()
        if code is not None and (market is None or code != market.base_currency):
            if market is not None:
                self._rate(code, terms)  # refuses one that has none
            name = cash_name(code, self.assets)
            self.foreign_cash[name] = code
            yield name, exposure

    def _own_rate(self, terms: Terms) -> float:
        """Where no base currency is named, the holdings' one currency is taken to be it."""
        market = self.valuation()
        if terms.rate is not None:
            return terms.rate
        has_base = market is not None and market.base_currency is not None
        return self._rate(terms.currency, terms) if terms.currency and has_base else 1.0

    def _rate(self, code: str, terms: Terms) -> float:
        market = self.valuation()
        if market is not None and code == market.base_currency:
            return 1.0
        if market is None or math.isnan(market.rates.get(code, math.nan)):
            cure = "Run with --rates and --base-currency, or leave it out with --exclude"
            raise self._fault(terms, f"needs a rate for {code}, and there is none", cure)
        return float(market.rates[code])

    def _fault(self, terms: Terms, cause: str, cure: str) -> InputError:
        return InputError(f"The {terms.type} {terms.name} in {self.source} {cause}. {cure}.")


def _is_nearer(target: float, price: float, than: float) -> bool:
    """Clearly so, as a ratio. A target that is not known is near to nothing."""
    if not (target > 0 and price > 0 and than > 0):
        return False
    return abs(math.log(price / target)) + _CLEARLY < abs(math.log(than / target))


def linearity_notes(instruments: pd.DataFrame, terms: Iterable[Terms]) -> list[Note]:
    """What every answer about these instruments must say."""
    text = f"Measured as linear exposures: {listed(instruments['position'].unique(), 12)}."
    if (instruments["type"] == OPTION).any():
        text += " An option moves by its delta alone, which misses much of a large move, and its time decay."
    if (instruments["type"] == BOND).any():
        text += " A bond moves with its underlying alone, without its coupons, convexity or credit spread."
    notes = [Note(ASSUMED, text)]
    if unpriced := [one.name for one in terms if one.type == OPTION and one.amount is None]:
        text = f"There is no price for {listed(unpriced)}, so the portfolio's value lacks that premium."
        notes.append(Note(ASSUMED, text))
    return notes
