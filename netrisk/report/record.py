"""Whether the model has been right: on this portfolio, and in the saved backtests."""

import math

import pandas as pd

from netrisk.backtest.result import SIGNIFICANCE
from netrisk.backtest.verdicts import TOLERATED
from netrisk.report import charts
from netrisk.report.blocks import Answer, Block, Section, counted, rows_of
from netrisk.report.subject import LEVEL, Subject
from netrisk.store.backtests import StoredBacktest
from netrisk.strategies.significance import christoffersen, kupiec, margin

_FEWEST = 24  # periods, below which there is no verdict
_FAMILIES = {"long": "Random long", "neutral": "Long-short", "minvar": "Minimum variance"}


def has_it_been_right(subject: Subject, backtest: StoredBacktest | None) -> Section:
    scored = subject.record.dropna(subset="z").set_index("date")
    blocks = [_breaches(scored, subject)] if len(scored) else []
    blocks += _bias_chart("Rolling bias of this portfolio", {"Bias": scored["z"] ** 2}, subject)
    if backtest is not None:
        blocks += _risk_backtest(backtest, subject)
    return Section("record", "Has the model been right?", blocks, verdict(scored, subject.noun))


def verdict(scored: pd.DataFrame, noun: str) -> Answer:
    """From the standardised returns `z` and the VaR `breach` of each period."""
    if len(scored) < _FEWEST:
        known = f"Outcomes are known for {counted(len(scored), noun)}, and a verdict needs {_FEWEST}."
        return Answer("Too early to say", known)
    squares, breaches = scored["z"].to_numpy() ** 2, scored["breach"].to_numpy(dtype=bool)
    bias, expected = math.sqrt(squares.mean()), len(scored) * (1 - LEVEL)
    detail = (
        f"Over {counted(len(scored), noun)}, this portfolio's volatility was {bias:.2f} times the forecast. "
        f"Its 99% VaR had {counted(int(breaches.sum()), 'breach')}, where {expected:.1f} were expected."
    )
    is_off = not 1 / TOLERATED <= bias <= TOLERATED
    if is_off and abs(squares.mean() - 1) > margin(squares):
        return Answer(f"No: risk was {'understated' if bias > 1 else 'overstated'}", detail, "bad")
    if kupiec(breaches, 1 - LEVEL) < SIGNIFICANCE:
        return Answer(f"Partly: too {'many' if breaches.sum() > expected else 'few'} breaches", detail, "bad")
    if is_off:
        return Answer("Unclear so far", f"{detail} A miss of that size could be chance.")
    if christoffersen(breaches) < SIGNIFICANCE:
        return Answer("Yes, on average", f"{detail} They came in clusters.")
    return Answer("Yes, so far", detail, "good")


def _breaches(scored: pd.DataFrame, subject: Subject) -> Block:
    returns = scored["realised_return"]
    traces = [
        charts.dots(returns, "Return", charts.GREY, 4 if len(scored) < 1000 else 2.5),
        charts.line(-scored["value_at_risk"], "99% VaR", charts.BLUE, 1.4),
        charts.dots(returns[scored["breach"].astype(bool)], "Breach", charts.RED, 8),
    ]
    reading = (
        f"Each dot is a {subject.noun}'s return, and the line the VaR forecast before it. "
        "About one dot in 100 should fall below the line, and not in clusters."
    )
    figure = charts.through_time(traces, f"Return per {subject.noun}", ".0%", ".2%")
    figure["layout"]["hovermode"] = "closest"
    return Block(
        "Returns against value at risk", reading, figure, lines=[subject.left_out] * bool(subject.left_out)
    )


def _bias_chart(title: str, squares: dict[str, pd.Series], subject: Subject) -> list[Block]:
    span = max(subject.forecast.periods_per_year, _FEWEST)
    rolled = {name: series.dropna().rolling(span).mean().dropna() ** 0.5 for name, series in squares.items()}
    traces = [
        charts.line(series, name, colour)
        for (name, series), colour in zip(rolled.items(), charts.COLOURS, strict=False)
        if len(series)
    ]
    if not traces:
        return []
    reach = math.sqrt(2 / span)
    reached = pd.concat([*rolled.values(), pd.Series([1 - reach, 1 + reach])])
    figure = charts.through_time(
        traces, "Realised ÷ forecast", ".1f", ".2f", range=[reached.min() - 0.1, reached.max() + 0.1]
    )
    figure = charts.with_level(figure, 1, reach)
    reading = (
        f"Realised over forecast volatility in the last {span} {subject.noun}s: above 1, risk was "
        "understated. With normal returns, a perfect forecast stays in the band 95% of the time."
    )
    return [Block(title, reading, figure)]


def _risk_backtest(backtest: StoredBacktest, subject: Subject) -> list[Block]:
    summary, series = backtest.summary, backtest.series
    reference = summary["model"].iloc[0]
    own = series[series["model"] == reference].set_index("date")
    families = {title: own[f"z2_{name}"] for name, title in _FAMILIES.items() if f"z2_{name}" in own}
    columns = {
        "model": ("", ""),
        "loss": ("Loss", ".3f"),
        "minvar_volatility": ("Min-var volatility", ".1%"),
        "bias_minvar": ("Min-var bias", ".2f"),
        "var_breaches": ("VaR breaches", ".0f"),
    }
    reading = (
        f"Out of sample, {span_of(backtest)}. "
        "A lower loss (negative log-likelihood) and a calmer minimum-variance "
        "portfolio are better; bias should be 1."
    ) + " A blank marks a singular matrix." * bool(summary["loss"].isna().any())
    table = rows_of(summary, {name: column for name, column in columns.items() if name in summary})
    return [
        Block("Backtest against other estimators", reading, rows=table),
        *_bias_chart(f"Backtest: rolling bias of {reference}", families, subject),
        in_words("The risk backtest in words", backtest),
    ]


def in_words(title: str, backtest: StoredBacktest) -> Block:
    reading = f"Saved on {backtest.written_at:%Y-%m-%d}{', on simulated data' * backtest.simulated}."
    return Block(title, reading, lines=backtest.verdict.splitlines(), is_wide=True)


def span_of(backtest: StoredBacktest) -> str:
    return f"{backtest.series['date'].min():%Y-%m-%d} to {backtest.series['date'].max():%Y-%m-%d}"
