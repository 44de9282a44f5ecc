"""What a risk model hands back."""

from dataclasses import dataclass

from netrisk.core.factor_form import FactorForm
from netrisk.strategies.factors.estimator import FactorFit
from netrisk.strategies.risk_model.correlation import ResidualStart
from netrisk.strategies.risk_model.outlook import Evidence


@dataclass(frozen=True, eq=False)
class ModelFit:
    """A covariance from one window alone, with the assets in the layout's order."""

    form: FactorForm
    group_factors: list[str]  # the names of its group factors
    factors: FactorFit
    evidence: Evidence | None = None  # only the full model learns from outcomes
    residual_start: ResidualStart | None = None
