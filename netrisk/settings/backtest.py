"""The `backtest` block of the config."""

from datetime import date
from itertools import product
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from netrisk.core.errors import SettingsError
from netrisk.settings.base import Settings
from netrisk.settings.model import ModelOptions, ModelSettings

Baseline = Literal["pca", "sample", "ewma", "ledoit_wolf", "nonlinear_shrinkage", "daily"]
BASELINES: tuple[Baseline, ...] = get_args(Baseline)


class BacktestSettings(Settings):
    """`start` holds for both backtests, `standardize` and `placebo` for factors, and the rest for risk."""

    start: date | None = None
    standardize: Literal["window", "full-sample"] = "window"
    placebo: bool = False
    baselines: tuple[Baseline, ...] = BASELINES
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)

    @field_validator("sweep")
    @classmethod
    def _model_settings_only(cls, sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
        for name, values in sweep.items():
            for value in values:
                ModelOptions.checked({name: value})
        return sweep


def swept(base: ModelSettings, sweep: dict[str, list[Any]]) -> dict[str, ModelSettings]:
    """A variant of `base` for each combination of values, named like "window=104 penalty=none"."""
    variants = {}
    for values in product(*sweep.values()) if sweep else ():
        changes = dict(zip(sweep, values, strict=True))
        name = " ".join(f"{key}={value}" for key, value in changes.items())
        options = base.model_dump(exclude={"frequency"})
        try:
            if window := ModelOptions.checked(changes).window:
                options["min_periods"] = min(base.min_periods, window)
            variants[name] = ModelOptions.checked(options | changes).resolved(base.frequency)
        except SettingsError as error:
            raise SettingsError(f"In the sweep, at {name}: {error}") from None
    return variants
