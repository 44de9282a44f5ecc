"""What a standing portfolio's risk consists of, by driver and by asset, as the store keeps it."""

import numpy as np

from netrisk.core.arrays import Floats, Mask
from netrisk.core.portfolio.measurement import Measurement
from netrisk.core.portfolio.sources import OTHER, SPECIFIC
from netrisk.core.risk import Risk, measurement_of


def parts_of(risk: Risk) -> dict[str, np.ndarray]:
    """Columns of one length. The drivers' contributions add up to the volatility, and so do the assets'.

    All that only the benchmark holds is one row without a name, so that a broad index takes no room.
    """
    measured = measurement_of(risk)
    is_held = measured.is_held
    drivers = measured.model.drivers.each
    assets = [*measured.model.names.to_numpy()[is_held], None]
    names = [*(driver.name for driver in drivers), OTHER, SPECIFIC, *assets]
    kinds = [*(driver.kind for driver in drivers), "residual", "residual", *("asset" for _ in assets)]

    columns = {"kind": np.array(kinds, dtype=object), "name": np.array(names, dtype=object)}
    columns["exposure"], columns["contribution"] = _exposures_and_contributions(measured, is_held)
    if measured.benchmark is None:
        columns["active_exposure"] = columns["active_contribution"] = np.full(len(names), np.nan)
    else:
        active = _exposures_and_contributions(measured.active, is_held)
        columns["active_exposure"], columns["active_contribution"] = active
    if measured.benchmark is not None and measured.benchmark[~is_held].any():
        return columns
    return {name: column[:-1] for name, column in columns.items()}


def _exposures_and_contributions(measured: Measurement, is_held: Mask) -> tuple[Floats, Floats]:
    """Of the drivers, of the residual's two parts, of each asset that is held, and of all others together."""
    exposures, variances = measured.driver_parts()
    weights = measured.weights
    by_asset = weights * measured.covariances
    exposures = np.concatenate([exposures, weights[is_held], [weights[~is_held].sum()]])
    variances = np.concatenate([variances, by_asset[is_held], [by_asset[~is_held].sum()]])
    return exposures, variances / (measured.volatility or 1.0)
