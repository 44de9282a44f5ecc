"""Σ⁻¹ of a covariance in factor form, in time linear in the number of assets."""

from typing import TYPE_CHECKING

import numpy as np

from netrisk.core.arrays import Floats, Ints

if TYPE_CHECKING:
    from netrisk.core.factor_form import FactorForm


class Inverse:
    """Σ = S + B Ω Bᵀ, where S holds the specific variances and the group factors.

    Adding a layer to S is one Sherman–Morrison update per group, and nesting keeps the updates apart.
    Woodbury's identity then adds the dense factors. Arrays here are rows × assets, sorted by group.
    """

    def __init__(self, form: "FactorForm") -> None:
        n_layers, n_assets = form.group_ids.shape
        self._order = np.lexsort(form.group_ids) if n_layers else np.arange(n_assets)
        ids, loadings = form.group_ids[:, self._order], form.group_loadings[:, self._order]
        self._dense, self._precision = form.dense_loadings[self._order], 1 / form.specific[self._order]
        self.log_det = float(np.log(form.specific).sum())

        variances = np.append(form.group_variances, 0.0)
        opens = np.ones(ids.shape, dtype=bool)
        opens[:, 1:] = ids[:, 1:] != ids[:, :-1]
        solved = np.vstack([loadings, self._dense.T]) * self._precision
        self._layers: list[tuple[Floats, Ints, Ints, Floats]] = []
        for layer in np.flatnonzero((ids >= 0).any(axis=1)):
            starts, member_of = np.flatnonzero(opens[layer]), opens[layer].cumsum() - 1
            variance = variances[ids[layer, starts]]
            pivot = 1 + variance * np.add.reduceat(solved[layer] * loadings[layer], starts)
            self.log_det += float(np.log(pivot).sum())
            self._layers.append(
                (loadings[layer], starts, member_of, solved[layer] * (variance / pivot)[member_of])
            )
            _downdate(solved[layer + 1 :], *self._layers[-1])

        self._solved_dense = solved[n_layers:]
        # I + Ω BᵀS⁻¹B needs no inverse of Ω, which may be singular.
        capacitance = np.eye(form.n_dense) + form.dense_covariance @ (self._solved_dense @ self._dense)
        self._middle = np.linalg.solve(capacitance, form.dense_covariance)
        self.log_det += float(np.linalg.slogdet(capacitance)[1])

    def times(self, right: Floats) -> Floats:
        """Σ⁻¹ y, for y of shape p or p × n."""
        rows = np.ascontiguousarray(right[self._order].T) * self._precision
        for layer in self._layers:
            _downdate(rows, *layer)
        rows -= rows @ self._dense @ self._middle.T @ self._solved_dense
        solution = np.empty(right.shape)
        solution[self._order] = rows.T
        return solution


def _downdate(rows: Floats, loadings: Floats, starts: Ints, member_of: Ints, gains: Floats) -> None:
    """Turn rows that hold S⁻¹ y into those for S with one more layer."""
    update = np.add.reduceat(rows * loadings, starts, axis=-1).take(member_of, axis=-1)
    update *= gains
    rows -= update
