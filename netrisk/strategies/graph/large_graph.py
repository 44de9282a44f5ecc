"""D⁻¹ on a connected graph too large to decompose: sparse solves, an estimated trace, a few eigenvectors."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import eigsh

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.strategies.graph.penalties import Shrinkage, Smoother

N_LOWEST = 64
_PROBES = 32
_LANCZOS_STEPS = 48
_TOLERANCE = 1e-9


class LargeComponent:
    """One connected component, from its sparse adjacency matrix already divided by the mean degree."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self._degrees = np.asarray(adjacency.sum(axis=1))
        self._laplacian = sparse.csr_array(sparse.diags_array(self._degrees) - adjacency)
        self._size = len(self._degrees)

    @cached_property
    def lowest(self) -> tuple[Floats, Floats]:
        """The smallest eigenvalues, ascending, and their eigenvectors."""
        start = np.random.default_rng(0).standard_normal(self._size)
        values, vectors = eigsh(
            self._laplacian, k=N_LOWEST, which="SA", v0=start, ncv=3 * N_LOWEST, tol=1e-10
        )
        values[0] = 0.0
        return values, vectors

    def smoother(self, shrinkage: Shrinkage, cutoff: float) -> Smoother:
        """The unpenalised eigenvectors pass through; what is orthogonal to them is shrunk."""
        values: Floats
        if shrinkage.m is None:
            values = np.zeros(1)
            kept = np.full((self._size, 1), self._size**-0.5)
        else:
            is_kept = self.lowest[0] <= cutoff
            values = self.lowest[0][is_kept]
            kept = self.lowest[1][:, is_kept]
        alpha = shrinkage.alpha
        is_uniform = shrinkage.penalty == "projection"

        def apply(columns: Floats) -> Floats:
            smooth = kept @ (kept.T @ columns)
            rough = columns - smooth
            return smooth + (rough / (1 + alpha) if is_uniform else self._solve(alpha, rough))

        if is_uniform:
            return Smoother(apply, len(values) + (self._size - len(values)) / (1 + alpha))
        nodes, masses = self._density
        restored = np.sum(1 - 1 / (1 + alpha * values))
        return Smoother(apply, float(1 + masses @ (1 / (1 + alpha * nodes)) + restored))

    def _solve(self, alpha: float, right: Floats) -> Floats:
        """(I + αL)⁻¹ right by conjugate gradients. SciPy's takes one column at a time, which is slower."""
        system = alpha * self._laplacian + sparse.eye_array(self._size, format="csr")
        jacobi = 1 / (1 + alpha * self._degrees[:, None])
        solution = np.zeros_like(right)
        residual = np.array(right, order="C")
        direction = jacobi * residual
        energy = _column_dots(residual, direction)
        target = _TOLERANCE**2 * energy.max()
        for _ in range(10 * self._size):
            if energy.max() <= target:
                return solution
            image = system @ direction
            step = _ratio(energy, _column_dots(direction, image))
            solution += step * direction
            image *= step
            residual -= image
            np.multiply(jacobi, residual, out=image)
            previous = energy
            energy = _column_dots(residual, image)
            direction *= _ratio(energy, previous)
            direction += image
        raise InputError("The sparse solve did not converge. Narrow the range of the edge weights.")

    @cached_property
    def _density(self) -> tuple[Floats, Floats]:
        """Nodes and masses that stand for the non-zero eigenvalues (stochastic Lanczos quadrature)."""
        current = np.random.default_rng(0).choice([-1.0, 1.0], (self._size, _PROBES))
        current -= current.mean(axis=0)
        current /= np.linalg.norm(current, axis=0)
        previous = np.zeros_like(current)
        diagonal = np.zeros((_LANCZOS_STEPS, _PROBES))
        off_diagonal = np.zeros((_LANCZOS_STEPS, _PROBES))
        for step in range(_LANCZOS_STEPS):
            image = self._laplacian @ current - off_diagonal[step - 1] * previous
            diagonal[step] = _column_dots(current, image)
            image -= diagonal[step] * current
            image -= image.mean(axis=0)
            off_diagonal[step] = np.linalg.norm(image, axis=0)
            previous = current
            current = image * _ratio(np.ones(_PROBES), off_diagonal[step])
        rules = [eigh_tridiagonal(diagonal[:, probe], off_diagonal[:-1, probe]) for probe in range(_PROBES)]
        nodes = np.concatenate([values for values, _ in rules])
        masses = np.concatenate([vectors[0] ** 2 for _, vectors in rules])
        return np.maximum(nodes, 0.0), masses * (self._size - 1) / _PROBES


def _column_dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->j", left, right)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Zero for a column that has already converged exactly."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
