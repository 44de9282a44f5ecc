"""A backtest's summary, in pieces that fit a terminal."""

import pandas as pd

from netrisk.backtest.families import QUARTER, families_in
from netrisk.backtest.result import Backtest
from netrisk.backtest.var_after_falls import FALL, falls_table
from netrisk.backtest.verdicts import with_band

_ACCURACY = [
    "loss",
    "loss_difference",
    "dm_p_value",
    "minvar_volatility",
    "minvar_p_value",
    "minvar_turnover",
]
_BREACHES = ["var_breaches", "var_expected", "kupiec_p_value", "christoffersen_p_value"]


def tables_of(result: Backtest) -> dict[str, pd.DataFrame]:
    """By title."""
    summary = result.summary.copy()
    for name in summary.filter(regex="p_value$"):
        summary[name] = [_p_cell(p_value) for p_value in summary[name]]
    if result.kind == "factors":
        title = "Factors: error on the next period's standardised returns"
        return {title: summary.drop(columns="dm_statistic")}
    bias = pd.DataFrame({"portfolio": families_in(summary.columns, "bias_")})
    for _, row in summary.iterrows():
        cells = [with_band(row[f"bias_{family}"], row[f"band_{family}"]) for family in bias.iloc[:, 0]]
        bias.insert(bias.shape[1], row["model"], cells, allow_duplicates=True)
    period = summary[["model", "status", *_ACCURACY]]
    quarter = summary[["model", *(QUARTER + name for name in _ACCURACY)]]
    return {
        "Bias: realised over forecast volatility, with its 95% band; 1 is ideal": bias,
        "Risk: loss per asset and period, annualised volatility, turnover per period": period,
        "The same, a quarter ahead": quarter.set_axis(["model", *_ACCURACY], axis=1),
        "99% VaR of the equal-weight portfolio": summary[["model", *_BREACHES]],
    } | _after_falls(result)


def _p_cell(p_value: float) -> str:
    if pd.isna(p_value):
        return ""
    return "<0.001" if p_value < 0.001 else f" {p_value:.3f}"


def _after_falls(result: Backtest) -> dict[str, pd.DataFrame]:
    table = falls_table(result.summary).set_index(["portfolio", "model"])
    titles = {
        "every_": f"One-{result.settings['var_horizon']} 99% VaR from every close, beside a GARCH",
        "fallen_": f"The same after the market had lost over {FALL:.0%}",
    }
    tables = {}
    for scope, title in titles.items():
        part = table.filter(like=scope).rename(columns=lambda name: name.partition("_")[2])
        if part["closes"].any():
            tables[title] = part.reset_index()
    return tables
