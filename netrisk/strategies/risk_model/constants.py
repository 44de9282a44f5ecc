"""Every number that shapes the default model, with its unit and its reason.

Half-lives are in weeks, and are scaled by the frequency's pace. A size is a mean absolute return, except in
the estimation universe. Where a weight stands in for a threshold, a pair gives the two ends of its ramp: the
weight is 0 at the first and 1 at the second.
The numbers of the market's surge are in core/surge.py, since a forecast carries it on by itself.
docs/model-formulas.md shows where each number enters. The names are part of the `fingerprint`.
"""

import hashlib

from netrisk.core import surge

REVISION = 4  # raise it when a formula changes

# The estimation universe.
CORE_MEMBERS = 10  # assets are compared with the one of this rank
RELATIVE_SIZE = (0.003, 0.015)  # of that asset's size
TRADED_SHARE = (0.65, 0.85)  # of the rows in which that asset's price moved
TRADING_HALF_LIFE = 26  # so a new listing starts to count after ten months, and counts fully after sixteen
LARGEST_RETURN = 1.0  # in one row
LARGEST_RETURN_IN_MOVES = 20.0  # or this many of the members' mean moves, if that is more

# Faults. Moves are in logs; σ is the asset's own, from the rows before.
FAULT_SCORE = 6.0  # σ: a smaller move is never a fault
FAULT_ROWS = (15, 60)  # the rows that σ comes from. The wilder span counts, so a crisis hides no news
FEWEST_FAULT_ROWS = 8  # with fewer, σ is a guess
LEAST_SPIKE = 0.15  # a smaller spike does little harm, and may well be real
LONGEST_SPIKE = 5  # rows that a wrong price may stand for
LEAST_LONG_SPIKE = 0.65  # only a spike this large is sought beyond the next price
SPIKE_LEFT = (0.05, 4.0, 0.3)  # a reversal leaves this share of the spike or this many σ, up to that share
SPLIT_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000)  # real news is as often 3:2
SPLIT_TOLERANCE = (3.0, 0.11)  # σ, up to this share of the jump: the day's real move comes on top
FAULT_WITNESSES = 1000  # assets: this many tell what the market did, however large it is
LARGEST_WITNESS = 0.3  # one member's move counts as no more in the market's mean move
COMPANY = (0.1, 1 / 3)  # a move is real if this share of the other assets made that share of it

# Gaps
GAP_BETA_PRIOR = 4.0  # rows with a beta of 0: a move or two say nothing of a beta
LARGEST_ROW_MOVE = 20.0  # sizes that one member adds to the market's move in a row
GAP_SHARE = 2.0  # sizes that an empty period takes at most: more is one jump, on the day of reopening

# Breaks
BREAK_RATIO = (3.0, 3.5)  # of sizes, beyond the market's change. Ordinary clustering stays below it
BREAK_EVIDENCE = (8.0, 12.0)  # log-likelihood ratio: about one false break in 10⁶ asset-weeks
BREAK_ROWS = (4, 8)  # the fewest rows since and before
RISKY_SIZE = (0.15, 0.3)  # of the typical member's. A calmer asset, as a bill fund is, may really go quiet
QUIET_SIZE = (0.4, 0.25)  # of the former size or the typical one, whichever is less
BID_PERIODS = 4  # a target's price settles within so many of the bid
BID_LEAP = (2.5, 4.0)  # former sizes
BID_EVIDENCE = 4.0  # log-likelihood ratio that such a leap adds
BID_TRADING = (0.008, 0.016)  # of the former size: a target still moves more than a pegged rate does
DEAL_RISK = 0.2  # of the typical volatility: about a yearly chance of 4% that a quarter of the price is lost

# Spreads
SPREAD_CLOSENESS = 0.8  # correlation with another asset, from which legs are sought
SPREAD_MEAN_CLOSENESS = 0.9  # the same with the mean of a group or of the market
SPREAD_PERIODS = 104  # that those correlations are measured over
SPREAD_CLIP = 3.0  # sizes: one shared jump must not make two assets look alike
FEWEST_IN_MEAN = 5  # members: in a smaller group each is close to the mean
SPREAD_EXPLAINED = 0.9  # share of a tracker's variance. Stocks of one industry stay below it
SPREAD_KEPT = 0.8  # the same, for one already found, so that it does not flicker
SPREAD_HALF_LIFE = 65  # a fund's weights drift
LEG_PRICE = 6.0  # χ² that a leg must gain beyond the 2 log p of the best of p by chance
LEG_PATIENCE = 6.0  # times too little that one of many small legs may gain at first
LARGEST_BROAD_LEG = 0.12  # of a fund's volatility: a larger leg matters alone, and the fund is not broad
MOST_LEGS = 60  # up to this many, each leg's own move becomes a factor. A tracker with more is broad
NEAREST_LEGS = 300  # the assets, and the members, most like a candidate. They are tried before the rest
NEAREST_EXPLAINED = 0.85  # share of its variance that they must explain for the rest to be tried
BROAD_LEGS = 200  # the members that stand for a broad fund
BROAD_RIDGE = 150.0  # rows that say that each of them has no weight
MISSING_LEGS = 0.05  # of a broad fund's weight may have no price in a row
FEWEST_SPREAD_PERIODS = 20  # of weekly rows, and fewer of days: less cannot tell a twin from chance
LEAST_SPREAD_SIZE = 1e-3  # of the tracker's size: an exact copy must still have a variance
OWN_SHARE = 1e-6  # of a variance that has become a factor stays specific, so that Σ stays invertible

# Scaling
HALF_LIFE = 104  # of loadings and correlations. A shorter one let optimisers hedge with calm years' betas
SIGMA_PER_SIZE = 1.35  # a stock's standard deviation over its size; 1.25 for a normal
SIZE_EXPONENT = -0.4  # a period's size nears its σ as this power of its number of rows
CLIP = 6.0  # σ: one jump must not own the loadings
LONE_JUMP = (3.0, 2.0)  # clips: a larger jump is the asset's own, and the factors see none of it
LARGEST_MOVE = 10.0  # σ of a period: nor hide another in its row
LEAST_DISPERSION = 0.02  # variance: a row in which all move as one is not blown up
DISPERSION_PRIOR = 5  # assets: a few say little about a row's dispersion

# Borrowing from neighbours
PARENT_VOTES = 2.0  # members that a group's parent counts as
VOLATILITY_PRIOR = 4.0  # periods that the neighbours' volatility counts as
LOADING_PRIOR = 20.0  # rows that their loadings count as
NEWCOMER_PREMIUM = 1.25  # new listings are more volatile than the groups they join
USUAL_DISTANCE = 1.5  # ratio of sizes that neighbours often have
CONTRADICTION = 5.0  # log-likelihood ratio, beyond that, at which borrowing is halved

# Loadings
TOLERANCE = 0.07  # of the iterated eigenvectors: see fit_factors. Less changed no score
FACTOR_MARGIN = 1.2  # times the largest eigenvalue that noise gives, for a factor to count
MOST_FACTORS = 15  # further ones are small groups, which the sparse factors estimate better
NOISE_MARGIN = 2.0  # mean noise eigenvalues that a factor loses, as it was picked as the largest of many
LEAST_SIGNAL = 0.04  # share of a factor that is kept whatever the noise
BETA_DRIFT = 0.3  # share of the recent change in the first loading that lasts. Weekly rows cannot show it
BETA_HALF_LIFE = 26

# Variances. A mix is {half-life: share}.
FACTOR_MIX = {6: 0.6, 26: 0.4}  # volatility clusters
COARSE_SURGE = 0.4  # the surge's exponent if the rows are not days, as few squares then show it
SERIAL_SHARE = 0.85  # of the factors' serial correlation that lasts
SIZE_HALF_LIVES = (2, 8, 52)  # recent, short and medium residual sizes
SHORT_SHARE = 0.3  # of the starting size; the rest is the medium one
SUM_SHARE = 0.25  # of a period's size comes from its whole return, and the rest from its days
LEAST_SIZE = 0.01  # of the asset's volatility: one that tracks a factor would otherwise have none

# Residual correlation
GROUP_SHARE = 0.6  # of a group's mean correlation; the patterns hold the rest
PATTERN_SHARE = 0.8  # of a pattern's variance; the groups hold some of the same
N_PATTERNS = 6  # in each top-level group
PATTERN_MARGIN = 1.3  # mean noise eigenvalues that a pattern loses
LEAST_PATTERN_NOISE = 0.8  # in a small group the eigenvalues left over understate the noise
LARGEST_GROUP_MEAN = 0.85  # correlation
LARGEST_COMMON = 0.9  # share of a residual variance: closer pairs are spreads
OUTSIDE_PAIRS = 100.0  # pairs of outsiders with no correlation that `small` starts from
LEAST_CROSSED = 1e-4  # correlation: a crossed group keeps its factor even where dense ones span it

# The outlook, which is the regression of residual variances on signals.
# Each signal has the coefficient that it starts from; no season is presumed.
STEADY = {
    "constant": 0.1,
    "other_constant": -0.1,
    "own_recent": 0.0,
    "own_short": 0.1,
    "own_long_run": -0.1,
    "own_serial": 0.2,
    "group_level": 0.1,
    "group_unrest": 0.4,
    "market_unrest": 0.5,
    "market_level": -0.2,
    "recent_return": -0.4,
}
LASTING = ("constant", "other_constant", "own_serial", "group_level")  # these hold in the long run too
SEASONAL = (
    "own_year",
    "own_half_year",
    "own_quarter",
    "own_near",
    "own_last",
    "market_year",
    "market_quarter",
)
SEASON_HALF_LIFE = 16  # quarters: reporting dates drift
SIGNAL_LIMIT = 2.0  # in logs
LARGEST_ACTIVITY = 4.0  # sizes that one asset's residual counts for in the market's activity
LARGEST_SHIFT = 2.0  # in logs, of the variance
LARGEST_SURPRISE = 40.0  # realised over forecast variance
IMPLAUSIBLE_SCORE = (20.0, 10.0)  # σ: a larger residual is a fault or a one-off, and teaches nothing
LARGEST_STEP = 1.2  # standard errors: how far one asset's residual may move the coefficients
LARGEST_LEVERAGE = 2.0  # times the typical mean square of signals. An asset with more has less of a vote
OUTLOOK_PRIOR = 50.0  # observations that the starting coefficients count as
OUTLOOK_HALF_LIFE = 260
INDEPENDENT_ASSETS = 100  # assets share each period's news, so a large universe counts as about this many
LOADING_RESPONSE = 0.16  # elasticity of an asset's dense loadings to its residual variance

# Ordinary assets, which share styles and calibration
ORDINARY_BETA = (0.15, 0.35)  # of the median first loading: above this an asset follows the market
ORDINARY_VOLATILITY = (0.5, 0.7)  # of the median: above this it counts even so, as a gold miner does
VOUCHING_SHARE = (0.4, 0.6)  # of a group that is ordinary, for it to vouch for the rest
VOUCHED_VOLATILITY = (0.15, 0.3)  # of the median: above this it counts if most of its group do
UNIT_SPREAD = 2.0  # largest unit loading of a spread, over its relative volatility: more would swamp it
UNIT_NEARNESS = (1.5, 0.5)  # of that largest loading: a tracker this near to a loading of 1 is brought to it

# Styles
SHORT_MOMENTUM = 0.35  # years
STYLE_TILT = 0.5  # power of relative volatility: wild assets take more of a style's move
LARGEST_TILT = 3.0  # relative volatility
LARGEST_BOOK_RISK = 2.0  # typical volatilities: a wilder asset gets less weight in the books
LEAST_STYLE = 1e-4  # of its book's variance, so that Ω stays invertible

# Calibration: a half-life, and the periods of perfect forecasts that it starts with
MARKET_LEARNING = (156, 104.0)  # one portfolio's errors are noisy, and start near 0
HEDGE_LEARNING = (104, 6.0)  # in a large universe its error is large from the first week
HEDGE_MARGIN = 1.1  # times its variance: a running mean of fat-tailed squares is usually too low
HEDGE_RESPONSE = 0.5  # elasticity of its variance to the market's, from which no hedge is free
STYLE_LEARNING = (78, 26.0)
LARGEST_SCORE = 6.0  # σ of a portfolio's return that count
ASSET_SCORE = 5.0  # σ of one asset's residual that count, and more when all are wild
MARKET_SCALE = (0.45, 16.0)  # the least and most that the first factor's variance is multiplied by

# Horizons
FADE_HALF_LIFE = 6.0  # of the gap between today's variances and the long run
LONG_HALF_LIFE = 52  # of the dense factors' long run
LONG_SHARE = 0.3  # of the long-run residual size is the window's, and the rest the medium one
STYLE_LONG = 0.7  # share of a style's excess that outlasts the change of its members


def fingerprint() -> str:
    """A digest of the method. Forecasts with different ones do not belong to one series."""
    constants = globals() | {f"SURGE_{name}": value for name, value in vars(surge).items()}
    values = sorted((name, repr(value)) for name, value in constants.items() if name.isupper())
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
