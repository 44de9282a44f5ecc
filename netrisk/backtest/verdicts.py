"""The backtests' tables, in plain sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from netrisk.backtest.families import QUARTER, spoken
from netrisk.backtest.result import SIGNIFICANCE, p_text
from netrisk.core.errors import listed
from netrisk.strategies.significance import FEWEST_PERIODS, diebold_mariano

_TOO_SHORT = f"There are too few periods to tell the models apart: a test needs {FEWEST_PERIODS} or more."
# Ratios between realised and forecast volatility, either way round.
TOLERATED = 1.1
_BAD = 1.25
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
    is_better = (is_clear & (penalties["gain"] > 0)).any()
    is_worse = (is_clear & (penalties["gain"] <= 0)).any()
    if is_better:
        effect = "clearly improves some of" if is_worse else "clearly improves"
    else:
        effect = "harms" if is_worse else "makes no clear difference to"
    lines = [f"In short: shrinking toward the network {effect} the estimates of the factors."]
    lines += [
        f"{outcome}: {', '.join(map(_change, penalties[which].itertuples()))}."
        for outcome, which in outcomes.items()
        if which.any()
    ]
    if shuffled:
        lines.append(_placebo_verdict(series, shuffled))
    if series.groupby("date")["n_factors"].nunique().max() > 1:
        lines.append("The models chose different numbers of factors, and more factors always explain more.")
    return "\n".join(lines)


def _placebo_verdict(series: pd.DataFrame, penalty: str) -> str:
    real = series.loc[series["model"] == penalty, "mse"].to_numpy()
    placebo = series.loc[series["model"] == "placebo", "mse"].to_numpy()
    statistic, p_value = diebold_mariano(real, placebo)
    if statistic < 0 and p_value < SIGNIFICANCE:
        finding = f"The network carries information: {penalty} does better on it than on shuffled labels"
    else:
        finding = (
            f"The network is not shown to carry information: {penalty} does not clearly beat its placebo"
        )
    return f"{finding} ({p_text(p_value)})."


def _change(row: Any) -> str:
    return f"{row.model} (error {-row.gain:+.2%}, {p_text(row.p_value)})"


def risk_verdict(summary: pd.DataFrame, bias_tests: Mapping[str, float]) -> str:
    """The first row is the model that the others were tested against. `bias_tests` are its p-values."""
    own = summary.iloc[0]
    rivals = summary.iloc[1:]
    lines = [_TOO_SHORT]
    if own["periods"] >= FEWEST_PERIODS:
        bias = {family: own[f"bias_{family}"] for family in bias_tests if own[f"bias_{family}"] > 0}
        off = [family for family in bias if _miss(bias[family]) > TOLERATED]
        # Among many families one will miss by chance, so each gets a share of the 5% (Bonferroni).
        clear = [family for family in off if bias_tests[family] * len(bias) < SIGNIFICANCE]
        lines = [_in_short(own["model"], rivals, bias, off, clear), _calibration(own, bias, off, clear)]
        for prefix, when in (("", ""), (QUARTER, " a quarter ahead")):
            accuracy = _outcomes(rivals, rivals[f"{prefix}loss_difference"], f"{prefix}dm_p_value")
            calm = _outcomes(rivals, rivals[f"{prefix}minvar_ratio"] - 1, f"{prefix}minvar_p_value")
            lines += _ranking(f"Likelihood{when}", own["model"], accuracy)
            lines += _ranking(f"Minimum-variance volatility{when}", own["model"], calm)
        lines.append(_value_at_risk(own))
    return "\n".join(lines + _singular(rivals))


def _miss(bias: float) -> float:
    return max(bias, 1 / bias)


def _in_short(
    name: str, rivals: pd.DataFrame, bias: dict[str, float], off: list[str], clear: list[str]
) -> str:
    sentences = []
    if clear:
        worst_first = sorted(clear, key=lambda family: -_miss(bias[family]))
        for word, is_above in (("understates", True), ("overstates", False)):
            cases = [
                f"{spoken(family)} ({bias[family]:.2f} times the forecast)"
                for family in worst_first
                if (bias[family] > 1) == is_above
            ]
            if cases:
                sentences.append(f"{name} {word} the risk of {listed(cases, 3)}.")
    elif bias:
        count = f"{len(bias) - len(off)} of {len(bias)}" if off else f"all {len(bias)}"
        sentences.append(f"{name} had the risk right to within 10% for {count} kinds of portfolio.")
        if off:
            sentences.append(f"It missed on {listed(map(spoken, off), 3)}, which could be chance.")
    wins, close, level, losses = _outcomes(rivals, rivals["loss_difference"], "dm_p_value").values()
    *_, later = _outcomes(rivals, rivals[f"{QUARTER}loss_difference"], f"{QUARTER}dm_p_value").values()
    findings = {
        "It is clearly less accurate than": losses,
        "It is clearly more accurate than": wins,
        "Its accuracy cannot be told from that of": close + level,
        "A quarter ahead, it is clearly less accurate than": later,
    }
    sentences += [f"{finding} {listed(names, 6)}." for finding, names in findings.items() if names]
    return " ".join(["In short:", *(sentences or ["there is nothing to measure."])])


def _outcomes(rivals: pd.DataFrame, lead: pd.Series, test: str) -> dict[str, list[str]]:
    """`lead` is positive where the reference did better, over the periods that both could be scored on."""
    is_clear = rivals[test] < SIGNIFICANCE
    is_better = lead > 0
    is_known = rivals[test].notna()
    outcomes = {
        "significantly better than": is_clear & is_better,
        "better, but not significantly, than": ~is_clear & is_better,
        "no better than": ~is_clear & ~is_better,
        "significantly worse than": is_clear & ~is_better,
    }
    return {text: list(rivals["model"][which & is_known]) for text, which in outcomes.items()}


def _ranking(title: str, name: str, outcomes: dict[str, list[str]]) -> list[str]:
    parts = [f"{text} {listed(names, _ALL)}" for text, names in outcomes.items() if names]
    return [f"{title}: {name} is {'; '.join(parts)}."] if parts else []


def _calibration(own: pd.Series, bias: dict[str, float], off: list[str], clear: list[str]) -> str:
    if not bias:
        return "Calibration: no portfolio moved, so there is nothing to measure."
    if not off:
        span = f"{min(bias.values()):.2f} to {max(bias.values()):.2f}"
        widest = own[[f"band_{family}" for family in bias]].dropna().max()
        return (
            f"Calibration: {own['model']} is well calibrated, with bias statistics from {span}. "
            f"The least certain is known to ± {widest:.2f}."
        )
    if any(_miss(bias[family]) > _BAD for family in clear):
        grade = "is badly calibrated"
    else:
        grade = "is miscalibrated" if clear else "may be miscalibrated"
    details = [f"{family} ({with_band(bias[family], own[f'band_{family}'])})" for family in off]
    caution = (
        f" Each band is for its kind alone. Among {len(bias)} kinds, chance often puts one "
        "outside its band, so none of these is proof."
    )
    return (
        f"Calibration: {own['model']} {grade}. Realised over forecast volatility is more than 10% from 1 for "
        f"{listed(details, _ALL)}. Above 1, risk was understated.{'' if clear else caution}"
    )


def with_band(bias: float, band: float) -> str:
    if pd.isna(bias):
        return ""
    return f"{bias:.2f}" if pd.isna(band) else f"{bias:.2f} ± {band:.2f}"


def _singular(rivals: pd.DataFrame) -> list[str]:
    singular = rivals[rivals["status"] == "singular"]
    is_compared = singular["dm_p_value"].notna()
    fates = {"compared on the other periods": is_compared, "not compared on likelihood": ~is_compared}
    lines = []
    for fate, which in fates.items():
        cases = [
            f"{row.model} ({row.singular_periods} of {row.periods} periods)"
            for row in singular[which].itertuples()
        ]
        if cases:
            lines.append(f"Singular, so {fate}: {', '.join(cases)}.")
    return lines


def _value_at_risk(own: pd.Series) -> str:
    count = own["var_breaches"]
    expected = own["var_expected"]
    rate = "consistent with its level"
    if own["kupiec_p_value"] < SIGNIFICANCE:
        rate = f"too {'many' if count > expected else 'few'} (Kupiec {p_text(own['kupiec_p_value'])})"
    if own["christoffersen_p_value"] < SIGNIFICANCE:
        rate += f"; the breaches cluster (Christoffersen {p_text(own['christoffersen_p_value'])})"
    breaches = "breach" if count == 1 else "breaches"
    return (
        f"99% VaR of the equal-weight portfolio: {count} {breaches} where {expected:.1f} were expected, "
        f"which is {rate}."
    )
