"""What a standing portfolio's risk consists of, by driver and by asset, as the store keeps it."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.portfolio.sources import OTHER, SPECIFIC
from netrisk.core.risk import Risk


def parts_of(risk: Risk) -> dict[str, np.ndarray]:
    """Columns of one length. The drivers' contributions add up to the volatility, and so do the assets'.

    All that only the benchmark holds is one row without a name, so that a broad index takes no room.
    """
    drivers = risk.forecast._drivers.each
    is_held = risk._weights != 0
    names: list[str | None] = [driver.name for driver in drivers]
    names += [OTHER, SPECIFIC, *risk.forecast._names.to_numpy()[is_held], None]
    kinds: list[str] = [driver.kind for driver in drivers]
    kinds += ["residual"] * 2 + ["asset"] * (int(is_held.sum()) + 1)

    def exposures_and_contributions(side: Risk) -> tuple[Floats, Floats]:
        exposures, variances = side._driver_parts()
        weights = side._weights
        by_asset = weights * side._covariances
        exposures = np.concatenate([exposures, weights[is_held], [weights[~is_held].sum()]])
        variances = np.concatenate([variances, by_asset[is_held], [by_asset[~is_held].sum()]])
        return exposures, variances / (side.volatility or 1.0)

    own = exposures_and_contributions(risk)
    active = (np.full(len(names), np.nan),) * 2
    is_needed = np.ones(len(names), dtype=bool)
    is_needed[-1] = risk._benchmark is not None and risk._benchmark[~is_held].any()
    if risk._benchmark is not None:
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
