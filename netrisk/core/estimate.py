"""How the statistical factors of a forecast were estimated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """How the statistical factors of one period were estimated.

    Attributes
    ----------
    penalty : str
        How the loadings were shrunk along the network.
    n_factors : int
        The number of statistical factors.
    alpha : float
        The penalty's strength.
    m : int or None
        The number of graph eigenvectors that the penalty spared. None if it has no such number.
    adjusted_error : float
        The tuning criterion at those values.
    evaluations : int
        The grid points at which the criterion C_L was computed.
    eigenvalues : tuple of float
        The leading ones before shrinkage, as shares of the total variance.
    shrunk_eigenvalues : tuple of float
        The same after shrinkage, as shares of the unshrunk total.
    regime : float
        The multiplier that calibration applied to the market's variance.
    """

    penalty: str
    n_factors: int
    alpha: float
    m: int | None
    adjusted_error: float
    evaluations: int
    eigenvalues: tuple[float, ...]
    shrunk_eigenvalues: tuple[float, ...]
    regime: float = 1.0
