"""From the risk backtest's series to one row per model."""

from typing import Any

import numpy as np
import pandas as pd

from netrisk.backtest.families import QUARTER, families_in
from netrisk.backtest.periods import quarter_of
from netrisk.backtest.scoring import VAR_LEVEL
from netrisk.strategies.significance import bias_p_value, christoffersen, diebold_mariano, kupiec, margin


def summarise_risk(series: pd.DataFrame, reference: str, year: int) -> pd.DataFrame:
    """A score that needs an inverse is over the periods that have one, and is compared on just those."""
    by_model = {name: own.reset_index(drop=True) for name, own in series.groupby("model", sort=False)}
    families = families_in(series.columns, "z2_")
    rows = []
    for name, own in by_model.items():
        singular = int(own["loss"].isna().sum())
        row = {"model": name, "status": "singular" if singular else "ok", "singular_periods": singular}
        for prefix in ("", QUARTER):
            scores = _accuracy(own, None if name == reference else by_model[reference], prefix, year)
            row |= {prefix + score: value for score, value in scores.items()}
        for family in families:
            squares = own[f"z2_{family}"].dropna().to_numpy()
            bias = np.sqrt(squares.mean()) if squares.any() else np.nan
            band = margin(squares, _overlap(family, year)) / (2 * bias)
            row |= {f"bias_{family}": bias, f"band_{family}": band}
        rows.append(row | _breaches(own) | {"periods": len(own)})
    return pd.DataFrame(rows)


def bias_tests(own: pd.DataFrame, year: int) -> dict[str, float]:
    """From one model's series, each family's p-value for a bias of 1."""
    return {
        family: bias_p_value(own[f"z2_{family}"].dropna().to_numpy(), _overlap(family, year))
        for family in families_in(own.columns, "z2_")
    }


def _overlap(name: str, year: int) -> int:
    return quarter_of(year) if name.startswith(QUARTER) else 1


def _accuracy(own: pd.DataFrame, reference: pd.DataFrame | None, prefix: str, year: int) -> dict[str, Any]:
    """`reference` is the series of the model to compare with. `prefix` names the horizon."""
    names = ["loss", "loss_difference", "dm_statistic", "dm_p_value"]
    names += ["minvar_volatility", "minvar_ratio", "minvar_p_value", "minvar_turnover"]
    scores = dict.fromkeys(names, np.nan)
    loss = f"{prefix}loss"
    solved = own[own[loss].notna()]
    scores["loss"] = solved[loss].mean()
    scores["minvar_turnover"] = solved[f"{prefix}minvar_turnover"].mean()
    if len(solved) > 1:
        scores["minvar_volatility"] = np.sqrt(_minvar_squares(solved, prefix).mean() * year)
    if reference is None:
        return scores
    shared = solved.index[reference[loss][solved.index].notna()]
    if len(shared) < 2:
        return scores

    overlap = _overlap(prefix, year)
    ours = own.loc[shared, loss].to_numpy()
    theirs = reference.loc[shared, loss].to_numpy()
    scores["loss_difference"] = (ours - theirs).mean()
    wins = np.sign(ours - theirs)
    if own["loss"].isna().any() and wins.mean() * scores["loss_difference"] > 0:
        # Near singularity a few huge losses swamp the mean's variance, so the periods won are counted.
        ours = wins
        theirs = -wins
    scores["dm_statistic"], scores["dm_p_value"] = diebold_mariano(ours, theirs, overlap)

    our_squares = _minvar_squares(own.loc[shared], prefix)
    their_squares = _minvar_squares(reference.loc[shared], prefix)
    if their_squares.any():
        scores["minvar_ratio"] = np.sqrt(our_squares.mean() / their_squares.mean())
    _, scores["minvar_p_value"] = diebold_mariano(our_squares, their_squares, overlap)
    return scores


def _minvar_squares(own: pd.DataFrame, prefix: str) -> np.ndarray:
    if prefix:
        return own[f"{prefix}minvar_variance"].to_numpy()
    return (own["minvar_return"] - own["minvar_return"].mean()).to_numpy() ** 2


def _breaches(own: pd.DataFrame) -> dict[str, Any]:
    breaches = (own["equal_weight_return"] < -own["equal_weight_var"]).to_numpy()
    return {
        "var_breaches": int(breaches.sum()),
        "var_expected": round(len(own) * (1 - VAR_LEVEL), 6),
        "kupiec_p_value": kupiec(breaches, 1 - VAR_LEVEL),
        "christoffersen_p_value": christoffersen(breaches),
    }
