"""What a derivative or a bond is: the terms from which its value and its exposures follow."""

import math
from dataclasses import dataclass
from typing import Self

from netrisk.core.errors import listed
from netrisk.core.notes import Note
from netrisk.settings.instruments import InstrumentSettings

FUTURE = "future"
FORWARD = "forward"
SWAP = "swap"
OPTION = "option"
BOND = "bond"
UNTYPED = "derivative"  # it has an underlying and a multiplier, and could be any of those


@dataclass(frozen=True)
class Terms:
    """One position. What is not known is None, or an empty text.

    `amount` is in the unit of the other holdings' amounts. Prices and `notional` are in `currency`.
    """

    name: str
    type: str
    underlying: str  # an asset, a fund, a reference series, a currency, or a pair such as EUR/JPY
    multiplier: float | None = None
    delta: float | None = None
    duration: float | None = None
    quantity: float | None = None
    price: float | None = None  # its own: a premium, or the price of a future
    underlying_price: float | None = None
    notional: float | None = None
    notional_weight: float | None = None  # the same, as a fraction of the portfolio's value
    amount: float | None = None  # its weight or market value, as the holdings give it
    currency: str = ""
    rate: float | None = None  # base currency per unit of `currency`, if the holdings give it
    is_exposure: bool = False  # `notional_weight` is an exposure that was worked out before

    @classmethod
    def configured(cls, name: str, settings: InstrumentSettings, amount: float | None = None) -> Self:
        return cls(name, amount=amount, **settings.model_dump())

    @property
    def units(self) -> float | None:
        """How many of the underlying it is written on. A forward's quantity is that already."""
        multiplier = self.multiplier or (1.0 if self.type == FORWARD else None)
        return None if self.quantity is None or multiplier is None else self.quantity * multiplier

    @property
    def quoted_underlying_price(self) -> float | None:
        """A future's own price is that of its underlying, but an option's is not."""
        return self.price if self.type != OPTION and self.price else self.underlying_price

    def signed(self, notional: float) -> float:
        """Files often give a notional without a sign, or an option's with that of its delta."""
        if self.type == OPTION:
            return math.copysign(notional, self.quantity or self.amount or notional)
        return -abs(notional) if (self.quantity or 0.0) < 0 else notional

    @property
    def is_sized_by_amount(self) -> bool:
        """True if nothing but its amount tells its size. That is then a bond's value, or else a notional."""
        sizes = (self.quantity, self.notional, self.notional_weight)
        return self.type == BOND or (self.type != OPTION and all(size is None for size in sizes))

    @property
    def value(self) -> float:
        """What it adds to the portfolio's value, in the unit of `amount`, but for an unsettled gain."""
        is_paid_for = self.type in (OPTION, BOND) or self.is_exposure
        return (self.amount or 0.0) if is_paid_for else 0.0

    @property
    def missing_term(self) -> str | None:
        """The term without which it cannot be measured, if any."""
        if self.type == UNTYPED:
            return "type"
        if not self.underlying:
            return "underlying"
        if self.type == OPTION and self.delta is None:
            return "delta"
        if self.type == BOND and self.amount is None:
            return "market value"
        if self.is_sized_by_amount:
            return "quantity" if self.amount is None else None
        if self.units is None and self.notional is None and self.notional_weight is None:
            return "quantity" if self.quantity is None else "multiplier"
        return None


def known(number: float) -> float | None:
    return None if math.isnan(number) else float(number)


def left_out_note(positions: list[str]) -> Note:
    """`positions` are named with their kind, and with what they lack if that is one term."""
    count = "1 position" if len(positions) == 1 else f"{len(positions):,} positions"
    text = (
        f"Derivatives and bonds cannot be modelled without their terms, so the risk of {count} is missing: "
        f"{listed(dict.fromkeys(positions), 12)}. Add the columns underlying, multiplier, delta and "
        "duration, or give those under `instruments` in the config."
    )
    return Note("not_modelled", text)
