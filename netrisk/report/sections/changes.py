"""How the risk of today's weights has moved."""

import math

from netrisk.analytics import changes
from netrisk.core.errors import InputError, counted
from netrisk.core.notes import collected_notes
from netrisk.core.table import number, tabled, with_total
from netrisk.report import charts
from netrisk.report.blocks import PART, Answer, Block, Section, day_text
from netrisk.report.sections.drivers import source_title
from netrisk.report.subject import NEARLY_ALL, Subject

_CHANGE = {"before": ("Then", PART), "after": ("Now", PART), "points": ("Points", "+z.2f")}
_MOVERS = 7


def what_changed(subject: Subject) -> Section:
    answer, blocks = _since_last_quarter(subject)
    return Section("changes", "Changes", [_through_time(subject), *blocks], answer, "What changed?")


def _through_time(subject: Subject) -> Block:
    noun, record, year = subject.noun, subject.through_time, subject.forecast.periods_per_year
    span, is_whole = max(year // 4, 6), record["coverage"] >= NEARLY_ALL
    squares = record.dropna(subset="realised_return").set_index("date")["realised_return"] ** 2
    realised = (squares.rolling(span).mean() * year).dropna() ** 0.5
    traces = [charts.line(record["annualised_volatility"], "Forecast", charts.BLUE, 2)]
    reading = f"Blue is each {noun}'s forecast, for {'the current' if subject.held else 'equal'} weights."
    if subject.benchmark is not None:
        traces.insert(0, charts.line(record["annualised_tracking_error"], "Tracking error", charts.ORANGE))
    if len(realised):
        traces.insert(0, charts.line(realised, f"Realised, last {span} {noun}s", charts.GREY, 1.4))
        reading += f" Grey is what those weights did in the {span} {noun}s before."
    if not is_whole.all():
        reading += f" In {counted(int((~is_whole).sum()), noun)}, holdings that lack data are left out."
    figure = charts.through_time(traces, "Annualised volatility", ".0%", ".1%", rangemode="tozero")
    return Block("Volatility through time", reading, figure, is_wide=True)


def _since_last_quarter(subject: Subject) -> tuple[Answer, list[Block]]:
    nothing: tuple[Answer, list[Block]] = (
        Answer("Nothing to compare", "No earlier forecast covers these assets."),
        [],
    )
    if subject.earlier is None:
        return nothing
    try:
        with collected_notes(quietly=True) as warned:
            weights = subject.risk.weights if subject.held else None
            table = changes(subject.earlier, subject.forecast.with_stand_ins(), weights)
    except InputError:  # the universe was replaced whole
        return nothing
    parts = dict(list(table.assign(points=100 * table["change"]).set_index("name").groupby("measure")))
    total, assets = parts["portfolio_volatility"].iloc[0], parts["asset_volatility"]
    sources = parts["source_contribution"].rename(index=source_title)
    sources, since = (
        sources[sources["before"].astype(bool) | sources["after"].astype(bool)],
        day_text(subject.earlier.as_of),
    )
    headline = f"{'Up' if total['points'] > 0 else 'Down'} {abs(total['points']):.1f} points"
    lines: list[str] = list(warned)
    weights_used = "the same weights without the newest holdings" if warned else "the same weights"
    detail = (
        f"Volatility went from {total['before']:.1%} on {since} to {total['after']:.1%}, for {weights_used}. "
        f"Most changed: {sources.index[0].lower()}, {number(sources['points'].iloc[0], '+z.1f')} points."
    )
    moved = {"entered": assets["before"].isna().sum(), "left": assets["after"].isna().sum()}
    lines += [
        f"{counted(count, 'asset')} {verb} in between: left out at both dates."
        for verb, count in moved.items()
        if count
    ]
    by_source = with_total(sources, {"name": ("Source", "")} | _CHANGE, "points")
    by_asset = tabled(assets.dropna().head(_MOVERS), {"name": ("Asset", "")} | _CHANGE, "points")
    is_flat = math.isclose(total["points"], 0, abs_tol=0.05)
    return Answer("Little changed" if is_flat else headline, detail), [
        Block(
            "Change by source",
            f"Contributions to annualised volatility, since {since}.",
            table=by_source,
            lines=lines,
        ),
        Block("Change by asset", "The holdings whose own annualised volatility moved most.", table=by_asset),
    ]
