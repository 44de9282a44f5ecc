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
        used = (form.group_ids >= 0).any(axis=1)
        ids, n_layers = form.group_ids[used], int(used.sum())
        self._order = np.lexsort(ids) if n_layers else np.arange(len(form.specific))
        ids = ids.take(self._order, axis=1)
        columns = np.concatenate([form.group_loadings[used], form.dense_loadings.T]).take(self._order, axis=1)
        self._dense, self._precision = columns[n_layers:].T, 1 / form.specific[self._order]

        opens = np.ones(ids.shape, dtype=bool)
        opens[:, 1:] = ids[:, 1:] != ids[:, :-1]
        members = opens.cumsum(axis=1) - 1
        variances = np.append(form.group_variances, 0.0).take(ids)
        solved, pivots = columns * self._precision, [form.specific]
        self._layers: list[tuple[Floats, Ints, Ints, Floats]] = []
        for layer, member_of in enumerate(members):
            starts = opens[layer].nonzero()[0]
            sums = np.add.reduceat(solved[layer:] * columns[layer], starts, axis=1)
            variance = variances[layer].take(starts)
            pivots.append(1 + variance * sums[0])
            gains = solved[layer] * (variance / pivots[-1]).take(member_of)
            solved[layer + 1 :] -= sums[1:].take(member_of, axis=1) * gains
            self._layers.append((columns[layer], starts, member_of, gains))
        self._pivots = pivots

        self._solved_dense = solved[n_layers:]
        # I + Ω BᵀS⁻¹B needs no inverse of Ω, which may be singular.
        self._capacitance = np.eye(form.n_dense) + form.dense_covariance @ (self._solved_dense @ self._dense)
        self._middle = np.linalg.solve(self._capacitance, form.dense_covariance)

    @property
    def log_det(self) -> float:
        return float(np.log(np.concatenate(self._pivots)).sum() + np.linalg.slogdet(self._capacitance)[1])

    def times(self, right: Floats) -> Floats:
        """Σ⁻¹ y, for y of shape p or p × n."""
        rows = right.T.take(self._order, axis=-1) * self._precision
        for loadings, starts, member_of, gains in self._layers:
            rows -= np.add.reduceat(rows * loadings, starts, axis=-1).take(member_of, axis=-1) * gains
        rows -= rows @ self._dense @ self._middle.T @ self._solved_dense
        solution = np.empty(right.shape)
        solution[self._order] = rows.T
        return solution
