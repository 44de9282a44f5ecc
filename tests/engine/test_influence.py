"""Whatever numbers stand in one column, the other assets' forecasts move little."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import Network
from tests.support import market

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning", "error::RuntimeWarning")

# The bound that the manual states for 60 members: on the median asset, on any asset, and on their book.
MEMBER_BOUND = (0.05, 0.20, 0.05)
RETURNS, LABELS = market(60, 420, n_sectors=4)
ROWS = {
    "weeks": RETURNS.iloc[:90],
    "days": RETURNS.set_axis(pd.bdate_range(end="2021-10-29", periods=len(RETURNS))) / 5**0.5,
}


def wild_column(returns, rng):
    """A few stretches, each of another kind of nonsense, at any scale, with holes."""
    n_rows = len(returns)
    usual = returns.std().median()
    kinds = [
        lambda: rng.normal(0, usual, n_rows),
        lambda: rng.standard_cauchy(n_rows) * usual,
        lambda: rng.normal(0, 10.0 ** rng.uniform(-12, 12), n_rows),
        lambda: rng.normal(0, usual, n_rows) * 1.3 ** (np.arange(n_rows) % 25),
        lambda: np.expm1(np.diff(rng.uniform(-9, 9, n_rows + 1))),
        lambda: np.full(n_rows, rng.choice([0, -1, 1e-4, 0.3, 1e30])),
        lambda: np.resize([0.2, -0.2], n_rows) * rng.uniform(0, 2),
        lambda: np.where(np.arange(n_rows) % 13, 1e-3, 0.5) * rng.normal(size=n_rows),
        lambda: returns.iloc[:, rng.integers(60)].to_numpy() * rng.choice([1, -1, 0.01, 30]),
        lambda: returns.mean(axis=1).to_numpy() * rng.choice([1, -3, 0.3, 100]),
        lambda: np.full(n_rows, np.nan),
    ]
    column = kinds[rng.choice([0, 0, rng.integers(len(kinds))])]().copy()
    for start in rng.integers(n_rows // 3, n_rows, rng.integers(1, 4)):
        stretch = slice(start, start + rng.integers(1, n_rows // 2))
        column[stretch] = kinds[rng.integers(len(kinds))]()[stretch]
    return np.where(rng.random(n_rows) < rng.choice([0, 0, 0.05, 0.5]), np.nan, column)


def volatilities(returns, sizes=None, **settings):
    """By week: each of the 60 assets, and last their equally weighted book."""
    groups = LABELS.reindex(returns.columns).ffill()
    characteristics = {} if sizes is None else {"size": sizes.to_frame(returns.index[0]).T}
    made = netrisk.forecasts(
        returns, Network.from_groups(groups), frequency="weekly", characteristics=characteristics, **settings
    )
    book = dict.fromkeys(LABELS.index, 1 / 60)
    return np.array([[*one.volatility[LABELS.index], one.risk(book).volatility] for one in made])


SIZES = pd.Series(np.geomspace(1, 20, 60), LABELS.index)


@cache
def clean(rows, has_sizes):
    return volatilities(ROWS[rows], SIZES if has_sizes else None)


def influence(rows, seed):
    """In the worst week: on the median asset, on any asset, and on the book."""
    returns = ROWS[rows]
    spoilt = returns.assign(WILD=wild_column(returns, np.random.default_rng(seed)))
    moved = np.abs(volatilities(spoilt, estimation_universe="all") / clean(rows, False) - 1)
    return np.median(moved[:, :-1], axis=1).max(), moved[:, :-1].max(), moved[:, -1].max()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rows", ROWS)
def test_a_wild_member_moves_the_others_within_the_bound(rows, seed):
    assert np.less(influence(rows, seed), MEMBER_BOUND).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rows", ROWS)
def test_wild_outsiders_move_no_member_at_all(rows, seed):
    rng = np.random.default_rng(seed)
    returns = ROWS[rows]
    outsiders = {f"WILD{number}": wild_column(returns, rng) for number in range(5)}
    sizes = pd.concat([SIZES, pd.Series(0.01, list(outsiders))])
    assert volatilities(returns.assign(**outsiders), sizes) == pytest.approx(clean(rows, True), rel=1e-6)
