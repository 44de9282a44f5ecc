"""Holdings as their owner stated them, for one date or several, and the weights that they come to."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netrisk.connectors.holdings.exposures import Exposures, linearity_notes
from netrisk.connectors.holdings.money import in_base_currency, with_foreign_cash
from netrisk.connectors.holdings.positions import Positions
from netrisk.connectors.holdings.units import MONEY, NOUNS, net_value
from netrisk.connectors.identifiers import ISIN
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import ASSUMED, LEFT_OUT, READING, Note
from netrisk.core.observations import Valuation
from netrisk.core.portfolio.instruments import unfunded, with_overlay
from netrisk.core.portfolio.weights import is_base_cash

_ROUNDED_WEIGHT = 6e-4  # how far a published weight may lie from the one that its market value gives


@dataclass(frozen=True, eq=False)
class Holdings:
    """What is held at one moment.

    Attributes
    ----------
    weights : pandas.Series
        Fractions of the portfolio's value, by holding. Cash in a foreign currency is a holding, and the
        exposures of derivatives and bonds are added to their underlyings.
    value : float or None
        The portfolio's value in the base currency, if it is known.
    notes : tuple of Note
        How the holdings were read, valued and carried to this moment.
    shares : pandas.Series or None
        The numbers of shares by holding, if those were priced by the store.
    foreign_cash : mapping
        The currency of each holding that is foreign cash.
    instruments : pandas.DataFrame or None
        A row for each exposure of a derivative or bond: its `position`, `type` and `underlying`, the `weight`
        that the position is worth, and the `exposure`, as fractions of the portfolio's value.

    Examples
    --------
    >>> held = project.holdings("broker.csv")
    >>> held.weights.nlargest(3), held.cash, held.value
    """

    weights: pd.Series
    value: float | None = None
    notes: tuple[Note, ...] = ()
    shares: pd.Series | None = None
    foreign_cash: Mapping[str, str] = field(default_factory=dict)
    instruments: pd.DataFrame | None = None

    @property
    def cash(self) -> float:
        """What the positions' values leave of 1: cash in the base currency, which has no risk."""
        return 1 - float(self.weights.sum()) + unfunded(self.instruments)


@dataclass(frozen=True, eq=False)
class Statement:
    """`rows` are as in `Positions`, by date and oldest first. Holdings without a date are under None.

    `positions` is what a table was read as, and None for weights that were given in Python.
    """

    source: str
    rows: Mapping[pd.Timestamp | None, pd.DataFrame]
    units: str  # fraction, percent, value or shares: one for all dates
    assets: Collection[str] = ()
    value: float | None = None  # the net value, if it was stated
    positions: Positions | None = None
    notes: tuple[Note, ...] = ()

    @property
    def dates(self) -> list[pd.Timestamp]:
        return [day for day in self.rows if day is not None]

    def holdings(self, dated: pd.Timestamp | None, valuation: Callable[[], Valuation | None]) -> Holdings:
        """Those of one date. `valuation` is called only if shares or currencies need it."""
        notes = list(self.notes)
        rows = valued_rows(self.rows[dated], valuation, self.assets, notes)
        has_terms = rows["terms"].notna().to_numpy()
        exposures = Exposures(self.source, self.assets, valuation, self.units, None)
        if has_terms.any() and self.units in MONEY:
            rows = exposures.with_gains(rows)
        weights, value, how = self._weights(rows, valuation)
        is_home_cash = rows["is_cash"].to_numpy() & (rows["foreign_cash"] == "").to_numpy()
        kept = rows[~is_home_cash]
        held = by_asset(kept, weights[~is_home_cash], notes).rename("weight")
        if self.positions is not None:
            if held.empty and len(self.rows) == 1 and not has_terms.any():
                raise InputError(f"{self.source} holds nothing but cash. Add a row for each asset.")
            notes = [reading_of(self.positions, NOUNS[self.units], how), *notes]
            cash = rows["name"][is_home_cash & ~has_terms]
            notes += self._assumptions(cash, held.index, float(weights.sum()))
        shares = None
        if self.units == "shares":
            assets = rows[~rows["is_cash"]]
            shares = by_asset(assets, assets["amount"].to_numpy(), []).rename("shares")
        foreign = kept[kept["foreign_cash"] != ""]
        foreign_cash = dict(zip(foreign["name"], foreign["foreign_cash"], strict=True))
        if not has_terms.any():
            return Holdings(held, value, tuple(notes), shares, foreign_cash)
        worth = value
        if value and self._is_in_its_own_currency(rows) and (market := valuation()):
            worth = value * market.rates.get(rows["currency"].iloc[0], 1.0)
        exposures = replace(exposures, value=worth, foreign_cash=foreign_cash)
        instruments = exposures.table(rows[has_terms], weights[has_terms])
        notes += linearity_notes(instruments, rows["terms"][has_terms])
        return Holdings(
            with_overlay(held, instruments), value, tuple(notes), shares, foreign_cash, instruments
        )

    def _is_in_its_own_currency(self, rows: pd.DataFrame) -> bool:
        """A stated value is in the file's own currency, so then nothing needs converting."""
        is_one_currency = self.units == "value" and rows["currency"].nunique() == 1
        return bool(self.value and is_one_currency and not rows["is_balance"].any())

    def _weights(
        self, rows: pd.DataFrame, valuation: Callable[[], Valuation | None]
    ) -> tuple[Floats, float | None, str]:
        """Each row's weight, the value that they are fractions of, and how amounts became values."""
        amounts = rows["amount"].to_numpy()
        if self.units in MONEY:
            how = ""
            if not self._is_in_its_own_currency(rows):
                amounts, how = in_base_currency(rows, self.units, valuation, self.source)
            value = self.value or net_value(amounts, self.source)
            return amounts / value, value, how
        weights = amounts / 100 if self.units == "percent" else amounts
        exact = rows["exact"].to_numpy() if "exact" in rows else np.zeros(1)
        # Funds round their weights. Market values that agree with them give exact ones, and the total.
        if exact.sum() > 0 and np.abs(exact / exact.sum() - weights).max() < _ROUNDED_WEIGHT:
            return exact / exact.sum(), self.value or float(exact.sum()), ""
        return weights, self.value, ""

    def _assumptions(self, cash: pd.Series, held: pd.Index, total: float) -> list[Note]:
        notes = []
        if len(cash):
            kind = READING if all(map(is_base_cash, cash)) else ASSUMED
            notes.append(Note(kind, f"Taken as cash, with no risk: {listed(dict.fromkeys(cash))}."))
        texts = []
        if abs(total - 1) > 0.005:
            texts.append(f"The rows of {self.source} sum to {total:.1%}; the rest was taken as cash.")
        isins = [name for name in held.tolist() if ISIN.fullmatch(name) and name not in self.assets]
        if len(self.assets) and isins:
            texts.append(
                f"No asset is named {listed(isins, 3)}. Give their tickers in a file, with --aliases."
            )
        return notes + [Note(ASSUMED, text) for text in texts]


def valued_rows(
    rows: pd.DataFrame, valuation: Callable[[], Valuation | None], assets: Collection[str], notes: list[Note]
) -> pd.DataFrame:
    """As `with_foreign_cash`. An instrument is valued as cash is, since its risk lies in its exposures."""
    has_terms = rows["terms"].notna()
    if not has_terms.any():
        return with_foreign_cash(rows, valuation, assets, notes)
    others = with_foreign_cash(rows[~has_terms], valuation, assets, notes)
    return pd.concat([others, rows[has_terms].assign(is_cash=True, foreign_cash="")])


def by_asset(rows: pd.DataFrame, amounts: Floats, notes: list[Note]) -> pd.Series:
    """The rows' amounts by name. If some had to be added up, `notes` is told."""
    series = pd.Series(amounts, index=pd.Index(rows["name"].tolist(), name="asset", dtype="str"))
    if not series.index.has_duplicates:
        return series
    repeated = series.index[series.index.duplicated()].unique()
    notes.append(Note(ASSUMED, f"Several rows were added up for {listed(repeated)}."))
    return series.groupby(level=0, sort=False).sum()


def reading_of(positions: Positions, noun: str, how: str) -> Note:
    """One line on which columns were used, and what was left out."""
    used = [positions.used[0], f"{noun} in {positions.title}", *positions.used[1:]]
    if how:
        used.append(how)
    left_out = ", ".join(dict.fromkeys(positions.left_out))
    text = f"Read {positions.source}: {', '.join(used)}; left out {left_out or 'nothing'}."
    return Note(LEFT_OUT if left_out else READING, re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text))
