"""Match the names that a user gives to a forecast's assets, through any funds and proxies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats, Mask
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.factor_form import FactorForm
from netrisk.core.factor_names import OWN_MOVE
from netrisk.core.notes import Note
from netrisk.core.panel import names_of, period_text
from netrisk.core.portfolio.look_through import LookThrough
from netrisk.core.portfolio.weights import with_weights
from netrisk.core.spelling import spelling_hint

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast


class Uncovered(NamedTuple):
    """A part of one name that the forecast does not cover."""

    row: int  # of the name
    title: str  # "XYZ", or "XYZ in FUND"
    share: float  # of one unit of the name


@dataclass(frozen=True, eq=False)
class Composition:
    """What n names consist of."""

    shares: sparse.csr_array  # n × p: the covered assets in one unit of each
    uncovered: list[Uncovered]
    used: tuple[str, ...]  # the funds and proxied assets on the way

    @property
    def has_covered(self) -> Mask:
        """By name: whether any of it is covered. Cash has nothing covered, and nothing uncovered."""
        return np.diff(self.shares.indptr) > 0

    @property
    def has_uncovered(self) -> Mask:
        return np.isin(np.arange(self.shares.shape[0]), [part.row for part in self.uncovered])

    def uncovered_weights(self, weights: Floats) -> dict[str, float]:
        """By title, given the n names' weights."""
        return {part.title: weights[part.row] * part.share for part in self.uncovered}

    def uncovered_total(self, weights: Floats) -> float:
        return sum(weights[part.row] * part.share for part in self.uncovered)


@dataclass(frozen=True, eq=False)
class Selection:
    """Some named assets, with their covariance."""

    labels: pd.Index
    form: FactorForm
    factors: tuple[str, ...]
    shares: sparse.csr_array  # as in Composition
    notes: tuple[Note, ...]


def composition_of(forecast: "Forecast", names: pd.Index) -> Composition:
    covered = model_of(forecast).names
    funds = forecast.stand_ins.funds
    places = covered.get_indexer(names)
    is_plain = places >= 0
    if funds:
        is_plain &= ~names.isin(list(funds))
    rows = [np.flatnonzero(is_plain)]
    columns = [places[is_plain]]
    shares = [np.ones(is_plain.sum())]

    look_through = LookThrough(forecast.stand_ins, covered, forecast.cash)
    uncovered = []
    for row in np.flatnonzero(~is_plain).tolist():
        name = names[row]
        members = look_through.members(name)
        member_places = covered.get_indexer(pd.Index(members, dtype=object))
        is_covered = member_places >= 0
        rows.append(np.full(is_covered.sum(), row))
        columns.append(member_places[is_covered])
        shares.append(np.fromiter(members.values(), float)[is_covered])
        via = f" in {name}" if name in funds else f" for {name}"
        for (member, share), place in zip(members.items(), member_places, strict=True):
            if place < 0:
                uncovered.append(Uncovered(row, member if member == name else member + via, share))

    cells = np.concatenate(rows), np.concatenate(columns)
    matrix = sparse.csr_array((np.concatenate(shares), cells), shape=(len(names), len(covered)))
    return Composition(matrix, uncovered, look_through.used)


def weight_vector(
    forecast: "Forecast", weights: pd.Series, drop_uncovered: bool, where: str = ""
) -> tuple[Floats, Composition]:
    """Checked weights as a vector over the assets. What is not covered is refused, or else warned of."""
    composition = composition_of(forecast, weights.index)
    amounts = weights.to_numpy()
    if composition.uncovered:
        covered = model_of(forecast).names
        missing = pd.Series(composition.uncovered_weights(amounts))
        day = period_text(forecast.as_of)
        problem = f"The forecast of {day} does not cover {with_weights(missing)}{where}."
        problem += spelling_hint(missing.index, covered)
        if not composition.shares.nnz:
            raise InputError(f"{problem} Check the spelling: it covers names such as {listed(covered, 3)}.")
        if not drop_uncovered:
            raise InputError(
                f"{problem} Check the spelling, add the returns to the data, name a stand-in under "
                "`proxies`, or leave it out with --drop-uncovered (drop_uncovered=True in Python)."
            )
        share = missing.abs().sum() / weights.abs().sum()
        warn(
            f"{problem} Dropped: {share:.1%} of the gross weight. The other weights are not rescaled, "
            "unless you ask `risk` for that.",
            "uncovered",
        )
    return composition.shares.T @ amounts, composition


def selection_of(forecast: "Forecast", assets: Iterable[Any] | None) -> Selection:
    """The named assets, in the order given, or all. A Series of numbers names those of its index."""
    model = model_of(forecast)
    if assets is None:
        return Selection(
            model.assets, model.form, model.factors, sparse.eye_array(len(model.assets)).tocsr(), ()
        )
    if isinstance(assets, pd.Series) and assets.dtype.kind == "f":
        assets = assets.index
    names = pd.Index(names_of([assets] if np.isscalar(assets) else assets), dtype=object)
    if names.empty:
        raise InputError("The list of assets is empty. Name some, or leave it out for all.")
    composition = composition_of(forecast, names)
    if unknown := [part.title for part in composition.uncovered]:
        raise InputError(
            f"The forecast of {period_text(forecast.as_of)} does not cover {listed(unknown, 10)}."
            f"{spelling_hint(unknown, model.names)} "
            "Check the spelling, add the returns to the data, or leave it out."
        )
    if names.has_duplicates:
        raise InputError(f"{listed(names[names.duplicated()])} is named twice. Name each asset once.")
    shares = composition.shares
    if not composition.used and shares.nnz == len(names):
        places = model.names.get_indexer(names)
        return Selection(model.assets[places], model.form.take(places), model.factors, shares, ())

    # A member's own move is a factor wherever several of the names hold it.
    form = model.form
    is_shared = np.bincount(shares.indices, minlength=shares.shape[1]) > 1
    combined = FactorForm(
        shares @ form.dense_loadings,
        form.dense_covariance,
        sparse.hstack([shares @ form.sparse_loadings, shares[:, is_shared]], format="csr"),
        np.concatenate([form.sparse_variances, form.specific[is_shared]]),
        shares.power(2) @ np.where(is_shared, 0.0, form.specific),
    )
    factors = (*model.factors, *(f"{OWN_MOVE}{name}" for name in model.names[is_shared]))
    notes = forecast.stand_ins.notes(composition.used)
    return Selection(pd.Index(list(names)), combined, factors, shares, notes)
