"""The settings of one model."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from netrisk.core.frequency import CADENCES, Cadence, Frequency
from netrisk.settings.base import Count, Settings

Penalty = Literal["none", "laplacian", "projection", "combined"]


class EstimatorSettings(Settings):
    """The penalised factor estimator."""

    penalty: Penalty = "laplacian"
    n_factors: Count | Literal["auto", "ratio", "one-step"] = "auto"  # auto is 5, or fewer in a tiny universe
    alpha: Annotated[float, Field(ge=0)] | Literal["auto"] = "auto"
    m: Count | Literal["auto"] = "auto"


class ModelOptions(EstimatorSettings):
    """A model as the user gives it. What is left as None follows from the frequency."""

    risk_model: Literal["full", "paper"] = "full"
    seasonality: bool = True
    window: Annotated[int, Field(ge=8)] | None = None
    min_periods: Annotated[int, Field(ge=8)] | None = None
    max_gap: Annotated[int, Field(ge=0)] | None = None
    # auto, all, a list of assets, or the name of a characteristic that holds dated weights from 0 to 1
    estimation_universe: str | tuple[str, ...] = "auto"
    trust: tuple[str, ...] = ()  # moves that are real though they look like faults: ASSET, ASSET DATE or all

    @field_validator("estimation_universe", mode="before")
    @classmethod
    def _a_rule_or_assets(cls, given: Any) -> Any:
        if isinstance(given, str) or not isinstance(given, Iterable):
            return given
        assets = sorted({str(asset) for asset in given})
        if len(assets) < 2:
            raise ValueError("factors need two members or more. Name more assets, or leave it at auto.")
        return assets

    @field_validator("trust", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [str(one) for one in (given if isinstance(given, list | tuple | set) else [given])]

    def trusts(self, asset: str, days: list[str]) -> bool:
        return not {"all", asset, *(f"{asset} {day}" for day in days)}.isdisjoint(self.trust)

    def resolved(self, frequency: Frequency) -> "ModelSettings":
        cadence = CADENCES[frequency]
        window = self.window or max(cadence.window, self.min_periods or 0)
        filled = {
            "frequency": frequency,
            "window": window,
            "min_periods": self.min_periods or min(cadence.min_periods, window),
            "max_gap": cadence.max_gap if self.max_gap is None else self.max_gap,
        }
        return ModelSettings.checked(
            {name: getattr(self, name) for name in ModelOptions.model_fields} | filled
        )


class ModelSettings(ModelOptions):
    """Everything that decides a model's forecasts. The store keeps it as the model's identity."""

    frequency: Frequency
    window: int
    min_periods: int
    max_gap: int

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.min_periods > self.window:
            raise ValueError(
                f"min_periods ({self.min_periods}) is longer than window ({self.window}). Lower it."
            )
        if isinstance(self.n_factors, int) and self.n_factors >= self.min_periods:
            raise ValueError(
                f"{self.n_factors} factors are more than the first {self.min_periods} periods allow. "
                "Lower n_factors, or raise min_periods and window."
            )
        return self

    @property
    def cadence(self) -> Cadence:
        return CADENCES[self.frequency]
