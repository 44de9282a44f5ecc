"""Whether the model has been right on this portfolio."""

import math
from dataclasses import replace

import pandas as pd

from netrisk.backtest.result import SIGNIFICANCE
from netrisk.backtest.verdicts import TOLERATED
from netrisk.core.arrays import Floats
from netrisk.core.errors import counted
from netrisk.report import charts
from netrisk.report.blocks import Answer, Block, Section
from netrisk.report.data import LEVEL, ReportData
from netrisk.strategies.significance import christoffersen, kupiec, margin

_FEWEST = 24  # periods, below which there is no verdict


def has_it_been_right(data: ReportData) -> Section:
    scored = data.record.dropna(subset="z").set_index("date")
    squares = {"Portfolio": scored["z"] ** 2}
    active = scored["active_z"].dropna() ** 2 if "active_z" in scored else pd.Series(dtype=float)
    if len(active) >= _FEWEST:
        squares["Against the benchmark"] = active
    answer = verdict(scored, data.noun, active.to_numpy() if len(active) >= _FEWEST else None)
    answer = with_the_last_year(answer, squares, _span(data), data.noun)
    blocks = [_breaches(scored, data)] if len(scored) else []
    blocks += bias_chart("Rolling bias of this portfolio", squares, data)
    if data.left_out:
        reading = "Some assets lack data in some periods."
        blocks.append(Block("What the record leaves out", reading, lines=[data.left_out], is_folded=True))
    return Section("record", "Track record", blocks, answer, "Has the model been right?")


def with_the_last_year(answer: Answer, squares: dict[str, pd.Series], span: int, noun: str) -> Answer:
    """Good and bad years can cancel, so the verdict also reads the end of the rolling bias chart.

    `squares` has the z² of the portfolio and then, if there is one, of its return against the benchmark.
    """
    biases = {
        measure: math.sqrt(series.tail(span).mean())
        for measure, series in zip(("volatility", "tracking error"), squares.values(), strict=False)
        if len(series) >= span
    }
    if not biases:
        return answer
    reach = _reach(span)
    figures = " and ".join(f"{bias:.2f} for {measure}" for measure, bias in biases.items())
    detail = (
        f"{answer.detail} In the last {counted(span, noun)} the ratio was {figures}; "
        f"its band is {1 - reach:.2f} to {1 + reach:.2f}."
    )
    outside = {measure: bias for measure, bias in biases.items() if abs(bias - 1) > reach}
    if answer.tone == "bad" or not outside:
        return replace(answer, detail=detail)
    understated = [measure for measure, bias in outside.items() if bias > 1]
    missed = understated or list(outside)
    subject = missed[0] if len(missed) < len(biases) else "risk"
    if understated:
        return Answer(f"Not lately: {subject} was understated", detail, "bad")
    return Answer(f"Not lately: {subject} was overstated", detail)


def _span(data: ReportData) -> int:
    """The periods in a rolling bias: a year, or two of months."""
    return max(data.forecast.periods_per_year, _FEWEST)


def _reach(span: int) -> float:
    """With normal returns, a perfect forecast's bias is this close to 1 for 95% of the time."""
    return math.sqrt(2 / span)


def _is_clearly_off(squares: Floats) -> bool:
    is_off = not 1 / TOLERATED <= math.sqrt(squares.mean()) <= TOLERATED
    return is_off and abs(squares.mean() - 1) > margin(squares)


def verdict(scored: pd.DataFrame, noun: str, active_squares: Floats | None = None) -> Answer:
    """From the standardised returns `z` and the VaR `breach` of each period, and the active returns' z²."""
    if active_squares is None:
        return _verdict_on_the_total(scored, noun, "")
    bias = math.sqrt(active_squares.mean())
    answer = _verdict_on_the_total(scored, noun, f", and its tracking error {bias:.2f}")
    if answer.tone == "bad" or not _is_clearly_off(active_squares):
        return answer
    return Answer(f"Partly: bets were {'riskier' if bias > 1 else 'calmer'}", answer.detail, "bad")


def _verdict_on_the_total(scored: pd.DataFrame, noun: str, on_the_bets: str) -> Answer:
    if len(scored) < _FEWEST:
        known = f"Outcomes are known for {counted(len(scored), noun)}, and a verdict needs {_FEWEST}."
        return Answer("Too early to say", known)
    squares = scored["z"].to_numpy() ** 2
    breaches = scored["breach"].to_numpy(dtype=bool)
    bias = math.sqrt(squares.mean())
    expected = len(scored) * (1 - LEVEL)
    detail = (
        f"Over {counted(len(scored), noun)}, these weights' volatility was {bias:.2f} times the forecast"
        f"{on_the_bets}. Its 99% VaR had {counted(int(breaches.sum()), 'breach')}, where "
        f"{expected:.1f} were expected."
    )
    is_off = not 1 / TOLERATED <= bias <= TOLERATED
    if _is_clearly_off(squares):
        return Answer(f"No: risk was {'understated' if bias > 1 else 'overstated'}", detail, "bad")
    if kupiec(breaches, 1 - LEVEL) < SIGNIFICANCE:
        return Answer(f"Partly: too {'many' if breaches.sum() > expected else 'few'} breaches", detail, "bad")
    if is_off:
        return Answer("Unclear so far", f"{detail} A miss of that size could be chance.")
    if christoffersen(breaches) < SIGNIFICANCE:
        return Answer("Yes, on average", f"{detail} They came in clusters.")
    return Answer("Yes, so far", detail, "good")


def _breaches(scored: pd.DataFrame, data: ReportData) -> Block:
    returns = scored["realised_return"]
    traces = [
        charts.dots(returns, "Return", charts.GREY, 4 if len(scored) < 1000 else 2.5),
        charts.line(-scored["value_at_risk"], "99% VaR", charts.BLUE, 1.4),
        charts.dots(returns[scored["breach"].astype(bool)], "Breach", charts.RED, 8),
    ]
    reading = (
        f"Each dot is a {data.noun}'s return, and the line the VaR forecast before it. "
        "About one dot in 100 should fall below the line, and not in clusters."
    )
    figure = charts.through_time(traces, f"Return per {data.noun}", ".0%", ".2%")
    figure["layout"]["hovermode"] = "closest"
    return Block("Returns against value at risk", reading, figure)


def bias_chart(title: str, squares: dict[str, pd.Series], data: ReportData) -> list[Block]:
    span = _span(data)
    rolled = {name: series.dropna().rolling(span).mean().dropna() ** 0.5 for name, series in squares.items()}
    traces = [
        charts.line(series, name, colour)
        for (name, series), colour in zip(rolled.items(), charts.COLOURS, strict=False)
        if len(series)
    ]
    if not traces:
        return []
    reach = _reach(span)
    reached = pd.concat([*rolled.values(), pd.Series([1 - reach, 1 + reach])])
    figure = charts.through_time(
        traces, "Realised ÷ forecast", ".1f", ".2f", range=[reached.min() - 0.1, reached.max() + 0.1]
    )
    figure = charts.with_level(figure, 1, reach)
    reading = (
        f"Realised over forecast volatility in the last {span} {data.noun}s: above 1, risk was "
        "understated. With normal returns, a perfect forecast stays in the band 95% of the time."
    )
    return [Block(title, reading, figure)]
