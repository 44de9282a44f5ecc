"""A weekly forecast from daily rows, beside squeeze-kernel fed the same days, and a live engine's memory."""

import gc
import tracemalloc
import warnings

import pandas as pd
from squeeze_kernel import SqueezeKernel

import netrisk
from benchmarks.speed.period import WINDOW, YEAR, peak_megabytes, year_beside
from netrisk.connectors.sources.simulated_days import simulate_days


def _squeeze_week(days):
    peer = SqueezeKernel(lam=0.996)
    for row in days[: 100 if days.shape[1] <= 500 else 3]:  # a short warm-up costs the same per day after
        peer.update(row)
    return lambda: ([peer.update(row) for row in days[-5:]], peer.covariance())


def _costs_at(n_assets):
    market = simulate_days(n_assets, 5 * (WINDOW + YEAR + 3) + 1, gaps=False)
    network = netrisk.Network.from_groups(market.labels)
    stream = netrisk.forecasts(market.returns, network, frequency="weekly", min_periods=WINDOW)
    next(stream)
    peers = {"squeeze": _squeeze_week(market.returns.dropna().to_numpy())} if n_assets <= 1500 else {}
    costs = year_beside(lambda: next(stream), peers, 13 if n_assets <= 500 else 3).add_suffix("_ms")
    if peers:
        costs["squeeze/netrisk"] = costs["squeeze_ms"] / costs["netrisk_ms"]
    costs["netrisk_MB"] = peak_megabytes(lambda: next(stream))
    return costs


def beside_squeeze():
    warnings.simplefilter("ignore", netrisk.NetriskWarning)
    table = pd.DataFrame({size: _costs_at(size) for size in (500, 1500, 5000)})
    return table.assign(growth=table[5000] / table[500]).rename(columns={"growth": "5000/500"})


def live_memory(n_assets=100, years=20):
    """The megabytes that an engine holds after each number of years, with listings and delistings."""
    warnings.simplefilter("ignore", netrisk.NetriskWarning)
    market, held = simulate_days(n_assets, 260 * years + 1), {}
    engine = netrisk.Engine(netrisk.Network.from_groups(market.labels), frequency="weekly")
    for count, (day, row) in enumerate(market.returns.iterrows(), 1):
        if count == 260 * 5:  # the window is full, and all that it holds is replaced within five more years
            tracemalloc.start()
        engine.update(day, row)
        if count in (260 * 10, 260 * 15, 260 * 20):
            gc.collect()
            held[f"{count // 260} years"] = tracemalloc.get_traced_memory()[0] / 1e6
    tracemalloc.stop()
    return pd.Series(held)
