"""An engine's last forecast as named arrays and JSON, so that a loaded engine has it at once."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.covariance_model import CovarianceModel, model_of
from netrisk.core.estimate import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.horizon import TermStructure
from netrisk.core.outcome import Outcome
from netrisk.core.surge import MarketVariance
from netrisk.engine.state_arrays import flattened, rebuilt


@dataclass(frozen=True, eq=False)
class _Numbers:
    """A forecast's estimate, and the fields of its model that hold numbers."""

    estimate: Estimate
    form: FactorForm
    term: TermStructure | None
    market_variance: MarketVariance | None
    history: Ints
    size_weights: Floats | None
    estimation_weights: Floats | None


_MODEL_FIELDS = [field.name for field in fields(_Numbers) if field.name != "estimate"]


def forecast_arrays(forecast: Forecast) -> dict[str, np.ndarray]:
    of_model = {name: getattr(model_of(forecast), name) for name in _MODEL_FIELDS}
    return flattened(_Numbers(forecast.estimate, **of_model), "forecast")


def forecast_labels(forecast: Forecast) -> dict[str, Any]:
    model = model_of(forecast)
    return {
        "assets": model.names.tolist(),
        "factors": forecast.factors,
        "frequency": forecast.frequency,
        "groups": model.groups.tolist(),
        "regions": None if model.regions is None else model.regions.tolist(),
        "seven_days": bool(model.seven_days),
        "cash": forecast.cash,
        "outcome": asdict(model.last_outcome),
    }


def rebuilt_forecast(as_of: Any, labels: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Forecast:
    numbers = rebuilt(_Numbers, "forecast", arrays)
    estimate = replace(
        numbers.estimate,
        eigenvalues=tuple(numbers.estimate.eigenvalues.tolist()),
        shrunk_eigenvalues=tuple(numbers.estimate.shrunk_eigenvalues.tolist()),
    )
    model = CovarianceModel(
        assets=pd.Index(labels["assets"], dtype=object),
        factors=tuple(labels["factors"]),
        groups=np.array(labels["groups"], dtype=object),
        regions=labels["regions"] and np.array(labels["regions"], dtype=object),
        seven_days=labels["seven_days"],
        measure_outcome=Outcome(**labels["outcome"]).itself,
        **{name: getattr(numbers, name) for name in _MODEL_FIELDS},
    )
    return Forecast(as_of, labels["frequency"], estimate, model, cash=tuple(labels["cash"]))
