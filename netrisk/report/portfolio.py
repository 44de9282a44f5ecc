"""The first three answers: how risky, what drives it, and what changed."""

import math

import pandas as pd

from netrisk.analytics import changes
from netrisk.analytics.factors import descriptions
from netrisk.core.errors import InputError
from netrisk.core.risk import NO_SECTOR
from netrisk.report import charts
from netrisk.report.blocks import Answer, Block, Section, counted, largest, rows_of
from netrisk.report.subject import LEVEL, Subject

_SOURCES = {
    "market": "The market",
    "other statistical": "Other statistical factors",
    "groups": "Sector and industry factors",
    "specific": "Asset-specific risk",
}
_SHARE = {"annualised_contribution": ("Adds", "z.2%"), "share": ("Share", "z.1%")}
_CHANGE = {"before": ("Then", "z.2%"), "after": ("Now", "z.2%"), "points": ("Points", "+z.2f")}
_ROWS = 12
_FEWEST_TO_RANK = 20
_NEARLY_ALL = 0.95  # of the gross weight; a period with less is not comparable with today


def how_risky(subject: Subject) -> Section:
    risk, noun, record = subject.risk, subject.noun, subject.record
    var, is_whole = risk.value_at_risk(LEVEL), record["coverage"] >= _NEARLY_ALL
    past = record.loc[is_whole, "annualised_volatility"]
    money = f" ({var * subject.value:,.0f})" if subject.value else ""
    detail = (
        f"Next {noun}'s volatility, annualised. One {noun} in 100 should lose more than {var:.1%}{money}."
    )
    if len(past) > _FEWEST_TO_RANK:
        detail += f" Risk is {_standing(past, noun)} since {past.index[0]:%b %Y}."

    year = subject.forecast.periods_per_year
    span = max(year // 4, 6)
    squares = record.dropna(subset="realised_return").set_index("date")["realised_return"] ** 2
    realised = (squares.rolling(span).mean() * year).dropna() ** 0.5
    traces = [charts.line(record["annualised_volatility"], "Forecast", charts.BLUE, 2)]
    reading = (
        f"Blue is each {noun}'s forecast, "
        f"for {'equal' if subject.weights is None else 'the current'} weights."
    )
    if len(realised):
        traces.insert(0, charts.line(realised, f"Realised, last {span} {noun}s", charts.GREY, 1.4))
        reading += (
            f" Grey is what those weights did in the {span} {noun}s before; the two should move together."
        )
    figure = charts.through_time(traces, "Annualised volatility", ".0%", ".1%", rangemode="tozero")
    if not is_whole.all():
        reading += f" In {counted(int((~is_whole).sum()), noun)}, both leave out holdings that lack data."
    blocks = [Block("Volatility through time", reading, figure), _figures(subject)]
    return Section(
        "risk", "How risky is it now?", blocks, Answer(f"{risk.annualised_volatility:.1%} a year", detail)
    )


def _standing(volatilities: pd.Series, noun: str) -> str:
    """Where the last one stands among those before it."""
    below = (volatilities.iloc[:-1] < volatilities.iloc[-1]).mean()
    side, share = ("high", below) if below >= 0.5 else ("low", 1 - below)
    return f"at its {side}est" if share == 1 else f"{side}er than in {min(share, 0.99):.0%} of {noun}s"


def _figures(subject: Subject) -> Block:
    risk, noun = subject.risk, subject.noun
    figures = {
        "Volatility": risk.volatility,
        "99% value at risk": risk.value_at_risk(LEVEL),
        "99% expected shortfall": risk.expected_shortfall(LEVEL),
        "99% value at risk, if normal": risk.value_at_risk(LEVEL, dof=None),
        "99% expected shortfall, if normal": risk.expected_shortfall(LEVEL, dof=None),
    }
    table = pd.DataFrame({"measure": list(figures), "size": list(figures.values())})
    columns = {"measure": ("", ""), "size": (f"Per {noun}", ".2%")}
    if subject.value:
        table["money"], columns["money"] = table["size"] * subject.value, ("Money", ",.0f")
    reading = (
        f"Value at risk is the loss that one {noun} in 100 exceeds, and expected shortfall the mean loss in "
        "those. Use the first pair, which allow for fat tails."
    )
    lines = [f"Net weight {risk.weights.sum():z.1%}, gross {risk.weights.abs().sum():.1%}."]
    lines.append(
        f"Beta {risk.beta:z.2f}, against equal weights on all {len(subject.forecast.assets):,} "
        "assets covered."
    )
    return Block(
        f"The coming {noun}",
        reading,
        rows=rows_of(table, columns),
        lines=lines if subject.weights is not None else [],
    )


def what_drives_it(subject: Subject) -> Section:
    risk = subject.risk
    sources = risk.contributions("source").rename(index=_SOURCES)
    sectors, assets, factors = (risk.contributions(by) for by in ("sector", "asset", "factor"))
    has_sectors = list(sectors.index) != [NO_SECTOR]
    detail = f"The largest single contributor is {assets.index[0]}, with {assets['share'].iloc[0]:.1%}."
    if has_sectors:
        top = sectors.iloc[0]
        detail = (
            f"By sector, {top.name} leads: {top['share']:.0%} of the risk on {top['weight']:z.0%} of "
            f"the value. {detail}"
        )
    words = descriptions(subject.forecast)
    factors = factors.drop("specific").rename(index=lambda name: _factor_title(name, words))

    def block(title: str, reading: str, table: pd.DataFrame, count: int, **columns: tuple[str, str]) -> Block:
        shown = largest(table, "share", count).rename_axis("name").reset_index()
        reading += f" These are the largest {count} of {len(table):,}." * (len(table) > count)
        bars = None if "exposure" in columns else "share"  # the factors' names need the room
        return Block(title, reading, rows=rows_of(shown, {"name": ("", "")} | columns | _SHARE, bars))

    weight = ("Weight", "z.1%")
    adding = f"What each source adds to the annualised volatility of {risk.annualised_volatility:.2%}."
    beside = "A share above the weight marks a concentration of risk; a negative one is a hedge."
    blocks = [
        block("By source", f"{adding} Only specific risk fades as holdings are added.", sources, _ROWS),
        block(
            "By factor",
            "Exposure is the portfolio's return per unit of the factor's.",
            factors,
            4,
            exposure=("Exposure", "z.2f"),
        ),
        *([block("By sector", beside, sectors, _ROWS, weight=weight)] if has_sectors else []),
        block(
            "By holding",
            "What each holding adds to the annualised volatility.",
            assets,
            _ROWS - 1,
            weight=weight,
        ),
    ]
    answer = Answer(f"{sources.index[0]}, {sources['share'].iloc[0]:.0%}", detail)
    return Section("drivers", "What drives it?", blocks, answer)


def _factor_title(name: str, words: dict[str, str]) -> str:
    kind, _, rest = name.partition(":")
    if name in words:
        return f"{name.removeprefix('factor_')}. {words[name]}"
    if kind == "twins":
        return f"{rest} and its twin"
    if kind == "pattern":
        group, _, rank = rest.rpartition(":")
        return f"Pattern {rank} in {group or 'unlabelled assets'}"
    return f"Shared by {rest}" if rest else "A move common to all assets"


def what_changed(subject: Subject) -> Section:
    earlier, title = subject.earlier, "What changed?"
    try:
        table = changes(earlier, subject.forecast, subject.weights) if earlier else None
    except InputError:  # the universe was replaced whole
        table = None
    if earlier is None or table is None:
        return Section(
            "changes", title, [], Answer("Nothing to compare", "No earlier forecast covers these assets.")
        )
    parts = dict(list(table.assign(points=100 * table["change"]).groupby("measure")))
    total, assets = parts["portfolio_volatility"].iloc[0], parts["asset_volatility"]
    sources = parts["source_contribution"].replace({"name": _SOURCES})
    since = f"{earlier.as_of.day} {earlier.as_of:%b %Y}"
    is_flat = math.isclose(total["points"], 0, abs_tol=0.05)
    headline = (
        "Little changed"
        if is_flat
        else f"{'Up' if total['points'] > 0 else 'Down'} {abs(total['points']):.1f} points"
    )
    step = f"{sources['points'].iloc[0]:+z.1f}".replace("-", "−")
    detail = (
        f"From {total['before']:.1%} on {since} to {total['after']:.1%}, with the weights held the same. "
        f"Most changed: {sources['name'].iloc[0].lower()}, {step} points."
    )
    moved = {"entered": assets["before"].isna().sum(), "left": assets["after"].isna().sum()}
    lines = [
        f"{counted(count, 'asset')} {verb} in between: left out at both dates."
        for verb, count in moved.items()
        if count
    ]

    def block(heading: str, reading: str, rows: pd.DataFrame, notes: list[str]) -> Block:
        return Block(
            heading, reading, rows=rows_of(rows, {"name": ("", "")} | _CHANGE, bars="points"), lines=notes
        )

    blocks = [
        block(
            f"By source, since {since}",
            "Contributions to annualised volatility. The points add up to the whole change.",
            sources,
            lines,
        ),
        block(
            "Holdings whose risk moved most",
            "Each asset's own annualised volatility.",
            assets.dropna().head(5),
            [],
        ),
    ]
    return Section("changes", title, blocks, Answer(headline, detail))
