"""A penalty is a weight on each eigenvector of the graph Laplacian: D⁻¹ = U diag(w) Uᵀ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from netrisk.core.arrays import Floats, Ints

PENALTIES_WITH_M = ("projection", "combined")
_TIE = 1e-9  # eigenvalues closer than this, relative to 1 + their size, are one eigenspace


class Shrinkage(NamedTuple):
    """A penalty at one point of its grid. `m` counts the unpenalised eigenvectors and ends an eigenspace."""

    penalty: str
    alpha: float = 0.0
    m: int | None = None

    def weights(self, eigenvalues: Floats, cutoff: float) -> Floats:
        """w for each Laplacian eigenvalue; those up to `cutoff` are not shrunk."""
        strength = np.ones_like(eigenvalues) if self.penalty == "projection" else eigenvalues
        return np.where(eigenvalues <= cutoff, 1.0, 1 / (1 + self.alpha * strength))


@dataclass(frozen=True)
class Smoother:
    """D⁻¹: `apply` multiplies a p × k array by it, and `trace` is its degrees of freedom."""

    apply: Callable[[Floats], Floats]
    trace: float


@dataclass(frozen=True)
class Eigenspaces:
    """The Laplacian's lowest eigenspaces: `ends[i]` eigenvectors have an eigenvalue up to `cutoffs[i]`."""

    ends: Ints
    cutoffs: Floats

    @classmethod
    def of(cls, eigenvalues: Floats, multiplicities: Ints) -> "Eigenspaces":
        order = np.argsort(eigenvalues, kind="stable")
        order = order[multiplicities[order] > 0]
        ascending = eigenvalues[order]
        reach = ascending + _TIE * (1 + ascending)
        is_last = np.append(ascending[1:] > reach[:-1], True)
        return cls(np.cumsum(multiplicities[order])[is_last], reach[is_last])

    def round_up(self, m: int) -> int:
        """The next eigenspace boundary. Cutting through an eigenspace would depend on the assets' order."""
        return int(self.ends[min(int(np.searchsorted(self.ends, m)), len(self.ends) - 1)])

    def cutoff(self, m: int) -> float:
        return float(self.cutoffs[np.searchsorted(self.ends, m)])


class Spectrum(Protocol):
    """The Laplacian of p assets, divided by their mean degree."""

    size: int
    mean_degree: float

    @property
    def eigenspaces(self) -> Eigenspaces: ...

    def smoother(self, shrinkage: Shrinkage) -> Smoother: ...


def smoother_for(spectrum: Spectrum, shrinkage: Shrinkage) -> Smoother:
    if shrinkage.alpha == 0:
        return Smoother(lambda values: values, float(spectrum.size))
    return spectrum.smoother(shrinkage)


def cutoff_for(spectrum: Spectrum, shrinkage: Shrinkage) -> float:
    return 0.0 if shrinkage.m is None else spectrum.eigenspaces.cutoff(shrinkage.m)


def alpha_grid(n_assets: int) -> list[float]:
    """1/b − 1 for b = 1, 0.95, …, 0.05, and p, ascending."""
    return sorted({(20 - step) / step for step in range(1, 21)} | {float(n_assets)})


def m_grid(spectrum: Spectrum) -> list[int]:
    """⌈p^0.1⌉ … ⌈p^0.9⌉ moved up to eigenspace boundaries, and the number of connected components."""
    wanted = [1, *(math.ceil(spectrum.size ** (tenths / 10) - 1e-9) for tenths in range(1, 10))]
    grid = sorted({spectrum.eigenspaces.round_up(m) for m in wanted})
    return [m for m in grid if m < spectrum.size] or grid  # m = p is PCA, which α = 0 already covers
