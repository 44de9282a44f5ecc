"""An engine's last forecast as named arrays and JSON, so that a loaded engine has it at once."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats, Ints
from netrisk.core.estimate import Estimate
from netrisk.core.factor_form import FactorForm
from netrisk.core.forecast import Forecast
from netrisk.core.horizon import TermStructure
from netrisk.core.outcome import Outcome
from netrisk.core.surge import MarketVariance
from netrisk.engine.state_arrays import flattened, rebuilt


@dataclass(frozen=True, eq=False)
class _Numbers:
    """The fields of a Forecast that hold numbers."""

    estimate: Estimate
    _form: FactorForm
    _term: TermStructure | None
    _market_variance: MarketVariance | None
    _history: Ints
    _size_weights: Floats | None
    _estimation_weights: Floats | None


_NUMBERS = [field.name for field in fields(_Numbers)]


def forecast_arrays(forecast: Forecast) -> dict[str, np.ndarray]:
    return flattened(_Numbers(**{name: getattr(forecast, name) for name in _NUMBERS}), "forecast")


def forecast_labels(forecast: Forecast) -> dict[str, Any]:
    return {
        "assets": forecast._names.tolist(),
        "factors": forecast.factors,
        "frequency": forecast.frequency,
        "groups": forecast._groups.tolist(),
        "regions": None if forecast._regions is None else forecast._regions.tolist(),
        "seven_days": bool(forecast._seven_days),
        "cash": forecast.cash,
        "outcome": asdict(forecast._last_outcome),
    }


def rebuilt_forecast(as_of: Any, labels: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Forecast:
    numbers = rebuilt(_Numbers, "forecast", arrays)
    estimate = replace(
        numbers.estimate,
        eigenvalues=tuple(numbers.estimate.eigenvalues.tolist()),
        shrunk_eigenvalues=tuple(numbers.estimate.shrunk_eigenvalues.tolist()),
    )
    return Forecast(
        as_of=as_of,
        assets=pd.Index(labels["assets"], dtype=object),
        factors=tuple(labels["factors"]),
        frequency=labels["frequency"],
        cash=tuple(labels["cash"]),
        _groups=np.array(labels["groups"], dtype=object),
        _regions=labels["regions"] and np.array(labels["regions"], dtype=object),
        _seven_days=labels["seven_days"],
        _outcome=Outcome(**labels["outcome"]).itself,
        **vars(numbers) | {"estimate": estimate},
    )
