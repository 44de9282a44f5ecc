"""Where the risk comes from: in all, against the benchmark, and from styles and currencies."""

import pandas as pd

from netrisk.analytics.driver_history import driver_history
from netrisk.core.covariance_model import model_of
from netrisk.core.drivers import REVERSALS, style_meaning
from netrisk.core.portfolio.sources import NAMED, NO_SECTOR, OTHER, SOURCE_WORDS, SPECIFIC
from netrisk.core.table import Column, number, tabled, with_total
from netrisk.report.blocks import (
    GAIN,
    PART,
    SHARE,
    TILT,
    WEIGHT,
    Answer,
    Block,
    Section,
    capital,
    largest,
    some_of,
    time_series,
)
from netrisk.report.data import ReportData

_ROWS = 12
_TOTAL = {"adds": ("Adds", PART), "share": ("Share of risk", SHARE)}
_ACTIVE = {"active_adds": ("Adds", PART), "active_share": ("Share", SHARE)}
_BOTH = {"adds": ("Adds to volatility", PART), "active_adds": ("Adds to tracking error", PART)}


def source_title(source: str) -> str:
    words = SOURCE_WORDS.get(source, source)
    return {"market": "The market", SPECIFIC: "Asset-specific"}.get(words, capital(words))


def what_drives_it(data: ReportData) -> Section:
    sources = _sources(data, "adds")
    groups = _groups(data)
    reading = (
        f"What each source adds to the annualised volatility of {data.risk.annualised_volatility:.2%}. "
        "Sectors and regions count only for how they differ from the market."
    )
    blocks = [Block("Risk by source", reading, table=with_total(sources, _named("Source") | _TOTAL, "share"))]
    for by, table in groups.items():
        columns = _named(capital(by)) | {"weight": ("Weight", WEIGHT)} | _TOTAL
        shown = with_total(table[table["weight"].astype(bool) | table["adds"].astype(bool)], columns, "share")
        blocks.append(Block(f"Risk by {by}", f"All the risk of each {by}'s holdings.", table=shown))
    top = data.risk.contributions("holding").iloc[0]
    detail = f"The largest holding by risk is {top.name}, with {top['share']:.1%}."
    if "sector" in groups:
        top = groups["sector"].iloc[0]
        weight = number(top["weight"], "z.0%")
        detail = f"{top.name} is {top['share']:.0%} of the risk on {weight} of the value. {detail}"
    answer = Answer(f"{sources['share'].idxmax()}, {sources['share'].max():.0%}", detail)
    return Section("drivers", "Sources of risk", blocks, answer, "What drives it?")


def active_bets(data: ReportData) -> Section | None:
    if data.benchmark is None:
        return None
    active = data.risk.active
    question = "How far from its benchmark?"
    if not active.variance:
        return Section("active", "Active bets", [], Answer("No bets", "It holds the benchmark."), question)
    sources = _sources(data, "active_adds")
    assets = data.beside_the_benchmark("asset")
    reading = f"What each source adds to the annualised tracking error of {active.annualised_volatility:.2%}."
    table = with_total(sources, _named("Source") | _ACTIVE, "active_share")
    blocks = [Block("Tracking error by source", reading, table=table)]
    weights = {"weight": ("Weight", WEIGHT), "benchmark": ("Benchmark", WEIGHT), "active": ("Active", TILT)}
    share = {"active_share": ("Share", SHARE)}
    # A reference series is in no sector or region, though what it measures is.
    is_a_reference = data.benchmark.weights.index.isin(model_of(data.risk.forecast).reference_names).any()
    for by, bets in ({} if is_a_reference else _groups(data)).items():
        table = with_total(
            bets.sort_values("active", ascending=False), _named(capital(by)) | weights | share, "active_share"
        )
        blocks.append(
            Block(
                f"Bets by {by}",
                "Weights against the benchmark's, and shares of the tracking error.",
                table=table,
            )
        )
    assets = assets[assets["active"] != 0].sort_values("active_share", ascending=False)
    reading = "By their share of the tracking error, held or not." + some_of(_ROWS, len(assets))
    columns = _named("Asset") | weights | share
    table = tabled(largest(assets, "active_share", _ROWS), columns, "active_share")
    blocks.append(Block("Bets by asset", reading, table=table, whole=with_total(assets, columns)))
    riskiest = assets.iloc[0]
    size = f"{number(riskiest['active'], TILT)} of weight"
    if not riskiest["weight"]:
        size = f"which is {number(riskiest['benchmark'], WEIGHT)} of the benchmark and is not held"
    detail = (
        f"Over the next year, {active.volatility_over('1y'):.1%}. Largest source: "
        f"{sources['active_share'].idxmax().lower()}, {sources['active_share'].max():.0%}. "
        f"Riskiest bet: {riskiest.name}, {size}."
    )
    answer = Answer(f"{active.annualised_volatility:.1%} tracking error", detail)
    return Section("active", "Active bets", blocks, answer, question)


def styles(data: ReportData) -> Section | None:
    table = _of_source(data, "styles")
    if table.empty:
        return None
    table["meaning"] = [capital(style_meaning(name)) for name in table.index]
    table["name"] = [capital(name.replace("_", " ")) for name in table.index]
    columns = _named("Style") | _exposures("z.2f", "+z.2f") | _BOTH | {"meaning": ("Above 0 leans to", "")}
    reading = "Exposures are in standard deviations across the market, whose average asset has 0."
    if table.index.isin(REVERSALS).any():
        reading += " Vendors often give reversal the opposite sign."
    table["bar"] = table[_bet(table)].round(2)  # as it is printed
    block = Block("Styles", reading, table=tabled(table, columns, "bar"))
    return Section("styles", "Styles", [block])


def currencies(data: ReportData) -> Section | None:
    table = _of_source(data, "currencies")
    table = table[table.any(axis=1)]
    if table.empty:
        return None
    reading = (
        f"The value that is quoted in each currency other than {data.currency or 'the base one'}, with no "
        "hedge. A currency that rises when the holdings fall takes risk away."
    )
    table = with_total(table, _named("Currency") | _exposures(WEIGHT, TILT) | _BOTH, _bet(table))
    return Section("currencies", "Currencies", [Block("Currencies", reading, table=table)])


def references(data: ReportData) -> Section | None:
    table = data.risk.references
    if table.empty:
        return None
    units = {reference.name: reference.units for reference in model_of(data.forecast).references}
    table["move"] = [
        "A rise of one point" if units[name] == "points" else "A rise of 1%" for name in table.index
    ]
    table["gain"] = table["beta"] / 100
    columns = _named("Series") | {"move": ("In", ""), "gain": ("The portfolio makes", GAIN)}
    columns |= {"correlation": ("Correlation", "z.2f"), "share": ("Share of risk", SHARE)}
    reading = "Each series is taken alone, with all that moves along with it. So the shares do not add up."
    block = Block("Reference series", reading, table=tabled(table, columns, "share"))
    return Section("references", "Reference series", [block])


def time_series_sheets(data: ReportData) -> list[Block]:
    view = data.question.view
    history = driver_history(view.store, end=data.forecast.as_of, model=view.model, known_at=view.known_at)
    returns = time_series(history.returns, GAIN)
    volatilities = time_series(history.volatilities, PART)
    return [
        Block("Driver returns", "Of the period that ends on each date.", table=returns),
        Block(
            "Driver volatilities", "Annualised forecasts for the period after each date.", table=volatilities
        ),
    ]


def _bet(table: pd.DataFrame) -> str:
    return "active" if "active" in table else "weight"


def _named(heading: str) -> dict[str, Column]:
    return {"name": (heading, "")}


def _exposures(spec: str, signed: str) -> dict[str, Column]:
    return {"weight": ("Exposure", spec), "benchmark": ("Benchmark", spec), "active": ("Active", signed)}


def _of_source(data: ReportData, source: str) -> pd.DataFrame:
    table = data.drivers[data.drivers.index.get_level_values("source") == source].droplevel("source")
    return table.sort_values(_bet(table), ascending=False)


def _sources(data: ReportData, column: str) -> pd.DataFrame:
    """Always in one order, so that reports can be compared."""
    table = data.drivers.groupby(level="source").sum().reindex([*NAMED, OTHER, SPECIFIC]).dropna()
    return table[table[column] != 0].rename(index=source_title)


def _groups(data: ReportData) -> dict[str, pd.DataFrame]:
    tables = {by: data.beside_the_benchmark(by) for by in ("region", "sector")}
    return {by: table for by, table in tables.items() if list(table.index) != [NO_SECTOR]}
