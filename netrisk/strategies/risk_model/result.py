"""What a risk model hands back."""

from dataclasses import dataclass

from netrisk.core.arrays import Floats
from netrisk.core.factor_form import FactorForm
from netrisk.strategies.estimator import FactorFit


@dataclass(frozen=True, eq=False)
class ModelFit:
    """A covariance before calibration, with the assets in the layout's order."""

    form: FactorForm
    group_factors: list[str]  # the names of its group factors
    factors: FactorFit
    patterns: Floats | None = None  # where the next period's residual patterns start
