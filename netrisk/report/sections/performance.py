"""Why the holdings made or lost money."""

import pandas as pd

from netrisk.analytics.performance.attribution import attribution_in, common_start
from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.performance.stretch import CASH_ROW
from netrisk.core.errors import InputError
from netrisk.core.notes import STAND_IN, collected_notes
from netrisk.core.portfolio.sources import NO_SECTOR
from netrisk.core.table import number, tabled, with_total
from netrisk.report import charts
from netrisk.report.blocks import (
    GAIN,
    PART,
    WEIGHT,
    Answer,
    Block,
    Section,
    capital,
    day_text,
    largest,
    some_of,
    time_series,
)
from netrisk.report.data import ReportData
from netrisk.report.sections.drivers import source_title

_ROWS = 10


def attribution(data: ReportData) -> Section | None:
    question = data.question
    held, benchmark = question.accounts
    if held is None:
        return None
    start = data.start or common_start(held, benchmark)
    if start is None:
        return _missing("The holdings have no dates. Add a column `date`, or give --start.")
    try:
        with collected_notes(quietly=True):
            result = attribution_in(
                question.view,
                held,
                benchmark,
                start=start,
                end=data.forecast.as_of,
                drop_uncovered=question.drop_uncovered,
            )
    except InputError as error:
        if data.start is not None:
            raise
        return _missing(str(error))  # today's risk is still wanted
    lines = [
        f"The {account.noun} have no dates, and so count as bought at the start."
        for account in (held, benchmark)
        if account and not account.dates
    ]
    # The first screen has said how the files were read.
    said = {
        note
        for holdings in question.holdings
        if holdings
        for note in holdings.notes
        if note.kind == "not_modelled"
    }
    lines += [
        note for note in result.notes if (note.is_warning or note.kind == STAND_IN) and note not in said
    ]
    blocks = _blocks(result, lines)
    return Section("attribution", "Attribution", blocks, _answer(result), "How has it done?")


def _missing(reason: str) -> Section:
    return Section("attribution", "Attribution", [Block("The return cannot be split", reason, is_wide=True)])


def _answer(result: Attribution) -> Answer:
    figures = result.summary()
    parts = result.contributions()["contribution"]
    headline = f"{number(figures['return'], '+z.1%')} since {day_text(result.start)}"
    top = parts.abs().idxmax()
    detail = f"Largest part: {source_title(top).lower()}, {number(100 * parts[top], '+z.1f')} points."
    if "benchmark_return" in figures:
        detail = (
            f"That is {abs(100 * result.total):.1f} points {'behind' if result.total < 0 else 'ahead of'} "
            f"the benchmark's {number(figures['benchmark_return'], '+z.1%')}. {detail}"
        )
    return Answer(headline, detail)


def _blocks(result: Attribution, lines: list[str]) -> list[Block]:
    figures = result.summary()
    is_active = "benchmark_return" in figures
    what = "return less the benchmark's" if is_active else "return"
    risk = "tracking_error" if is_active else "volatility"
    sources = pd.DataFrame(result.contributions())
    sources = sources.join(result.to_date().drop(columns="whole"))
    sources = sources[sources["contribution"] != 0].rename(index=source_title)
    gain = {"contribution": ("Contribution", GAIN)}
    reading = (
        f"The {what} from {day_text(result.start)} to {day_text(result.end)}, as the book was held. Its "
        f"annualised {risk.replace('_', ' ')} was forecast at {figures[f'forecast_{risk}']:.1%}, and came to "
        f"{figures[f'realised_{risk}']:.1%}."
    )
    columns = {"name": ("Source", "")} | gain | {"annualised_risk": ("Forecast risk", PART)}
    columns |= {"month": ("Month to date", GAIN), "year": ("Year to date", GAIN)}
    blocks = [Block("Return by source", reading, table=with_total(sources, columns), lines=lines)]

    paths = pd.DataFrame(result.cumulative).rename(columns=source_title)
    traces = [charts.line(paths.sum(axis=1), "Total", charts.INK, 2.6)]
    traces += [
        charts.line(paths[name], name, colour, 1.4)
        for name, colour in zip(sources.index, charts.COLOURS, strict=False)
    ]
    figure = charts.through_time(traces, "Contribution", "~%", ".2%")
    series = time_series(paths.assign(Total=paths.sum(axis=1)), GAIN)
    blocks.append(Block("Return through time", f"The {what}, added up from the start.", figure, whole=series))
    return [*blocks, *_by_bet(result), _by_asset(result, is_active), *_by_sector(result)]


def _by_bet(result: Attribution) -> list[Block]:
    drivers = pd.DataFrame(result.contributions("driver")).dropna(subset="exposure")
    drivers = drivers[drivers.index.get_level_values("source") != "market"].reset_index()
    if not len(drivers):
        return []
    drivers["name"] = [
        capital(name.replace("_", " ")) if source == "styles" else name
        for source, name in zip(drivers["source"], drivers["driver"], strict=True)
    ]
    drivers["source"] = drivers["source"].map(source_title)
    reading = "Single sectors, regions, styles and currencies." + some_of(_ROWS, len(drivers))
    columns = {"name": ("Bet", ""), "source": ("Among", ""), "contribution": ("Contribution", GAIN)}
    table = tabled(largest(drivers, "contribution", _ROWS), columns, "contribution")
    return [Block("Return by bet", reading, table=table, whole=tabled(drivers, columns))]


def _by_sector(result: Attribution) -> list[Block]:
    sectors = pd.DataFrame(result.contributions("sector"))
    if set(sectors.index) <= {NO_SECTOR, CASH_ROW}:
        return []
    reading = "What each sector's holdings added, beside their mean weight."
    if "allocation" in sectors:
        reading = (
            "Allocation is from holding more of the sectors that beat the benchmark, and selection from the "
            "choice of assets inside each."
        )
    columns = {
        "name": ("Sector", ""),
        "weight": ("Weight", WEIGHT),
        "benchmark_weight": ("Benchmark", WEIGHT),
        "allocation": ("Allocation", GAIN),
        "selection": ("Selection", GAIN),
        "contribution": ("Contribution", GAIN),
    }
    return [
        Block("Return by sector", reading, table=with_total(sectors, columns, "contribution"), is_wide=True)
    ]


def _by_asset(result: Attribution, is_active: bool) -> Block:
    formula = (
        "active weight times its return less the benchmark's" if is_active else "weight times its return"
    )
    reading = (
        f"Each asset's {formula}. The page shows the top contributors and detractors, and the workbook all."
    )
    columns = {"name": ("Asset", ""), "contribution": ("Contribution", GAIN)}
    top = pd.concat([result.contributors(_ROWS // 2), result.detractors(_ROWS // 2)[::-1]])
    whole = with_total(pd.DataFrame(result.contributions("asset")), columns)
    return Block("Return by asset", reading, table=tabled(top, columns, "contribution"), whole=whole)
