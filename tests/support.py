"""Small markets and plain formulas that many tests share."""

import subprocess
import sys

import numpy as np
import pandas as pd


def market(n_assets=30, n_periods=90, seed=0, n_sectors=3):
    """Weekly returns with a market, sectors and industries, and their labels."""
    rng = np.random.default_rng(seed)
    names = [f"A{i:03d}" for i in range(n_assets)]
    sector = np.arange(n_assets) % n_sectors
    industry = np.arange(n_assets) % (2 * n_sectors)
    values = (
        np.outer(rng.normal(0, 0.02, n_periods), rng.uniform(0.6, 1.4, n_assets))
        + rng.normal(0, 0.015, (n_periods, n_sectors))[:, sector]
        + rng.normal(0, 0.008, (n_periods, 2 * n_sectors))[:, industry]
        + rng.normal(0, 1, (n_periods, n_assets)) * rng.uniform(0.015, 0.04, n_assets)
    )
    dates = pd.date_range("2020-01-03", periods=n_periods, freq="W-FRI", name="date")
    labels = pd.DataFrame(
        {"sector": [f"S{i}" for i in sector], "industry": [f"I{i}" for i in industry]},
        index=pd.Index(names, name="ticker"),
    )
    return pd.DataFrame(values, index=dates, columns=names), labels


def netrisk_command(*arguments, **options):
    """Run the command line in a real process."""
    command = [sys.executable, "-m", "netrisk", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def group_adjacency(labels):
    """Dense: an edge weighs the number of nested levels that two assets share."""
    shared = np.ones((len(labels), len(labels)), dtype=bool)
    adjacency = np.zeros(shared.shape)
    for _, column in labels.items():
        codes = pd.factorize(column)[0]
        shared &= (codes[:, None] == codes) & (codes >= 0)
        adjacency += shared
    np.fill_diagonal(adjacency, 0)
    return adjacency


def dense_smoother(adjacency, penalty, alpha, m=None):
    """D⁻¹ straight from the paper's definition, with m moved up to an eigenspace boundary."""
    degrees = adjacency.sum(axis=1)
    tau, vectors = np.linalg.eigh((np.diag(degrees) - adjacency) / degrees.mean())
    weights = {"none": np.ones(len(tau)), "projection": np.full(len(tau), 1 / (1 + alpha))}.get(
        penalty, 1 / (1 + alpha * tau)
    )
    if penalty in ("projection", "combined"):
        weights[tau <= tau[m - 1] + 1e-8] = 1.0
    return (vectors * weights) @ vectors.T


def dense_fit(x, smoother, r):
    """The common component F Bᵀ (T × p) and C_L / (pT) − σ², by the paper's formulas."""

    def common(d):
        factors = np.sqrt(len(x)) * np.linalg.eigh(x @ d @ x.T)[1][:, -r:]
        return factors @ (d @ x.T @ factors / len(x)).T

    noise = np.mean((x - common(np.eye(x.shape[1]))) ** 2)
    criterion = np.sum((x - common(smoother)) ** 2) + 2 * r * noise * np.trace(smoother)
    return common(smoother), criterion / x.size - noise
