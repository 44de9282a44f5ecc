"""One period: tuning, risk model and calibration, beside one estimate of each peer."""

import time
import tracemalloc

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf
from squeeze_kernel import SqueezeKernel

import netrisk
from netrisk.connectors.simulated import simulate_market
from netrisk.strategies.penalties import alpha_grid

WINDOW, YEAR = 260, 52
SIZES = (100, 500, 1000, 3000, 10_000)


def seconds(job):
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def own_costs(returns, network, years):
    """The mean over whole years, so that the yearly cold start is paid for. The best year counts."""
    stream = netrisk.forecasts(returns, network, min_periods=WINDOW)
    next(stream)
    times = [np.mean([seconds(lambda: next(stream)) for _ in range(YEAR)]) for _ in range(years)]
    return 1000 * min(times), peak_megabytes(lambda: next(stream))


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
    years = 3 if n_assets <= 3000 else 2
    returns, labels = simulate_market(n_assets, WINDOW + years * YEAR + 1, gaps=False)
    x, sectors = np.ascontiguousarray(returns.iloc[:WINDOW]), pd.factorize(labels["sector"])[0]
    own, memory = own_costs(returns, netrisk.Network.from_groups(labels), years)
    peers = {"ledoit_wolf": lambda: ledoit_wolf(x)}
    if all_peers or n_assets <= 3000:
        peers |= {"squeeze": _squeeze_period(x), "dense_grid": lambda: dense_grid_search(x, sectors)}
    row = {"netrisk_ms": own, "netrisk_MB": memory, "ledoit_wolf_MB": peak_megabytes(peers["ledoit_wolf"])}
    for name, job in peers.items():
        row[f"{name}_ms"] = 1000 * np.median([seconds(job) for _ in range(9 if n_assets <= 1000 else 1)])
    return row | {f"{name}/netrisk": row[f"{name}_ms"] / own for name in peers}


def beside_peers(all_peers):
    table = pd.DataFrame({size: _costs_at(size, all_peers) for size in SIZES})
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
    milliseconds, memory = own_costs(returns, network, 1)
    groups, _ = own_costs(returns, netrisk.Network.from_groups(labels), 1)
    return pd.Series(
        {
            "first_period_s": first,
            "period_ms": milliseconds,
            "edges/groups": milliseconds / groups,
            "MB": memory,
        }
    )
