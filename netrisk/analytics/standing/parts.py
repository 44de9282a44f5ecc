"""What a standing portfolio's risk consists of, by driver and by asset, as the store keeps it."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.covariance_model import model_of
from netrisk.core.portfolio.sources import OTHER, SPECIFIC
from netrisk.core.risk import Risk, measurement_of


def parts_of(risk: Risk) -> dict[str, np.ndarray]:
    """Columns of one length. The drivers' contributions add up to the volatility, and so do the assets'.

    All that only the benchmark holds is one row without a name, so that a broad index takes no room.
    """
    measured = measurement_of(risk)
    drivers = model_of(risk.forecast).drivers.each
    is_held = measured.weights != 0
    names: list[str | None] = [driver.name for driver in drivers]
    names += [OTHER, SPECIFIC, *model_of(risk.forecast).names.to_numpy()[is_held], None]
    kinds: list[str] = [driver.kind for driver in drivers]
    kinds += ["residual"] * 2 + ["asset"] * (int(is_held.sum()) + 1)

    def exposures_and_contributions(side: Risk) -> tuple[Floats, Floats]:
        measured = measurement_of(side)
        exposures, variances = measured.driver_parts()
        weights = measured.weights
        by_asset = weights * measured.covariances
        exposures = np.concatenate([exposures, weights[is_held], [weights[~is_held].sum()]])
        variances = np.concatenate([variances, by_asset[is_held], [by_asset[~is_held].sum()]])
        return exposures, variances / (side.volatility or 1.0)

    own = exposures_and_contributions(risk)
    active = (np.full(len(names), np.nan),) * 2
    is_needed = np.ones(len(names), dtype=bool)
    is_needed[-1] = measured.benchmark is not None and measured.benchmark[~is_held].any()
    if measured.benchmark is not None:
        active = exposures_and_contributions(risk.active)
    columns = {
        "kind": np.array(kinds, dtype=object),
        "name": np.array(names, dtype=object),
        "exposure": own[0],
        "contribution": own[1],
        "active_exposure": active[0],
        "active_contribution": active[1],
    }
    return {name: column[is_needed] for name, column in columns.items()}
