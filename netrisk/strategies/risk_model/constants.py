"""Every number that shapes the default model, with its unit and its reason."""

import hashlib

REVISION = 2
HALF_LIFE = 91
HALF_LIFE_DAYS = 65
SIGMA_PER_SIZE = 1.35
CLIP = 4.5
SPREAD_CLIP = 10.0
LEAST_SPREAD = 0.02
SPREAD_DOUBT = 5
LAG = 0.0
PARENT_VOTES = 2.0
VOLATILITY_PRIOR = 4.0
NEWCOMER_PREMIUM = 1.25
USUAL_DISTANCE = 1.5
CONTRADICTION = 5.0
LOADING_PRIOR = 20.0
TOLERANCE = 0.02
NOISE_MARGIN = 2.0
LEAST_SIGNAL = 0.04
BETA_DRIFT = 0.25
BETA_HALF_LIFE = 26
PERIOD_LOADINGS = 0.3
PERIOD_OTHERS = 0.0
FALL_WEIGHT = 0.5
FACTOR_MIX = {6: 0.6, 26: 0.4}
FACTOR_MIX_DAYS = {2: 0.3, 6: 0.3, 26: 0.4}
OTHER_MIX_DAYS = {6: 0.5, 26: 0.5}
FACTOR_CORRELATION_HALF_LIFE = 52
FACTOR_CORRELATION = 0.5
SERIAL_SHARE = 0.7
LEAST_SIZE = 0.01
SIZE_HALF_LIVES = (2, 8, 52)
SHORT_SHARE = 0.3
SUM_SHARE = 0.25
LARGEST_RESTORATION = 4.0
LEAST_UNEXPLAINED = 0.05
GROUP_SHARE = 0.6
GROUP_SHARE_DAYS = 0.6
PATTERN_SHARE = 0.6
PATTERN_SHARE_DAYS = 0.6
N_PATTERNS = 6
PATTERN_MARGIN = 1.3
PATTERN_MARGIN_DAYS = 1.3
LEAST_PATTERN_NOISE = 0.8
LARGEST_GROUP_MEAN = 0.85
LARGEST_COMMON = 0.9
STEADY = {
    "constant": 0.1,
    "own_recent": 0.0,
    "own_short": 0.0,
    "own_long_run": 0.0,
    "own_serial": 0.0,
    "own_share": 0.0,
    "group_level": 0.1,
    "group_unrest": 0.3,
    "market_unrest": 0.4,
    "market_level": 0.0,
    "recent_return": -0.4,
}
SEASONAL = (
    "own_year",
    "own_half_year",
    "own_quarter",
    "own_near",
    "own_just",
    "market_year",
    "market_quarter",
)
SIGNAL_LIMIT = 2.0
LASTING = ("constant", "own_serial", "own_share", "group_level")
SEASON_COMMON = 0.0
SEASON_HALF_LIFE = 16
OUTLOOK_PRIOR = 50.0
OUTLOOK_HALF_LIFE = 260
INDEPENDENT_ASSETS = 100
LARGEST_SURPRISE = 40.0
LARGEST_SHIFT = 2.0
LOADING_RESPONSE = 0.2
REGIME_HALF_LIFE = 13
REGIME = 1.0
REGIME_CLIP = 5.0
MARKET_HALF_LIFE = 156
MARKET_PRIOR = 52.0
HEDGE_HALF_LIFE = 78
LARGEST_SCORE = 6.0
LARGEST_CUT = 0.75
STYLE_HALF_LIFE = 78
STYLE_PRIOR = 26.0
STYLE_DAYS = 0.0
STYLE_THRESHOLD = 0.0
STYLE_PGAIN = 1.0
EXTRA = ("hi", "r1")
STYLE_PFLOOR = -1.0
STYLE_TILT = 0.5
STYLE_RIDGE = 0.02
STYLE_LONG = 0.7
FADE_HALF_LIFE = 6.0
FADE_POWER = 1.0
LONG_HALF_LIFE = 52
LONG_SHARE = 0.3
SPREAD_CLOSENESS = 0.8
SPREAD_MEAN_CLOSENESS = 0.9
SPREAD_EXPLAINED = 0.9
SPREAD_HALF_LIFE = 65
SPREAD_PENALTY = 6.0
MOST_MEMBERS = 60
FEWEST_PERIODS = 20
OWN_SHARE = 1e-6
LEAST_SPREAD_SIZE = 1e-3
BREAK_RATIO = 3.5
BREAK_EVIDENCE = 12.0
FAULT_SCORE = 6.0
N_FACTORS = 5
ORDINARY_BETA = 0.25
ORDINARY_VOLATILITY = 0.6


def fingerprint() -> str:
    """A digest of the method. Forecasts with different ones do not belong to one series."""
    values = sorted((name, repr(value)) for name, value in globals().items() if name.isupper())
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
