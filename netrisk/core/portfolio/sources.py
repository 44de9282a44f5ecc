"""The names under which risk and return are split: a source for each kind of driver, and the residual."""

from typing import TYPE_CHECKING

import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.factor_names import places_of_kind

if TYPE_CHECKING:
    from netrisk.core.forecast import Forecast

NO_SECTOR = "(no label)"
REFERENCE_SECTOR = "(reference series)"
SOURCE_OF_KIND = {
    "market": "market",
    "sector": "sectors",
    "region": "regions",
    "style": "styles",
    "currency": "currencies",
}
NAMED = tuple(SOURCE_OF_KIND.values())
# The residual's risk has two parts: what assets share beyond the drivers, and what is each firm's own.
OTHER = "other factors"
SPECIFIC = "specific"
# Two rows of `Risk.contributions("source")` have older names, on which programs rely.
SOURCE_WORDS = {"groups": "sectors", "other statistical": OTHER}


def sectors_of(forecast: "Forecast") -> pd.Series:
    """Each asset's top-level group, with a name for having none."""
    model = model_of(forecast)
    sectors = forecast.groups.fillna(NO_SECTOR).rename("sector")
    if not model.references:
        return sectors
    return sectors.mask(model.names.isin(model.reference_names), REFERENCE_SECTOR)


def of_kind(forecast: "Forecast", kind: str) -> dict[str, int]:
    """The places of the factors of one kind, by their names without it: {"momentum": 7} for "style"."""
    return places_of_kind(forecast.factors, kind)
