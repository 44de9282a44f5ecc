"""A covariance that also answers for funds, proxies and cash, and for horizons in people's units."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats
from netrisk.core.covariance import Covariance
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.factor_form import FactorForm
from netrisk.core.panel import names_of, period_text
from netrisk.core.portfolio.look_through import LookThrough
from netrisk.core.portfolio.weights import checked_weights, with_weights
from netrisk.core.spelling import spelling_hint

Horizon: TypeAlias = float | str  # periods, or "1d", "4w", "3m", "1y"
_MOST_LEVERAGE = 10  # a fund's members that net to more are percentages or amounts


@dataclass(frozen=True, eq=False)
class Makeup:
    """What n names consist of."""

    names: pd.Index
    shares: sparse.csr_array  # n × p: the covered assets in one unit of each
    uncovered: list[tuple[int, str, float]]  # the row, the member's title, and its share
    used: tuple[str, ...]  # the funds and proxied assets on the way


@dataclass(frozen=True, eq=False)
class Selection:
    """Some named assets, with their covariance."""

    labels: pd.Index
    form: FactorForm
    factors: tuple[str, ...]
    shares: sparse.csr_array  # as in Makeup
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Coverage(Covariance):
    """A covariance, with the names that it measures through others."""

    _funds: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # each fund's members' weights
    _proxies: Mapping[str, str] = field(default_factory=dict)  # an asset, and the one that stands in for it

    def with_stand_ins(
        self, funds: Mapping[str, Any] | None = None, proxies: Mapping[str, str] | None = None
    ) -> Self:
        """This forecast, looking through `funds` (members' weights by fund) and using `proxies`.

        A fund is always looked through, and what its members leave of 1 is cash. A proxy serves only while
        the forecast does not cover the asset itself. Either may lead to another fund or proxy.
        """
        funds, proxies = funds or {}, proxies or {}
        members = {}
        for fund, weights in zip(names_of(funds), map(checked_weights, funds.values()), strict=True):
            if weights.empty or abs(weights.sum()) > _MOST_LEVERAGE:
                raise InputError(
                    f"The members of {fund} add up to {weights.sum():g}. Give fractions of the fund, "
                    "such as 0.6."
                )
            members[fund] = weights.to_dict()
        pairs = zip(names_of(proxies), names_of(proxies.values()), strict=True)
        return replace(self, _funds=members, _proxies=dict(pairs))

    def over(self, horizon: Horizon) -> Self:
        """The same for the next `horizon` periods taken together, or for "1d", "4w", "3m" or "1y".

        Volatility reverts to its long-run level, and each earnings week counts once. Loadings do not change.
        """
        return super().over(self._periods(horizon))

    def covariance(self, assets: Iterable[Any] | None = None) -> pd.DataFrame:
        """The labelled p × p matrix, per period, of all assets or of those named, which may be funds."""
        chosen = self._select(assets)
        matrix = pd.DataFrame(chosen.form.matrix(), index=chosen.labels, columns=chosen.labels)
        return noted(matrix, chosen.notes)

    @property
    def _year(self) -> float:
        """What turns a variance into an annualised one."""
        return self.periods_per_year / self.horizon

    def _periods(self, horizon: Horizon) -> float:
        """A horizon in periods. A day is a trading day."""
        count: Any = horizon
        if isinstance(horizon, str) and (parts := re.fullmatch(r"(\d*\.?\d+) ?([dwmy]?)", horizon.lower())):
            year, week = self.periods_per_year, 7 if self._seven_days else 5
            days = {"daily": 1, "weekly": week, "monthly": 365 / 12 if self._seven_days else 21}[
                self.frequency
            ]
            weeks = week if self.frequency == "daily" else year / 52
            units = {"": 1, "d": 1 / days, "w": weeks, "m": year / 12, "y": year}
            count = round(float(parts[1]) * units[parts[2]], 12)
        if isinstance(count, bool) or not isinstance(count, Real) or not 0 < float(count) < math.inf:
            raise SettingsError(
                f"The horizon is {horizon}. Give a positive number of periods, or a time such as 1d, 4w, "
                "3m or 1y."
            )
        return int(float(count)) if float(count).is_integer() else float(count)

    def _over(self, horizon: Horizon) -> Self:
        """As `over`, but a forecast that is over several periods already may be asked for itself."""
        return self if self._periods(horizon) == 1 else self.over(horizon)

    def _with_stand_ins_of(self, other: "Coverage") -> Self:
        return replace(self, _funds=other._funds, _proxies=other._proxies)

    def _look_through(self) -> LookThrough:
        return LookThrough(self._funds, self._proxies, self._names, self.cash)

    def _notes(self, used: tuple[str, ...]) -> tuple[str, ...]:
        return self._look_through().notes(used)

    def _makeup(self, names: pd.Index) -> Makeup:
        places = self._names.get_indexer(names)
        is_plain = (places >= 0) & ~names.isin(list(self._funds)) if self._funds else places >= 0
        rows, columns, shares = [np.flatnonzero(is_plain)], [places[is_plain]], [np.ones(is_plain.sum())]
        walk, uncovered = self._look_through(), []
        for row in np.flatnonzero(~is_plain).tolist():
            members = walk.members(names[row])
            found = self._names.get_indexer(pd.Index(members, dtype=object))
            rows.append(np.full((found >= 0).sum(), row))
            columns.append(found[found >= 0])
            shares.append(np.fromiter(members.values(), float)[found >= 0])
            via = f" {'in' if names[row] in self._funds else 'for'} {names[row]}"
            uncovered += [
                (row, member + via * (member != names[row]), share)
                for (member, share), place in zip(members.items(), found, strict=True)
                if place < 0
            ]
        cells = np.concatenate(shares), (np.concatenate(rows), np.concatenate(columns))
        return Makeup(
            names, sparse.csr_array(cells, shape=(len(names), len(self.assets))), uncovered, walk.used
        )

    def _spread(self, given: pd.Series, drop_uncovered: bool, where: str = "") -> tuple[Floats, Makeup]:
        """Checked weights as a vector over the assets."""
        makeup, amounts = self._makeup(given.index), given.to_numpy()
        if makeup.uncovered:
            missing = pd.Series({title: amounts[row] * share for row, title, share in makeup.uncovered})
            problem = (
                f"The forecast of {period_text(self.as_of)} does not cover {with_weights(missing)}{where}."
            )
            problem += spelling_hint(missing.index, self._names)
            if not makeup.shares.nnz:
                raise InputError(
                    f"{problem} Check the spelling: it covers names such as {listed(self._names, 3)}."
                )
            if not drop_uncovered:
                raise InputError(
                    f"{problem} Check the spelling, add the returns to the data, name a stand-in under "
                    "`proxies`, or leave it out with --drop-uncovered (drop_uncovered=True in Python)."
                )
            share = missing.abs().sum() / given.abs().sum()
            warn(f"{problem} Dropped: {share:.1%} of the gross weight. The other weights are not rescaled.")
        return makeup.shares.T @ amounts, makeup

    def _select(self, assets: Any) -> Selection:
        """The named assets, in the order given, or all. A Series of numbers names those of its index."""
        if isinstance(assets, pd.Series) and assets.dtype.kind == "f":
            assets = assets.index
        if assets is None:
            return Selection(
                self.assets, self._form, self.factors, sparse.eye_array(len(self.assets)).tocsr(), ()
            )
        names = pd.Index(names_of([assets] if np.isscalar(assets) else assets), dtype=object)
        makeup = self._makeup(names)
        if makeup.uncovered:
            self._places([title for _, title, _ in makeup.uncovered])  # refuses them
        if names.has_duplicates:
            raise InputError(f"{listed(names[names.duplicated()])} is named twice. Name each asset once.")
        if not makeup.used and makeup.shares.nnz == len(names):
            places = self._places(names)
            return Selection(self.assets[places], self._form.take(places), self.factors, makeup.shares, ())
        # A member's own move is a factor wherever several of the names hold it.
        form, shares = self._form, makeup.shares
        is_shared = np.bincount(shares.indices, minlength=shares.shape[1]) > 1
        combined = FactorForm(
            shares @ form.dense_loadings,
            form.dense_covariance,
            sparse.hstack([shares @ form.sparse_loadings, shares[:, is_shared]], format="csr"),
            np.concatenate([form.sparse_variances, form.specific[is_shared]]),
            shares.power(2) @ np.where(is_shared, 0.0, form.specific),
        )
        factors = (*self.factors, *(f"twins:own:{name}" for name in self._names[is_shared]))
        return Selection(pd.Index(list(names)), combined, factors, shares, self._notes(makeup.used))


def noted(table: Any, notes: Iterable[str]) -> Any:
    """A DataFrame or Series that says in `attrs["notes"]` which funds and proxies it used, if any."""
    if said := list(dict.fromkeys(notes)):
        table.attrs["notes"] = said
    return table
