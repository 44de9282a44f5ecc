"""Which assets are of the universe's main kind, as stocks are beside a few bond funds.

Only these ordinary assets share styles, the market's signals and the unit factor. Like membership, it is a
weight from 0 to 1.
"""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.strategies.graph.groups import Level
from netrisk.strategies.risk_model import constants as c
from netrisk.strategies.risk_model.robust import ramp, typical
from netrisk.strategies.risk_model.screening.spreads import Spreads


def ordinary_weights(
    betas: Floats, volatilities: Floats, membership: Floats, spreads: Spreads, top: Level
) -> Floats:
    """How far each asset (p) is ordinary: by its beta, by its volatility, or by its group. No spread is."""
    votes = np.where(spreads.is_tracker, 0.0, membership)
    relative_beta = betas / (typical(betas, votes) or 1.0)
    relative_volatility = volatilities / typical(volatilities, votes)

    follows_market = ramp(relative_beta, c.ORDINARY_BETA)
    opposes_market = ramp(-relative_beta, c.ORDINARY_BETA)
    is_as_risky = ramp(relative_volatility, c.ORDINARY_VOLATILITY) * (1 - opposes_market)
    by_itself = np.maximum(follows_market, is_as_risky)

    # An optimiser would pile into a defensive stock that was let off, so its group can vouch for it.
    n_ordinary = np.bincount(top.member_of, membership * by_itself)
    group_share = n_ordinary / np.maximum(np.bincount(top.member_of, membership), 1)
    by_group = ramp(group_share, c.VOUCHING_SHARE)[top.member_of]
    by_group *= ramp(relative_volatility, c.VOUCHED_VOLATILITY)
    return np.where(spreads.is_tracker, 0.0, np.maximum(by_itself, by_group))


def unit_loadings(
    ordinary: Floats, spreads: Spreads, relative_betas: Floats, relative_volatility: Floats
) -> Floats:
    """The unit factor's loadings (p) on the assets and spreads: 1 for an ordinary asset.

    The factor stands for the error in a single asset's beta. A broad fund's beta has next to none, so its
    loading is made to come to that beta. Another tracker's comes to 1 if its legs' nearly does: otherwise a
    share class with a beta of 0.95 to its twin would seem to escape a twentieth of the factor.
    """
    loadings = ordinary.copy()
    if not len(spreads.trackers):
        return loadings
    bounds = c.UNIT_SPREAD * relative_volatility
    is_broad = spreads.is_broad
    lacking = spreads.legs @ (relative_betas - loadings)
    loadings[is_broad] = lacking.clip(-bounds, bounds)[is_broad]

    is_narrow = spreads.is_tracker & ~is_broad
    totals = spreads.legs @ loadings
    lacking = 1 - totals
    totals += np.where(is_narrow, lacking * ramp(np.abs(lacking) / bounds, c.UNIT_NEARNESS), 0.0)
    loadings[is_narrow] = spreads.taken_from(totals).clip(-bounds, bounds)[is_narrow]
    return loadings
