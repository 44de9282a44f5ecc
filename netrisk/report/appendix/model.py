"""The model from the inside."""

import pandas as pd

from netrisk.analytics import describe_factors, sector_loadings
from netrisk.analytics.factors import statistical_loadings
from netrisk.core.portfolio.sources import sectors_of
from netrisk.core.table import tabled
from netrisk.report import charts
from netrisk.report.blocks import Block, Section, some_of
from netrisk.report.data import ReportData

_MOST_ROWS = 25
_MOST_FACTORS = 10


def inside_the_model(data: ReportData) -> Section:
    factors = describe_factors(data.forecast)
    factors["number"] = factors.index.str.removeprefix("factor_")
    columns = {
        "number": ("Factor", ""),
        "description": ("Leans on", ""),
        "annualised_volatility": ("Volatility", ".1%"),
    }
    reading = (
        "Factors are found in the returns, then described by their loadings. "
        "A factor's volatility is the annualised forecast of its stored return."
    ) + some_of(_MOST_FACTORS, len(factors))
    blocks = [
        _loadings(data),
        Block(
            "The statistical factors",
            reading,
            table=tabled(factors.head(_MOST_FACTORS), columns),
            whole=tabled(factors, columns),
        ),
        _eigenvalues(data),
        *_tuning(data),
    ]
    return Section("model", "Inside the model", blocks)


def _loadings(data: ReportData) -> Block:
    sizes = sectors_of(data.forecast).value_counts()
    if len(sizes) > 1:
        title = "Loadings by sector"
        table = sector_loadings(data.forecast)
        table = table[table.index.isin(sizes.index[:_MOST_ROWS])]
        reading = "Each cell is a sector's mean loading."
        if len(sizes) > _MOST_ROWS:
            reading += f" These are the {_MOST_ROWS} largest."
    else:
        title = "Loadings by holding"
        riskiest = data.risk.contributions().index[: _MOST_ROWS // 2]
        table = statistical_loadings(data.forecast).loc[riskiest]
        reading = "With no sectors to compare, these are the holdings that contribute most to the risk."
    reading += " When a factor rises, blue rows rise with it and orange rows fall."
    shown = table.iloc[:, :_MOST_FACTORS].rename(columns=lambda name: name.removeprefix("factor_"))
    return Block(title, reading, charts.heat_map(shown, "Factor"))


def _eigenvalues(data: ReportData) -> Block:
    estimate = data.forecast.estimate
    columns = {"Before shrinkage": estimate.eigenvalues, "After": estimate.shrunk_eigenvalues}
    table = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()}).iloc[:12]
    reading = (
        "The variance that each leading direction explains. "
        "The penalty takes most from directions that ignore "
        f"the network, which are likelier to be noise. The model keeps the first {estimate.n_factors}."
    )
    figure = charts.bars(table.set_axis(range(1, len(table) + 1)), "Eigenvalue", "Share of variance")
    return Block("Eigenvalues before and after shrinkage", reading, figure)


def _tuning(data: ReportData) -> list[Block]:
    tuning = data.tuning
    alpha = tuning["alpha"].astype(float)
    is_wide = alpha.min() > 0 and alpha.max() > 20 * alpha.min()
    scale = {"type": "log", "dtick": "D2"} if is_wide else {"rangemode": "tozero"}
    counts = {"Factors, r": tuning["n_factors"], "Unpenalised directions, m": tuning["m"].astype(float)}
    traces = [
        charts.line(series, name, colour, shape="hv")
        for (name, series), colour in zip(counts.items(), charts.COLOURS, strict=False)
        if series.notna().any()
    ]
    blocks = [
        Block(
            "Tuning through time: α",
            "How hard loadings are pulled toward their neighbours' (penalty: "
            f"{data.forecast.estimate.penalty}). "
            "At 0 the model is plain PCA; α tends to fall as history grows.",
            charts.through_time(
                [charts.line(alpha, "α", charts.BLUE, shape="hv")], "α", "~r", ".3~r", **scale
            ),
        )
    ]
    if len(traces) == 1 and tuning["n_factors"].nunique() == 1:  # a flat line says less than a sentence
        blocks[0].lines.append(f"Throughout, r is {tuning['n_factors'].iloc[0]}, and this penalty has no m.")
        return blocks
    reading = "r is the number of factors, and m the number of the network's smoothest directions left alone."
    figure = charts.through_time(traces, "Count", "~r", "d", rangemode="tozero")
    return [*blocks, Block("Tuning through time: r and m", reading, figure)]
