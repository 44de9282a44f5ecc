"""How the statistical factors of a forecast were estimated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """How the statistical factors of one period were estimated."""

    penalty: str
    n_factors: int
    alpha: float
    m: int | None  # None for penalties that have no m
    adjusted_error: float
    evaluations: int  # grid points at which C_L was computed
    eigenvalues: tuple[float, ...]  # the leading ones, as shares of total variance, before shrinkage
    shrunk_eigenvalues: tuple[float, ...]  # the same after shrinkage, as shares of the unshrunk total
    regime: float = 1.0  # the multiplier that calibration applied to the market's variance
