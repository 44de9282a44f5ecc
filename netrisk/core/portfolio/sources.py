"""Factors in people's words: one market, then sectors, regions, styles and currencies.

Statistical factors soak up most of what sectors and styles do, so a factor's stored name says little. The
moves that all factors give the assets are therefore explained afresh, by what is known of each asset. The
result does not depend on how the factors are rotated.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from netrisk.core.arrays import Floats, Mask
from netrisk.core.factor_form import FactorForm

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast

NO_SECTOR = "(no label)"
OTHER, SPECIFIC = "other factors", "specific"
NAMED = ("market", "sectors", "regions", "styles", "currencies")
# Two rows of `Risk.contributions("source")` have older names, on which programs rely.
SOURCE_WORDS = {"groups": "sectors", "other statistical": OTHER}
_CALM = 0.5  # of the median volatility: a calmer asset, such as a bill fund, has less than a whole exposure
_CONFOUNDED = 0.01  # a mix of unit-length exposures whose square is shorter cannot be told from nothing


@dataclass(frozen=True, eq=False)
class Sources:
    """m named drivers, of p assets with K factors. Factor moves f give the assets B f, which is
    `exposures` @ `returns` @ f, plus the part of the other factors, plus that of the twins.
    """

    drivers: list[tuple[str, str]]  # the source, and the name within it
    exposures: Floats  # p × m
    mimics: Floats  # p × m: the portfolio that measures each driver; none for a currency
    returns: Floats  # m × K: each driver's return per unit of each factor's
    is_common: Mask  # K: not one firm's own move

    def split(self, form: FactorForm, weights: Floats, moves: Floats) -> tuple[Floats, Floats, float]:
        """A portfolio's m exposures, what each adds under the K factor moves, and what other factors add.

        For risk, the moves are the factors' covariances with the portfolio.
        """
        exposures = weights @ self.exposures
        named = exposures * (self.returns @ moves)
        return exposures, named, float(form.exposures(weights) @ (moves * self.is_common) - named.sum())

    def from_peers(self, weights: Floats, residuals: Floats) -> Floats:
        """What each driver adds through the p moves that the factors left, as other assets show them.

        So holding a whole sector is no stock selection, and one stock's own move is nothing else.
        """
        own = (weights * residuals) @ (self.exposures * self.mimics)
        return (weights @ self.exposures) * (residuals @ self.mimics) - own


_KEPT: WeakKeyDictionary["Forecast", Sources] = WeakKeyDictionary()  # many books share one forecast


def sources_of(forecast: "Forecast") -> Sources:
    if forecast not in _KEPT:
        _KEPT[forecast] = _sources(forecast)
    return _KEPT[forecast]


def sectors_of(forecast: "Forecast") -> pd.Series:
    """Each asset's top-level group, with a name for having none."""
    return forecast.groups.fillna(NO_SECTOR).rename("sector")


def of_kind(forecast: "Forecast", kind: str) -> dict[str, int]:
    """The places of the factors of one kind, by their names without it: {"momentum": 7} for "style"."""
    names = (factor.partition(":") for factor in forecast.factors)
    return {name: place for place, (own, _, name) in enumerate(names) if own == kind}


def loadings_on(form: FactorForm, places: list[int]) -> Floats:
    """Some columns of B."""
    picks = np.zeros((form.n_dense + len(form.sparse_variances), len(places)))
    picks[places, range(len(places))] = 1.0
    return asset_moves(form, picks)


def asset_moves(form: FactorForm, moves: Floats) -> Floats:
    """B f, for factor moves of shape K or K × n."""
    return form.dense_loadings @ moves[: form.n_dense] + form.sparse_loadings @ moves[form.n_dense :]


def _sources(forecast: "Forecast") -> Sources:
    """Currencies are their own factors. The market is the mean of the other factors' moves, and each asset
    takes it by its beta. What is left is regressed on sectors, regions and styles together.
    """
    is_asset = ~forecast._is_deposit
    form = forecast._form if is_asset.all() else forecast._form.take(is_asset)
    count = int(is_asset.sum())
    styles, currencies = of_kind(forecast, "style"), of_kind(forecast, "currency")
    is_common = np.array([not factor.startswith("twins:") for factor in forecast.factors], dtype=bool)
    is_local = is_common.copy()
    is_local[list(currencies.values())] = False

    market = form.exposures(np.full(count, 1 / count)) * is_local
    with_market = form.factor_covariance_times(market) * is_local
    betas = asset_moves(form, with_market) / (market @ with_market or 1.0)

    volatility = np.sqrt(form.diagonal())
    scales = np.maximum(volatility, _CALM * np.median(volatility))
    sectors, in_sector = _memberships(forecast._groups[:count], volatility / scales)
    region_labels = None if forecast._regions is None else forecast._regions[:count]
    regions, in_region = _memberships(region_labels, volatility / scales)
    named = np.hstack([in_sector, in_region, loadings_on(form, list(styles.values()))])
    fitted = _mimicking(named, scales)
    mimics = np.column_stack([np.full(count, 1 / count), fitted - betas @ fitted / count])

    own = np.zeros((len(currencies), len(market)))
    own[range(len(currencies)), list(currencies.values())] = 1.0
    names = zip(NAMED, (["market"], sectors, regions, styles, currencies), strict=True)
    deposits = ((0, len(is_asset) - count), (0, 0))  # foreign cash is exposed to its currency alone
    local = np.pad(np.column_stack([betas, named]), deposits)
    return Sources(
        [(source, name) for source, some in names for name in some],
        np.column_stack([local, asset_moves(forecast._form, own.T)]),
        np.pad(np.column_stack([mimics, np.zeros((count, len(own)))]), deposits),
        np.vstack([form.exposures(mimics).T * is_local, own]),
        is_common,
    )


def _memberships(labels: np.ndarray | None, sizes: Floats) -> tuple[list[str], Floats]:
    """The labels in use, and p × labels exposures. One label for all says nothing."""
    codes, names = pd.factorize(np.full(len(sizes), None) if labels is None else labels, sort=True)
    if (codes == codes[0]).all():
        return [], np.zeros((len(sizes), 0))
    (rows,) = np.nonzero(codes >= 0)
    members = sparse.coo_array((sizes[rows], (rows, codes[rows])), shape=(len(sizes), len(names)))
    return list(map(str, names)), members.toarray()


def _mimicking(exposures: Floats, scales: Floats) -> Floats:
    """p × m weights that give the least-squares return of each exposure. Confounded ones share alike."""
    rows = exposures / scales[:, None]
    lengths = np.linalg.norm(rows, axis=0)
    lengths[lengths == 0] = 1.0
    rows /= lengths
    values, vectors = np.linalg.eigh(rows.T @ rows)
    values, vectors = values[values > _CONFOUNDED], vectors[:, values > _CONFOUNDED]
    return rows @ ((vectors / values) @ vectors.T) / lengths / scales[:, None]
