"""Which assets are of the universe's main kind, as stocks are beside a few bond funds.

Only these ordinary assets share styles, the market's unrest and the unit factor. Like membership, it is a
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
    is_whole = ~spreads.is_tracker
    votes = membership * is_whole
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
    return np.where(is_whole, np.maximum(by_itself, by_group), 0.0)


def unit_loadings(ordinary: Floats, spreads: Spreads, relative_volatility: Floats) -> Floats:
    """Loadings (p) that come to 1 for each ordinary asset, and for each tracker whose legs nearly do.

    Otherwise a share class with a beta of 0.95 to its twin would seem to escape a twentieth of the factor.
    """
    loadings = ordinary.copy()
    trackers = spreads.trackers
    if len(trackers):
        bound = c.UNIT_SPREAD * relative_volatility[trackers]
        of_assets = spreads.legs @ loadings
        lacking = 1 - of_assets[trackers]
        of_assets[trackers] += lacking * ramp(np.abs(lacking) / bound, (1.5, 0.5))
        loadings[trackers] = spreads.taken_from(of_assets)[trackers].clip(-bound, bound)
    return loadings
