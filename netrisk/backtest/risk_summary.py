"""From the risk backtest's series to one row per model."""

from typing import Any

import numpy as np
import pandas as pd

from netrisk.backtest.scoring import VAR_LEVEL
from netrisk.strategies.significance import christoffersen, diebold_mariano, kupiec, margin

_OPTIMISED = ("minvar", "sub_minvar", "signal")
_FIRST = ("equal_weight", "sector", "long", "neutral", *_OPTIMISED)


def families_in(columns: Any, prefix: str) -> list[str]:
    """The portfolio families that have a column with this prefix, the user's own last."""
    found = [name.removeprefix(prefix) for name in columns if name.startswith(prefix)]
    return [name for name in _FIRST if name in found] + [name for name in found if name not in _FIRST]


def summarise_risk(series: pd.DataFrame, reference: str, periods_per_year: int) -> pd.DataFrame:
    """A model that was ever singular gets no score that needs an inverse: its periods would differ."""
    by_model = dict(list(series.groupby("model", sort=False)))
    families, rows = families_in(series.columns, "z2_"), []
    for name, own in by_model.items():
        singular = int(own["loss"].isna().sum())
        row = {"model": name, "status": "singular" if singular else "ok", "singular_periods": singular}
        row |= _accuracy(own, None if name == reference else by_model[reference], periods_per_year)
        for family in families:
            squares = own[f"z2_{family}"].dropna().to_numpy()
            is_known = squares.any() and not (singular and family in _OPTIMISED)
            bias = np.sqrt(squares.mean()) if is_known else np.nan
            row |= {f"bias_{family}": bias, f"band_{family}": margin(squares) / (2 * bias)}
        rows.append(row | _breaches(own) | {"periods": len(own)})
    return pd.DataFrame(rows)


def _accuracy(own: pd.DataFrame, reference: pd.DataFrame | None, periods_per_year: int) -> dict[str, Any]:
    scores = dict.fromkeys(
        ["loss", "dm_statistic", "dm_p_value", "minvar_volatility", "minvar_p_value", "minvar_turnover"],
        np.nan,
    )
    if own["loss"].isna().any():
        return scores
    loss, minvar = own["loss"].to_numpy(), own["minvar_return"].to_numpy()
    scores["loss"], scores["minvar_turnover"] = loss.mean(), own["minvar_turnover"].mean()
    if len(own) > 1:
        scores["minvar_volatility"] = minvar.std() * np.sqrt(periods_per_year)
    if reference is not None:
        rival = reference["minvar_return"].to_numpy()
        scores["dm_statistic"], scores["dm_p_value"] = diebold_mariano(loss, reference["loss"].to_numpy())
        scores["minvar_p_value"] = diebold_mariano(
            (minvar - minvar.mean()) ** 2, (rival - rival.mean()) ** 2
        )[1]
    return scores


def _breaches(own: pd.DataFrame) -> dict[str, Any]:
    breaches = (own["equal_weight_return"] < -own["equal_weight_var"]).to_numpy()
    return {
        "var_breaches": int(breaches.sum()),
        "var_expected": round(len(own) * (1 - VAR_LEVEL), 6),
        "kupiec_p_value": kupiec(breaches, 1 - VAR_LEVEL),
        "christoffersen_p_value": christoffersen(breaches),
    }
