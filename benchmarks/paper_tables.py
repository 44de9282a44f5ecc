"""Regenerate the simulation tables of Yu, He, Zhang and Zhu (arXiv 2001.10955), beside the published values.

    python benchmarks/paper_tables.py            # 500 draws of every cell
    python benchmarks/paper_tables.py --quick    # 40 draws at p = 200

Each cell has its own seed, so it gives the same figures however the run is divided.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from threadpoolctl import threadpool_limits

from netrisk.engine.cluster import in_order, open_cluster
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.estimator import WarmStart, fit_factors
from netrisk.strategies.graph.penalties import Eigenspaces, Smoother, cutoff_for
from netrisk.tables.printing import as_text

N_FACTORS = 3
CASES = (1, 2, 3, 4)
SIZES = (100, 150, 200, 250, 300, 350, 400)
LENGTHS = (50, 20)
MODELS = ("none", "laplacian", "projection")
KEYS = ["T", "case", "p", "model"]
# For each m, walk downhill in α as the rolling engine does. It finds the grid's best point five times sooner.
DOWNHILL = WarmStart(alpha=0.5, m=None, vectors=np.empty((0, 0)))


class Eigenbasis:
    """A graph's spectrum for data already turned into its eigenbasis, where D⁻¹ is diagonal.

    The estimates are those of the graph itself, turned likewise, and no grid point costs p × p.
    """

    def __init__(self, adjacency):
        degrees = adjacency.sum(axis=1)
        self.size, self.mean_degree = len(degrees), degrees.mean()
        values, self.vectors = np.linalg.eigh((np.diag(degrees) - adjacency) / self.mean_degree)
        self.values = np.where(values < 1e-10, 0.0, values)
        self.eigenspaces = Eigenspaces.of(self.values, np.ones(self.size, dtype=int))

    def smoother(self, shrinkage):
        weights = shrinkage.weights(self.values, cutoff_for(self, shrinkage))[:, None]
        return Smoother(lambda values: weights * values, float(weights.sum()))


def draw_graph(case, p, rng):
    """Cases 1 and 2: coin flips. Case 3: 50 groups. Case 4: a clique, a sparse part and 50 isolated nodes."""
    if case <= 2:
        linked = rng.random((p, p)) < 0.5
    elif case == 3:
        group = rng.integers(50, size=p)
        linked = group[:, None] == group
    else:
        is_active = rng.random(p) < 0.5
        linked = np.outer(is_active, is_active) | np.outer(~is_active, ~is_active) & (
            rng.random((p, p)) < 0.1
        )
        linked[:, -50:] = False
    upper = np.triu(linked, k=1)
    return (upper | upper.T).astype(float)


def draw_loadings(case, basis, rng):
    """p × 3. In case 1 they ignore the graph. Otherwise they lie mostly on its smoothest eigenvectors."""
    p = basis.size
    if case == 1:
        return rng.standard_normal((p, N_FACTORS))

    def orthonormal(rows):
        return np.linalg.qr(rng.standard_normal((rows, N_FACTORS)))[0]

    n_smooth = 50 if case == 2 else int((basis.values < 0.001).sum())
    if case == 2:
        rough = orthonormal(p - n_smooth)
    else:
        column = basis.values[n_smooth:, None] ** -0.5
        rough = np.tile(column / np.linalg.norm(column), N_FACTORS)
    return np.sqrt(p) * basis.vectors @ np.vstack([orthonormal(n_smooth), 0.25 * rough])


def draw_periods(loadings, n_periods, rng):
    """The common component and the errors, both p × T: AR(1) factors, and errors banded both ways."""
    factors = rng.standard_normal((n_periods, N_FACTORS))
    factors[0] /= np.sqrt(1 - 0.2**2)
    for period in range(1, n_periods):
        factors[period] += 0.2 * factors[period - 1]

    def banded(size):
        return toeplitz(np.pad([1.0, 0.2, 0.2], (0, size - 3)))

    shocks = rng.standard_normal((len(loadings), n_periods))
    return loadings @ factors.T, banded(len(loadings)) @ shocks @ banded(n_periods)


def common_error(common, errors, basis, model):
    """The mean squared error of the estimated common component. The arrays are in the eigenbasis."""
    settings = EstimatorSettings(penalty=model, n_factors=N_FACTORS)
    fit = fit_factors(common + errors, basis, settings, warm=DOWNHILL)
    return np.mean((fit.shrunk @ fit.vectors.T - common) ** 2)


def factors_found(common, errors, basis, model):
    """With four times the error variance. Without a penalty, "one step further" is the eigenvalue ratio."""
    settings = EstimatorSettings(penalty=model, n_factors="one-step")
    return fit_factors(common + 2 * errors, basis, settings, warm=DOWNHILL).n_factors


def simulate(case, p, draws):
    """One row for each T and model. `right` is the share of draws that found three factors."""
    rng, rows = np.random.default_rng([case, p]), []
    for _ in range(draws):
        basis = Eigenbasis(draw_graph(case, p, rng))
        loadings = draw_loadings(case, basis, rng)
        for n_periods in LENGTHS:
            parts = [basis.vectors.T @ part for part in draw_periods(loadings, n_periods, rng)]
            for model in MODELS:
                found = common_error(*parts, basis, model), factors_found(*parts, basis, model)
                rows.append((n_periods, case, p, model, *found))
    outcomes = pd.DataFrame(rows, columns=[*KEYS, "error", "r"])
    return (
        outcomes.assign(right=outcomes["r"] == N_FACTORS)
        .groupby(KEYS, sort=False)
        .agg(
            error=("error", "mean"), error_se=("error", "sem"), mean_r=("r", "mean"), right=("right", "mean")
        )
    )


def beside_published(results):
    published = pd.read_csv(Path(__file__).with_name("paper_published.csv"), comment="#", index_col=KEYS)
    published["right"] = 1 - (published.pop("under") + published.pop("over")) / 500
    table = published.add_prefix("paper_").join(results, how="inner")
    return table.assign(error_gap=table["error"] / table["paper_error"] - 1)


def findings(table):
    by_model = table.unstack("model")
    gaps, errors, right = by_model["error_gap"], by_model["error"], by_model["right"]
    penalties, cases = list(MODELS[1:]), by_model.index.get_level_values("case")
    checks = {
        "PCA's error is within 5% of the paper's": gaps[["none"]].abs() <= 0.05,
        "a penalised error is at most 5% above the paper's": gaps[penalties] <= 0.05,
        "in case 1, a penalty is no worse than PCA": errors[penalties].le(errors["none"], axis=0)[cases == 1],
        "in cases 3 and 4, one step further finds r = 3 more often than the ratio": (
            right[penalties].gt(right["none"], axis=0)[cases >= 3]
        ),
    }
    for claim, holds in checks.items():
        cells = holds.stack()
        yield f"In {cells.sum()} of {len(cells)} cells, {claim}."
        for n_periods, case, p, model in cells.index[~cells]:
            yield f"  Not at T = {n_periods}, case {case}, p = {p}, {model}."


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="too few draws to hold cells to 5%%")
    parser.add_argument("--draws", type=int)
    parser.add_argument("--sizes", type=int, nargs="+", choices=SIZES, metavar="P")
    parser.add_argument("--workers", type=int, help="local Dask processes")
    parser.add_argument("--csv", type=Path, help="also write the table here, as it grows")
    given = parser.parse_args()
    draws = (40 if given.quick else 500) if given.draws is None else given.draws
    if draws < 1:
        parser.error("--draws must be 1 or more")
    sizes = dict.fromkeys(given.sizes or ([200] if given.quick else SIZES))
    cells, done = [(case, p, draws) for p, case in product(sizes, CASES)], []
    with threadpool_limits(1), open_cluster(given.workers, None) as cluster:
        for result in in_order(cluster, simulate, cells):
            done.append(result)
            table = beside_published(pd.concat(done))
            if given.csv:
                table.to_csv(given.csv, float_format="%.4f")
            print(f"{len(done)} of {len(cells)} cells", file=sys.stderr)

    print(f"Error of the common component, {draws} draws")
    print(as_text(table[["error", "error_se", "paper_error", "error_gap"]].reset_index()))
    print(f"\nNumber of factors, {draws} draws")
    print(as_text(table[["mean_r", "paper_mean_r", "right", "paper_right"]].reset_index()))
    print("", *findings(table), sep="\n")


if __name__ == "__main__":
    main()
