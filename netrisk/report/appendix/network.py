"""The saved backtest of the factors: each penalty against PCA."""

import pandas as pd

from netrisk.core.table import tabled
from netrisk.report import charts
from netrisk.report.appendix.backtest import in_words, span_of
from netrisk.report.blocks import Block, Section
from netrisk.report.data import ReportData
from netrisk.store.backtests import StoredBacktest

_TITLE = "Does the network help?"
_COLUMNS = {
    "model": ("Penalty", ""),
    "ave_r2": ("Mean R²", ".2%"),
    "var_b": ("Var_B", "#.2g"),
    "gain": ("Error saved", "+z.2%"),
    "p_value": ("p-value", ".3f"),
}


def does_the_network_help(data: ReportData, backtest: StoredBacktest | None) -> Section:
    if backtest is None:
        reading = "Run netrisk backtest on this store to test the loadings against PCA, out of sample."
        return Section("network", _TITLE, [Block("No backtest of the factors is saved", reading)])
    noun = data.noun
    span = max(data.forecast.periods_per_year // 2, 6)
    titles = {name: "PCA" if name == "none" else name.capitalize() for name in backtest.summary["model"]}
    colours = dict(zip(titles.values(), (charts.GREY, *charts.COLOURS), strict=False))
    series = backtest.series.reindex(columns=["date", "model", "r2", "var_b"]).replace({"model": titles})
    r2 = series.pivot(index="date", columns="model", values="r2")
    var_b = series.pivot(index="date", columns="model", values="var_b")

    def lines(table: pd.DataFrame) -> list[charts.Json]:
        # Combined often coincides with another penalty, which a solid line would hide.
        return [
            charts.line(
                table[name].dropna(), name, colours[name], 1.6, dash="dot" if name == "Combined" else "solid"
            )
            for name in colours
            if name in table
        ]

    def means(table: pd.DataFrame) -> pd.DataFrame:
        return table.rolling(span, min_periods=span if len(table) > 2 * span else 1).mean()

    own = titles.get(data.forecast.estimate.penalty, "PCA")
    each = [
        charts.dots(r2[own], f"Each {noun}", "#a9c1dd", 3.5),
        charts.line(means(r2)[own], "Mean", charts.BLUE),
    ]
    reading = (
        f"The share of each {noun}'s moves that the loadings of the {noun} before explain, and its mean over "
        f"{span} {noun}s. Higher is better."
    )
    blocks = [Block(f"Out-of-sample R²: {own}", reading, charts.through_time(each, "R²", ".0%", ".1%"))]
    if len(titles) > 1:
        gains = means(100 * r2.drop(columns="PCA").sub(r2["PCA"], axis=0))
        figure = charts.with_level(charts.through_time(lines(gains), "Points of R²", "~r", ".2f"), 0)
        reading = f"Each penalty's R² less PCA's, over {span} {noun}s. Above zero, the network helped."
        blocks.append(Block("Gain over PCA", reading, figure))
    reading = (
        f"The mean squared change in the loadings from one {noun} to the next, once rotated into line, over "
        f"{span} {noun}s. Lower is steadier."
    )
    figure = charts.through_time(lines(means(var_b)), "Var_B", "~r", ".3~r", rangemode="tozero")
    blocks.append(Block("Stability of the loadings (Var_B)", reading, figure))
    reading = (
        f"Out of sample, {span_of(backtest, data)}. The error saved is against PCA's mean squared "
        "error; with a p-value under 0.05, it is unlikely to be chance."
    )
    table = backtest.summary.replace({"model": titles}).reindex(columns=list(_COLUMNS))
    table.loc[table["model"] == "PCA", "gain"] = None
    blocks.append(Block("Each penalty against PCA", reading, table=tabled(table, _COLUMNS)))
    return Section("network", _TITLE, [*blocks, in_words("The backtest of the factors in words", backtest)])
