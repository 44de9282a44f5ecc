"""What differs between two forecasts."""

import numpy as np
import pandas as pd

from netrisk.analytics.factors import describe_factors
from netrisk.analytics.history import tuning_of
from netrisk.core.covariance_model import horizons_per_year, model_of
from netrisk.core.errors import InputError, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import Note
from netrisk.core.portfolio.display import noted
from netrisk.core.portfolio.weights import Weights, checked_weights, with_weights
from netrisk.core.portfolio.widening import widened_for

_SETTINGS = ["n_assets", "n_factors", "alpha", "m", "regime"]


def changes(
    before: Forecast,
    after: Forecast,
    weights: Weights | None = None,
    benchmark: Weights | None = None,
    *,
    drop_uncovered: bool = False,
) -> pd.DataFrame:
    """What differs between two forecasts, for a portfolio and for its assets, drivers and factors.

    The portfolio has the same weights at both dates, on the assets that both forecasts cover.

    Parameters
    ----------
    before, after : Forecast
        The earlier forecast and the later one.
    weights : mapping or pandas.Series, optional
        Fractions of the portfolio's value, by asset. By default they are equal.
    benchmark : mapping or pandas.Series, optional
        Weights to subtract from the portfolio's.
    drop_uncovered : bool, default False
        Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

    Returns
    -------
    pandas.DataFrame
        Rows of `measure`, `name`, `before`, `after` and `change`, the largest change of each measure first.
        Volatilities and contributions are annualised, and the contributions by source and by sector each add
        up to the portfolio's row. An asset that entered or left has one side missing.

    Examples
    --------
    >>> table = analytics.changes(store.forecast("2025-03-28"), store.forecast("2025-06-27"), weights)
    >>> table.query("measure == 'sector_contribution'")
    """
    notes: tuple[Note, ...] = ()
    if weights is None and benchmark is not None:
        raise InputError("A benchmark is compared with a portfolio. Give its weights too.")
    if weights is None:
        shared = model_of(after).names.intersection(model_of(before).names)
        held = pd.Series(1 / max(len(shared), 1), index=shared)
    else:
        risk = after.risk(weights, benchmark, drop_uncovered=drop_uncovered)
        after = risk.forecast  # with any foreign cash that is held
        before = widened_for(before, model_of(after).names[model_of(after).is_added])
        shared = model_of(after).names.intersection(model_of(before).names)
        risk = risk if benchmark is None else risk.active
        held = checked_weights(risk.weights)
        notes = risk.notes
    if held.empty and weights is not None:
        raise InputError("The portfolio has no risk to compare: it is all cash, or equals its benchmark.")
    is_new = ~held.index.isin(shared)
    if is_new.all():
        raise InputError("The two forecasts have none of the assets in common. Compare nearer dates.")
    if is_new.any():
        warn(f"The earlier forecast does not cover {with_weights(held[is_new], 10)}: left out at both dates.")
    earlier, later = (_measures(forecast, held[~is_new], weights is None) for forecast in (before, after))
    parts = []
    for measure in later:
        table = pd.DataFrame({"before": earlier[measure], "after": later[measure]}, dtype=float)
        if measure.endswith("contribution"):
            table = table.fillna(0.0)  # a sector that is not held contributes nothing
        table = table.dropna(how="all").assign(change=lambda rows: rows["after"] - rows["before"])
        if measure != "tuning":
            table = table.sort_values("change", key=abs, ascending=False, kind="stable")
        parts.append(table.rename_axis("name").reset_index().assign(measure=measure))
    table = pd.concat(parts, ignore_index=True)[["measure", "name", "before", "after", "change"]]
    return noted(table, notes)


def _measures(forecast: Forecast, held: pd.Series, all_assets: bool) -> dict[str, pd.Series]:
    risk = forecast.with_stand_ins().risk(held)
    year = np.sqrt(horizons_per_year(forecast))
    assets = forecast.volatility.set_axis(model_of(forecast).names) * year
    drivers = forecast.driver_covariance
    return {
        "portfolio_volatility": pd.Series({"portfolio": risk.annualised_volatility}),
        "source_contribution": risk.contributions("source")["annualised_contribution"],
        "sector_contribution": risk.contributions("sector")["annualised_contribution"],
        "driver_volatility": pd.Series(np.sqrt(np.diag(drivers)), index=drivers.index) * year,
        "factor_volatility": describe_factors(forecast)["annualised_volatility"],
        "asset_volatility": assets if all_assets else assets[held.index],
        "tuning": pd.Series(tuning_of(forecast))[_SETTINGS].astype(float),
    }
