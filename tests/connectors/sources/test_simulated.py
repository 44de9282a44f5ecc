"""The simulated days hold the effects that they promise."""

import numpy as np
import pytest

from netrisk.connectors.sources.simulated_days import simulate_days

MARKET = simulate_days(200, 1301, gaps=False)
LOGS = np.log1p(MARKET.returns)


@pytest.mark.parametrize("trait", [LOGS.rolling(240).sum().shift(20), MARKET.size], ids=["momentum", "size"])
def test_a_tilt_is_riskier_than_a_random_book_of_its_shape(trait):
    ranks = trait.reindex(LOGS.index).shift().rank(axis=1, pct=True)[300:].to_numpy()
    weights = (ranks > 0.8) * 1.0 - (ranks <= 0.2)
    shuffled = np.random.default_rng(0).permutation(weights, axis=1)
    tilted, random = ((book * LOGS[300:]).sum(axis=1).std() for book in (weights, shuffled))
    assert tilted > 2 * random


def test_earnings_days_recur_with_heavy_volume():
    squares = LOGS.sub(LOGS.mean(axis=1), axis=0).to_numpy().reshape(20, 65, -1) ** 2
    days, assets = squares[::2].mean(axis=0).argmax(axis=0), np.arange(200)
    assert squares[1::2, days, assets].mean() > 4 * squares.mean()
    volumes = (MARKET.volumes / MARKET.volumes.mean())[1:].to_numpy().reshape(20, 65, -1)
    assert volumes[1::2, days, assets].mean() > 1.5
