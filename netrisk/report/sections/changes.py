"""Why risk changed in the last period, and how that of today's weights has moved."""

import pandas as pd

from netrisk.analytics import changes
from netrisk.analytics.bridge import STEPS, Bridge
from netrisk.analytics.stored_bridge import stored_bridge
from netrisk.core.errors import InputError, StoreError, counted
from netrisk.core.notes import SCOPE, Note, collected_notes
from netrisk.core.table import Column, number, tabled, with_total
from netrisk.report import charts
from netrisk.report.blocks import GAIN, PART, Answer, Block, Section, capital, day_text, some_of, time_series
from netrisk.report.data import NEARLY_ALL, ReportData
from netrisk.report.sections.drivers import source_title

_CHANGE = {"before": ("Then", PART), "after": ("Now", PART), "points": ("Points", "+z.2f")}
_MOVERS = 7
_LEAST_POINTS = 0.005  # less is printed as 0.00


def what_changed(data: ReportData) -> Section:
    answer, causes = _since_last_period(data)
    blocks = [*causes, _through_time(data), *_since_last_quarter(data)]
    return Section("changes", "Changes", blocks, answer, "What changed?")


def _since_last_period(data: ReportData) -> tuple[Answer, list[Block]]:
    forecast = data.forecast
    length = forecast.period_end - forecast.calendar.previous_end(forecast.period_end)
    try:
        with collected_notes(quietly=True) as notes:
            found = stored_bridge(data.question, forecast.as_of - length)
    except (InputError, StoreError):  # it is the first forecast, or the universe was replaced whole
        return Answer("Nothing to compare", "No earlier forecast covers these assets."), []
    return _change_answer(found), [_causes(found, notes)]


def _change_answer(found: Bridge) -> Answer:
    before = found.before["volatility"]
    after = found.after["volatility"]
    points = 100 * found.steps["volatility"]
    total = points.sum()
    causes = points[points.abs() >= _LEAST_POINTS].sort_values(key=abs, ascending=False)
    detail = f"Volatility went from {before:.2%} on {day_text(found.start)} to {after:.2%}."
    if len(causes):
        parts = (f"{cause} {number(size, '+.2f')}" for cause, size in causes.items())
        detail += f" In points: {', '.join(parts)}."
    if abs(total) < _LEAST_POINTS:
        return Answer("Little changed", detail)
    return Answer(f"{'Up' if total > 0 else 'Down'} {abs(total):.2f} points", detail)


def _causes(found: Bridge, notes: list[Note]) -> Block:
    table = found.table()
    table = table[table.any(axis=1)].assign(meaning=pd.Series(STEPS))
    is_end = table.index.isin(["before", "after"])
    specs = [PART if end else GAIN for end in is_end]
    names = {"before": day_text(found.start), "after": day_text(found.end)}
    table = table.rename(index=lambda step: names.get(step) or capital(step))
    columns: dict[str, Column] = {
        "name": ("Cause", ""),
        "volatility": ("Volatility", specs),
        "tracking_error": ("Tracking error", specs),
        "meaning": ("Which is", ""),
    }
    return Block(
        "Why risk changed",
        "From the annualised risk of one date to that of the next. The steps add up.",
        table=tabled(table, columns, kinds=["total" if end else "" for end in is_end]),
        lines=[note for note in notes if note.kind == SCOPE],
        is_wide=True,
    )


def _through_time(data: ReportData) -> Block:
    noun = data.noun
    record = data.through_time
    year = data.forecast.periods_per_year
    span = max(year // 4, 6)
    is_whole = record["coverage"] >= NEARLY_ALL
    squares = record.dropna(subset="realised_return").set_index("date")["realised_return"] ** 2
    realised = (squares.rolling(span).mean() * year).dropna() ** 0.5
    traces = [charts.line(record["annualised_volatility"], "Forecast", charts.BLUE, 2)]
    reading = f"Blue is each {noun}'s forecast, for {'the current' if data.held else 'equal'} weights."
    if data.benchmark is not None:
        traces.insert(0, charts.line(record["annualised_tracking_error"], "Tracking error", charts.ORANGE))
    if len(realised):
        traces.insert(0, charts.line(realised, f"Realised, last {span} {noun}s", charts.GREY, 1.4))
        reading += f" Grey is what those weights did in the {span} {noun}s before."
    if not is_whole.all():
        reading += f" In {counted(int((~is_whole).sum()), noun)}, holdings that lack data are left out."
    figure = charts.through_time(traces, "Annualised volatility", ".0%", ".1%", rangemode="tozero")
    names = {
        "annualised_volatility": "Volatility",
        "annualised_tracking_error": "Tracking error",
        "value_at_risk": f"99% VaR of the next {noun}",
        "realised_return": f"Return of the next {noun}",
    }
    series = time_series(record.filter(list(names)).rename(columns=names), PART)
    return Block("Volatility through time", reading, figure, is_wide=True, whole=series)


def _since_last_quarter(data: ReportData) -> list[Block]:
    if data.earlier is None:
        return []
    try:
        with collected_notes(quietly=True) as warned:
            weights = data.risk.weights if data.held else None
            table = changes(data.earlier, data.forecast.with_stand_ins(), weights)
    except InputError:  # the universe was replaced whole
        return []
    parts = dict(list(table.assign(points=100 * table["change"]).set_index("name").groupby("measure")))
    assets = parts["asset_volatility"]
    sources = parts["source_contribution"].rename(index=source_title)
    sources = sources[sources["before"].astype(bool) | sources["after"].astype(bool)]
    lines: list[str] = list(warned)
    moved = {"entered": assets["before"].isna().sum(), "left": assets["after"].isna().sum()}
    lines += [
        f"{counted(count, 'asset')} {verb} in between: left out at both dates."
        for verb, count in moved.items()
        if count
    ]
    by_source = with_total(sources, {"name": ("Source", "")} | _CHANGE, "points")
    columns = {"name": ("Asset", "")} | _CHANGE
    movers = assets.dropna()
    since = day_text(data.earlier.as_of)
    return [
        Block(
            "Change by source",
            f"Contributions to annualised volatility since {since}, with the same weights at both dates.",
            table=by_source,
            lines=lines,
        ),
        Block(
            "Change by asset",
            "How the holdings' own annualised volatilities moved." + some_of(_MOVERS, len(movers)),
            table=tabled(movers.head(_MOVERS), columns, "points"),
            whole=tabled(movers, columns),
        ),
    ]
