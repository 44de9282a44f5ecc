"""The network-penalised factor estimator of Yu, He, Zhang and Zhu, tuned by C_L."""

from dataclasses import dataclass

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError
from netrisk.settings.model import EstimatorSettings
from netrisk.strategies.factors.subspace import Eigenpairs, Subspace
from netrisk.strategies.factors.tuning import Grid
from netrisk.strategies.graph.penalties import Shrinkage, Smoother, Spectrum, smoother_for
from netrisk.strategies.large_arrays import squared_lengths

MAX_FACTORS = 10  # the eigenvalue ratio looks no further
_USUAL_FACTORS = 5
_SPARE = 2  # eigenvectors followed beyond r, so that one about to overtake the r-th is already known
_SMALL = 48  # up to this many assets or periods, exact eigenvectors cost no more than iterating
_MAX_REFINEMENTS = 12
_NEGLIGIBLE = 1e-6  # of the squared tolerance
_NO_VARIANCE = 1e-10  # of the first eigenvalue
_NOISE_DOUBT = 0.6  # periods; each new one disturbs the subspace by about its share of the window
_LONG = 400  # periods; in a longer sample the penalty barely turns the eigenvectors, so PCA's are at hand
_PCA = Shrinkage("none")


@dataclass(frozen=True, eq=False)
class WarmStart:
    """Where to begin: the last α and m, and vectors (T × k) that roughly span the new factors."""

    alpha: float
    m: int | None
    vectors: Floats

    def rolled(self, n_rows: int, n_new: int = 1) -> "WarmStart":
        """For a later window, which ends with `n_new` new rows. Each gets a direction of its own."""
        vectors = np.zeros((n_rows, self.vectors.shape[1] + n_new))
        kept = min(n_rows - n_new, len(self.vectors))
        vectors[n_rows - n_new - kept : -n_new, :-n_new] = self.vectors[len(self.vectors) - kept :]
        vectors[-n_new:, -n_new:] = np.eye(n_new)
        return WarmStart(self.alpha, self.m, vectors)


@dataclass(frozen=True, eq=False)
class FactorFit:
    """X ≈ V Sᵀ. In the paper's scale, F = √T V and B = S / √T."""

    vectors: Floats  # V, T × r, orthonormal
    raw: Floats  # Xᵀ V, p × r
    shrunk: Floats  # S = D⁻¹ Xᵀ V, p × r
    shrinkage: Shrinkage
    smoother: Smoother
    noise: float  # σ², the mean squared PCA residual
    adjusted_error: float  # C_L / (pT) − σ²
    sample_size: float  # the T of C_L
    total: float  # ‖X‖²
    eigenvalues: Floats  # the leading ones of X Xᵀ
    shrunk_eigenvalues: Floats  # and of X D⁻¹ Xᵀ
    evaluations: int
    warm_start: WarmStart

    @property
    def n_factors(self) -> int:
        return self.vectors.shape[1]


def fit_factors(
    data: Floats,
    spectrum: Spectrum,
    settings: EstimatorSettings,
    *,
    sample_size: float | None = None,
    warm: WarmStart | None = None,
    tolerance: float = 0.0,
) -> FactorFit:
    """Fit the factor model to `data`, which is Xᵀ: p assets × T periods, complete and already scaled.

    `sample_size` replaces T in C_L when periods are weighted. With `warm`, tuning walks downhill instead
    of searching the whole grid. With a `tolerance`, eigenvectors are iterated until each one's residual is
    below that share of √(λ λ_r), for its own eigenvalue λ and the last factor's; without, they are exact.
    """
    problem = _Problem(data, spectrum, Grid.of(settings, spectrum), sample_size or data.shape[1])
    rule = settings.n_factors
    if rule in ("ratio", "one-step"):
        problem.use(Subspace.complete(data), MAX_FACTORS + 1 - _SPARE)
        n_factors = eigenvalue_ratio(problem.pairs(_PCA).values)
        if rule == "one-step":
            n_factors = eigenvalue_ratio(problem.pairs(problem.tune(n_factors, warm)).values)
        return problem.result(problem.tune(n_factors, warm), n_factors)

    n_factors = rule if isinstance(rule, int) else usual_factors(data)
    if n_factors >= min(data.shape) and isinstance(rule, int):
        raise InputError(
            f"{n_factors} factors are more than {data.shape[0]} assets over {data.shape[1]} periods allow. "
            f"Set n_factors to {max(min(data.shape) - 1, 1)} or fewer, or add data."
        )
    if tolerance and min(data.shape) > max(_SMALL, 6 * n_factors):
        fit = _iterate(problem, n_factors, warm, tolerance)
        if fit is not None:
            return fit
    problem.use(Subspace.complete(data), n_factors)
    return problem.result(problem.tune(n_factors, warm), n_factors)


def usual_factors(data: Floats) -> int:
    """Five, or a fifth of the assets or of the periods if that is fewer."""
    return max(1, min(_USUAL_FACTORS, min(data.shape) // 5))


def eigenvalue_ratio(eigenvalues: Floats) -> int:
    """The k ≤ 10 with the largest λ_k / λ_(k+1), among eigenvalues that are not zero (Ahn and Horenstein)."""
    leading = eigenvalues[: MAX_FACTORS + 1]
    leading = leading[leading > 1e-12 * leading[0]]
    return int(np.argmax(leading[:-1] / leading[1:])) + 1 if len(leading) > 1 else 1


class _Problem:
    """One window's tuning, with each grid point's eigenpairs computed once per subspace."""

    def __init__(self, data: Floats, spectrum: Spectrum, grid: Grid, sample_size: float) -> None:
        self.data = data
        self.spectrum = spectrum
        self.grid = grid
        self.cells = len(data) * sample_size
        self.follows_pca = sample_size < _LONG
        self.total = float(squared_lengths(data).sum())
        self.evaluated: set[Shrinkage] = set()

    def use(self, subspace: Subspace, n_factors: int) -> None:
        self.subspace = subspace
        self.count = n_factors + _SPARE
        self._images: dict[Shrinkage, Floats] = {}
        self._solved: dict[Shrinkage, tuple[Smoother, Eigenpairs]] = {}

    def solved(self, point: Shrinkage) -> tuple[Smoother, Eigenpairs]:
        point = point if point.alpha else _PCA
        if point not in self._solved:
            smoother = smoother_for(self.spectrum, point)
            self._solved[point] = smoother, self.subspace.eigenpairs(smoother, self.count)
        return self._solved[point]

    def pairs(self, point: Shrinkage) -> Eigenpairs:
        return self.solved(point)[1]

    def images(self, point: Shrinkage) -> Floats:
        point = point if point.alpha else _PCA
        if point not in self._images:
            self._images[point] = self.subspace.images(self.pairs(point), self.count)
        return self._images[point]

    def residuals(self, point: Shrinkage) -> Floats:
        """Each eigenvector's, over its eigenvalue: count × T."""
        pairs = self.pairs(point)
        return self.subspace.residuals(pairs, self.images(point)) / pairs.values[:, None]

    def noise(self, n_factors: int) -> float:
        return max(self.total - sum(self.pairs(_PCA).values[:n_factors].tolist()), 0.0) / self.cells

    def terms(self, point: Shrinkage, n_factors: int) -> tuple[float, float]:
        """The two terms of C_L: ‖X − V Sᵀ‖², expanded to need no residual matrix, and 2 r σ² tr(D⁻¹)."""
        smoother, pairs = self.solved(point)
        shrunk = pairs.shrunk[:n_factors].ravel()
        squared_error = self.total - 2 * sum(pairs.values[:n_factors].tolist()) + float(shrunk @ shrunk)
        return squared_error, 2 * n_factors * self.noise(n_factors) * smoother.trace

    def tune(self, n_factors: int, start: WarmStart | Shrinkage | None) -> Shrinkage:
        self._terms: dict[Shrinkage, tuple[float, float]] = {}

        def criterion(point: Shrinkage) -> float:
            if point not in self._terms:
                self.evaluated.add(point)
                self._terms[point] = self.terms(point, n_factors)
            return sum(self._terms[point])

        if start is None:
            return self.grid.search(criterion)
        return self.grid.descend(criterion, self.grid.nearest(start.alpha, start.m))

    def is_close_call(self, choice: Shrinkage) -> bool:
        """True if the last tuning could turn on the error in σ², which a subspace always overstates."""
        trust = 1 - _NOISE_DOUBT * len(self.data) / self.cells
        values = {point: error + trust * penalty for point, (error, penalty) in self._terms.items()}
        return min(values.values()) < values[choice]

    def extended(self, points: list[Shrinkage], negligible: float) -> Subspace | None:
        """The subspace with what it lacks of these points' eigenvectors; None if it cannot grow by that."""
        residuals = np.concatenate([self.residuals(point) for point in points])
        # What an exact eigenvector leaves is rounding, which must not become a direction.
        residuals = residuals[np.vecdot(residuals, residuals) >= negligible]
        if not len(residuals) or self.subspace.basis.shape[1] + len(residuals) >= min(self.data.shape):
            return None
        return self.subspace.extended(residuals.T)

    def result(self, choice: Shrinkage, n_factors: int) -> FactorFit:
        smoother, pairs = self.solved(choice)
        subspace = self.subspace
        plain = self.pairs(_PCA) if choice.alpha else pairs
        noise = self.noise(n_factors)
        raw = pairs.mix[:, :n_factors].T @ subspace.scores.T
        # An eigenvector's sign is arbitrary. This rule does not depend on the order of the assets.
        skew = np.vecdot(raw * raw, raw)
        skew[0] = raw[0].sum()
        signs = np.where(skew < 0, -1.0, 1.0)
        # A step of power iteration keeps the vectors that the next period starts from fresh.
        followed = self.images(choice)
        if choice.alpha and self.follows_pca:
            followed = np.concatenate([followed, self.images(_PCA)[:n_factors]])
        return FactorFit(
            vectors=subspace.basis @ pairs.mix[:, :n_factors] * signs,
            raw=raw.T * signs,
            shrunk=pairs.shrunk[:n_factors].T * signs,
            shrinkage=choice,
            smoother=smoother,
            noise=noise,
            adjusted_error=sum(self.terms(choice, n_factors)) / self.cells - noise,
            sample_size=self.cells / len(self.data),
            total=self.total,
            eigenvalues=plain.values,
            shrunk_eigenvalues=pairs.values,
            evaluations=len(self.evaluated),
            warm_start=WarmStart(choice.alpha, choice.m, followed.T),
        )


def _iterate(problem: _Problem, n_factors: int, warm: WarmStart | None, tolerance: float) -> FactorFit | None:
    """Tune inside a subspace that grows until it holds the winner's eigenvectors; None if it will not.

    In a short sample PCA's eigenvectors are followed too, because σ² comes from them.
    """
    data = problem.data
    if warm is None:
        whole = Subspace.leading(data, n_factors + _SPARE)
        start = whole.principal(2 * n_factors + _SPARE)
        problem.use(Subspace.spanning(data, whole.basis @ start.mix), n_factors)
        choice = problem.tune(n_factors, None)
    else:
        problem.use(Subspace.spanning(data, warm.vectors), n_factors)
        choice = problem.grid.nearest(warm.alpha, warm.m)
    n_extensions = 0
    negligible = _NEGLIGIBLE * tolerance**2
    for _ in range(_MAX_REFINEMENTS):
        values = problem.pairs(choice).values
        if len(values) < problem.count or values[-1] <= _NO_VARIANCE * values[0]:
            return None
        leading = problem.residuals(choice)[:n_factors]
        # A strong factor's error moves a forecast more, so each is set against the weakest one's loadings.
        error = (np.vecdot(leading, leading) * values[:n_factors] / values[n_factors - 1]).max()
        if error < tolerance**2:
            tuned = problem.tune(n_factors, None if warm is None else choice)
            if tuned != choice:
                choice = tuned
                continue
            is_final = n_extensions > 0 or error < negligible or not problem.follows_pca
            if is_final or not problem.is_close_call(choice):
                return problem.result(choice, n_factors)
        points = [choice, _PCA] if choice.alpha and problem.follows_pca else [choice]
        subspace = problem.extended(points, negligible)
        if subspace is None:
            return None
        problem.use(subspace, n_factors)
        n_extensions += 1
    return None
