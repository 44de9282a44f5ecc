"""One period: tuning, risk model and calibration, beside one estimate of each peer."""

import time
import tracemalloc

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf
from squeeze_kernel import SqueezeKernel

import netrisk
from netrisk.connectors.sources.simulated import simulate_market
from netrisk.strategies.graph.penalties import alpha_grid

WINDOW, YEAR = 260, 52
SIZES = (500, 1000, 3000, 10_000)


def seconds(job, clock=time.process_time):
    """CPU seconds by default, which other programs disturb less than they do the wall clock."""
    started = clock()
    job()
    return clock() - started


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def rolling(returns, network):
    """A job that takes the next period. The window is full from the start."""
    stream = netrisk.forecasts(returns, network, min_periods=WINDOW)
    next(stream)
    return lambda: next(stream)


def year_mean_ms(period):
    """Over a whole year, so that the yearly cold start is paid for."""
    return 1000 * np.mean([seconds(period) for _ in range(YEAR)])


def year_beside(period, peers, n_turns):
    """The mean milliseconds of a year's periods, and of each peer, which takes so many turns among them.

    A busy moment then costs both sides alike.
    """
    times = {name: [] for name in ("netrisk", *peers)}
    for weeks in np.array_split(range(YEAR), n_turns):
        times["netrisk"] += [seconds(period) for _ in weeks]
        for name, job in peers.items():
            times[name].append(seconds(job))
    return pd.Series({name: 1000 * np.mean(spent) for name, spent in times.items()})


def dense_grid_search(x, sectors):
    """The paper's estimator as written: decompose the Laplacian, and try every α."""
    adjacency = np.equal.outer(sectors, sectors) - np.eye(len(sectors))
    degrees = adjacency.sum(axis=1)
    tau, basis = np.linalg.eigh((np.diag(degrees) - adjacency) / degrees.mean())
    rotated = ((x - x.mean(axis=0)) / x.std(axis=0)) @ basis
    criteria, noise = [], None
    for alpha in alpha_grid(len(sectors)):
        weights = 1 / (1 + alpha * tau)
        vectors = np.linalg.eigh((rotated * weights) @ rotated.T)[1][:, -5:]
        error = np.sum((rotated - vectors @ (vectors.T @ rotated * weights)) ** 2)
        noise = noise or error / x.size
        criteria.append(error + 2 * 5 * noise * weights.sum())
    return np.argmin(criteria)


def _squeeze_period(x):
    model = SqueezeKernel(lam=0.99)
    for row in x[: WINDOW if x.shape[1] <= 500 else 3]:  # a short warm-up costs the same per period after
        model.update(row)
    return lambda: (model.update(x[-1]), model.covariance())


def _costs_at(n_assets, all_peers):
    is_small = n_assets <= 1000
    returns, labels = simulate_market(n_assets, WINDOW + YEAR + 1, gaps=False)
    x, sectors = np.ascontiguousarray(returns.iloc[:WINDOW]), pd.factorize(labels["sector"])[0]
    period = rolling(returns, netrisk.Network.from_groups(labels))
    peers = {"ledoit_wolf": lambda: ledoit_wolf(x)}
    if all_peers:
        peers |= {"squeeze": _squeeze_period(x), "dense_grid": lambda: dense_grid_search(x, sectors)}
    peers["ledoit_wolf"]()  # its first call imports
    times = year_beside(period, peers, 13 if is_small else 2)
    memory = {"netrisk_MB": peak_megabytes(period), "ledoit_wolf_MB": peak_megabytes(peers["ledoit_wolf"])}
    ratios = times.drop("netrisk").add_suffix("/netrisk") / times["netrisk"]
    return pd.concat([times.add_suffix("_ms"), ratios, pd.Series(memory)])


def beside_peers(all_peers):
    table = pd.concat({size: _costs_at(size, all_peers) for size in SIZES}, axis=1, sort=False)
    return table.assign(growth=table[10_000] / table[1000]).rename(columns={"growth": "10000/1000"})


def large_graph(n_assets=10_000):
    """A connected edge list with about 20 edges an asset, mostly inside industries."""
    returns, labels = simulate_market(n_assets, WINDOW + YEAR + 2, gaps=False)
    names, rng = labels.sort_values(["sector", "industry"]).index, np.random.default_rng(0)
    source = np.tile(np.arange(n_assets), 10)
    hops = rng.integers(1, np.where(rng.random(len(source)) < 0.9, 40, n_assets))
    hops[:n_assets] = 1
    edges = pd.DataFrame({"source": names[source], "target": names[(source + hops) % n_assets]})
    network = netrisk.Network.from_edges(edges)
    first = seconds(lambda: next(netrisk.forecasts(returns, network, min_periods=WINDOW)))
    period = rolling(returns, network)
    own, groups = year_mean_ms(period), year_mean_ms(rolling(returns, netrisk.Network.from_groups(labels)))
    return pd.Series(
        {
            "first_period_s": first,
            "period_ms": own,
            "edges/groups": own / groups,
            "MB": peak_megabytes(period),
        }
    )
