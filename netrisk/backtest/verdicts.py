"""The backtests' tables, in plain sentences."""

from typing import Any

import pandas as pd

from netrisk.backtest.result import SIGNIFICANCE, p_text
from netrisk.backtest.risk_summary import families_in
from netrisk.core.errors import listed
from netrisk.strategies.significance import FEWEST_PERIODS, diebold_mariano

_TOO_SHORT = f"There are too few periods to tell the models apart: a test needs {FEWEST_PERIODS} or more."
TOLERATED, _BAD = 1.1, 1.25  # ratios between realised and forecast volatility, either way round
_ALL = 100  # names in a list


def factors_verdict(summary: pd.DataFrame, series: pd.DataFrame, shuffled: str | None) -> str:
    """`shuffled` is the penalty that the placebo used, if there is one."""
    penalties = summary[~summary["model"].isin(["none", "placebo"])]
    if penalties.empty:
        return "There is no network, so only PCA was scored. Give groups or edges to compare the penalties."
    if not series["alpha"].any():
        return "Every model equals PCA: the network links no assets, or α was 0 throughout."
    if penalties["p_value"].isna().all():
        return _TOO_SHORT
    is_clear = penalties["p_value"] < SIGNIFICANCE
    outcomes = {
        "Significantly better than PCA out of sample": is_clear & (penalties["gain"] > 0),
        "Not significantly different from PCA": ~is_clear,
        "Significantly worse than PCA": is_clear & (penalties["gain"] <= 0),
    }
    lines = [
        f"{outcome}: {', '.join(map(_change, penalties[which].itertuples()))}."
        for outcome, which in outcomes.items()
        if which.any()
    ]
    if shuffled:
        real, placebo = (
            series.loc[series["model"] == name, "mse"].to_numpy() for name in (shuffled, "placebo")
        )
        statistic, p_value = diebold_mariano(real, placebo)
        if statistic < 0 and p_value < SIGNIFICANCE:
            finding = f"The network carries information: {shuffled} does better on it than on shuffled labels"
        else:
            finding = (
                f"The network is not shown to carry information: {shuffled} does not clearly beat its placebo"
            )
        lines.append(f"{finding} ({p_text(p_value)}).")
    if series.groupby("date")["n_factors"].nunique().max() > 1:
        lines.append("The models chose different numbers of factors, and more factors always explain more.")
    return "\n".join(lines)


def _change(row: Any) -> str:
    return f"{row.model} (error {-row.gain:+.2%}, {p_text(row.p_value)})"


def risk_verdict(summary: pd.DataFrame) -> str:
    """The first row is the model that the others were tested against."""
    own, others = summary.iloc[0], summary.iloc[1:]
    lines = [_TOO_SHORT]
    if own["periods"] >= FEWEST_PERIODS:
        rivals = others[others["status"] == "ok"]
        lines = _ranking("Likelihood", own, rivals, "loss", "dm_p_value")
        lines += _ranking("Minimum-variance volatility", own, rivals, "minvar_volatility", "minvar_p_value")
        lines += [_calibration(own), _value_at_risk(own)]
    singular = others[others["status"] == "singular"]
    if len(singular):
        counts = [
            f"{row.model} ({row.singular_periods} of {row.periods} periods)" for row in singular.itertuples()
        ]
        lines.append(f"Singular, so without a likelihood or optimised portfolios: {listed(counts, _ALL)}.")
    return "\n".join(lines)


def _ranking(title: str, own: pd.Series, rivals: pd.DataFrame, score: str, test: str) -> list[str]:
    is_clear, is_better = rivals[test] < SIGNIFICANCE, own[score] < rivals[score]
    outcomes = {
        "significantly better than": is_clear & is_better,
        "better, but not significantly, than": ~is_clear & is_better,
        "no better than": ~is_clear & ~is_better,
        "significantly worse than": is_clear & ~is_better,
    }
    parts = [
        f"{text} {listed(rivals['model'][which], _ALL)}" for text, which in outcomes.items() if which.any()
    ]
    return [f"{title}: {own['model']} is {'; '.join(parts)}."] if parts else []


def _calibration(own: pd.Series) -> str:
    families = [family for family in families_in(own.index, "bias_") if own[f"bias_{family}"] > 0]
    bias = {family: own[f"bias_{family}"] for family in families}
    if not bias:
        return "Calibration: no portfolio moved, so there is nothing to measure."
    miss = {family: max(value, 1 / value) for family, value in bias.items()}
    off = [family for family in families if miss[family] > TOLERATED]
    if not off:
        span = f"{min(bias.values()):.2f} to {max(bias.values()):.2f}"
        return f"Calibration: {own['model']} is well calibrated, with bias statistics from {span}."
    clear = [family for family in off if abs(bias[family] - 1) > own[f"band_{family}"]]
    if any(miss[family] > _BAD for family in clear):
        grade = "is badly calibrated"
    else:
        grade = "is miscalibrated" if clear else "may be miscalibrated, though within the confidence bands"
    details = [f"{family} ({bias[family]:.2f} ± {own[f'band_{family}']:.2f})" for family in off]
    return (
        f"Calibration: {own['model']} {grade}. Realised over forecast volatility is more than 10% from 1 for "
        f"{listed(details, _ALL)}. Above 1, risk was understated."
    )


def _value_at_risk(own: pd.Series) -> str:
    count, expected = own["var_breaches"], own["var_expected"]
    rate = "consistent with its level"
    if own["kupiec_p_value"] < SIGNIFICANCE:
        rate = f"too {'many' if count > expected else 'few'} (Kupiec {p_text(own['kupiec_p_value'])})"
    if own["christoffersen_p_value"] < SIGNIFICANCE:
        rate += f"; the breaches cluster (Christoffersen {p_text(own['christoffersen_p_value'])})"
    return (
        f"99% VaR of the equal-weight portfolio: {count} breach{'es' * int(count != 1)} where {expected:.1f} "
        f"were expected, which is {rate}."
    )
