"""Trades to try and to find for a project's holdings, with their limits, derivatives, prices and volumes."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from netrisk.analytics.optimisation import optimise
from netrisk.analytics.optimiser.optimum import Aim, Optimum, with_quotes
from netrisk.analytics.question import Question, StoreView
from netrisk.analytics.what_if import after_trades, has_shorts, warn_of_new_shorts
from netrisk.core.errors import InputError, listed
from netrisk.core.percent import LIKELY_PERCENT, as_fraction
from netrisk.core.portfolio.instruments import held_directly, overlay_of
from netrisk.core.portfolio.weights import Weights
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.risk import Risk, valued
from netrisk.portfolio.portfolio import File
from netrisk.portfolio.weight_tables import Table
from netrisk.project.arguments import Bounds, Range, Size, as_cap, numbers_by_asset, trades_in
from netrisk.settings.portfolios import Limits
from netrisk.store.inputs import CHARACTERISTIC, DAILY_TRADED_VALUE
from netrisk.store.reader import stored_series

_MOST_LEVERAGE = 10  # a net or gross weight from here on lacks its percent sign
_WHOLE_PORTFOLIO = math.nextafter(LIKELY_PERCENT, math.inf)  # selling all and buying anew is a turnover of 2
_BARE_BELOW = {"turnover": _WHOLE_PORTFOLIO, "gross": _MOST_LEVERAGE, "tracking_error": 1}
_NUMBER = re.compile(r"[-+\d.eE ]+%?")


def as_limits(
    cap: Size | None,
    net: Size | Range | None,
    ceilings: Mapping[str, Size | None],
    ranges: Mapping[str, Bounds],
) -> dict[str, Any]:
    """The keywords of `analytics.optimise` that hold sizes, as far as they are given."""
    limits: dict[str, Any] = {"cap": as_cap(cap)}
    if isinstance(net, list | tuple):
        limits["net"] = _as_range(net, _MOST_LEVERAGE)
    elif net is not None:
        limits["net"] = as_fraction(net, "net weight", bare_below=_MOST_LEVERAGE)
    for name, size in ceilings.items():
        if size is not None:
            limits[name] = as_fraction(size, name.replace("_", " "), bare_below=_BARE_BELOW[name])
    for kind, bounds in ranges.items():
        bare_below = math.inf if kind == "styles" else LIKELY_PERCENT  # a style's exposure is no weight
        if isinstance(bounds, Mapping):
            limits[kind] = {name: _as_range(pair, bare_below) for name, pair in bounds.items()}
        elif bounds is not None:
            limits[kind] = _as_range(bounds, bare_below)
    return limits


def as_numbers(
    given: Mapping[str, Size | File | Table | Weights | None], question: Question, aliases: File | None
) -> dict[str, Any]:
    """The keywords of `analytics.optimise` that hold a number for each asset, as far as they are given."""
    numbers: dict[str, Any] = {}
    for name, one in given.items():
        if isinstance(one, int | float) or (isinstance(one, str) and _NUMBER.fullmatch(one)):
            numbers[name] = as_fraction(one, name.replace("_", " "))
        elif isinstance(one, str) and one == "equal":
            numbers[name] = one
        elif one is not None:
            numbers[name] = numbers_by_asset(one, question, aliases, name.replace("_", " "))
    return numbers


def optimum(
    question: Question, minimise: Aim | None, long_only: bool | None, options: dict[str, Any]
) -> Optimum:
    """The least trading leaves the book as invested as it is, and without shorts if it has none."""
    weights, against = question.weights
    instruments = _instruments(question)
    held = None if weights is None else held_directly(weights, instruments)
    limits = Limits() if question.portfolio is None else question.portfolio.limits
    if minimise is None:
        has_other_aim = "expected_returns" in options or "risk_budgets" in options
        minimise = "risk" if has_other_aim or limits == Limits() else "trading"
    is_long = held is not None and not has_shorts(question.forecast, held)
    if minimise == "trading":
        options = {"net": None} | options
    elif instruments is not None:
        options = {"net": 1 - float(instruments["weight"].sum())} | options
    best = optimise(
        question.forecast,
        benchmark=against,
        holdings=held,
        long_only=(is_long and minimise == "trading") if long_only is None else long_only,
        limits=limits,
        minimise=minimise,
        overlay=None if weights is None else overlay_of(instruments).filter(weights.index),
        ended=question.ended,
        drop_uncovered=question.drop_uncovered,
        **options,
    )
    if is_long and long_only is None:
        warn_of_new_shorts(question.forecast, held, best.weights, "To prevent that, give --long-only.")
    best = replace(best, risk=valued(best.risk, question.value, instruments))
    prices = question.view.market.valuation(question.forecast.as_of).prices
    return with_quotes(best, prices, _usual_volumes(question.view, question.forecast.period_end))


def before_and_after(
    question: Question, trades: File | Table | Weights, aliases: File | None
) -> tuple[Risk, Risk]:
    """Selling a derivative opens no short, so the trades in those are kept apart."""
    weights, against = question.weights
    assert weights is not None
    read = trades_in(trades, question, aliases)
    held = _instruments(question)
    if held is not None:
        positions = read.values.index.intersection(held["position"]).difference(list(question.view.names))
        if len(positions):
            raise InputError(
                f"The trades do not give the terms of {listed(positions)}. Add them as columns, as the "
                "holdings do, or give them under `instruments` in the config."
            )
    tables = [table for table in (held, read.instruments) if table is not None]
    later = pd.concat(tables, ignore_index=True) if tables else None
    traded = after_trades(question.forecast, held_directly(weights, held), read.values)
    if held is not None:
        traded = traded.add(overlay_of(held).filter(weights.index), fill_value=0.0)
    if read.instruments is not None:
        traded = traded.add(overlay_of(read.instruments), fill_value=0.0)
    forecast = widened_for(question.forecast, weights.index.append(traded.index))

    def measured(book: pd.Series, instruments: pd.DataFrame | None) -> Risk:
        risk = forecast.risk(book, against, drop_uncovered=question.drop_uncovered)
        return valued(risk, question.value, instruments)

    return measured(weights, held), measured(traded, later)


def _instruments(question: Question) -> pd.DataFrame | None:
    held, _ = question.holdings
    return None if held is None else held.instruments


def _usual_volumes(view: StoreView, period_end: pd.Timestamp) -> pd.Series:
    """By asset, the value that usually trades in a day. It is empty unless the stored sizes are that."""
    said = view.store.sql("SELECT value FROM _meta WHERE key = 'size' ORDER BY rowid DESC LIMIT 1")
    if said["value"].tolist() != [DAILY_TRADED_VALUE]:
        return pd.Series(dtype=float)
    return stored_series(view.store, CHARACTERISTIC + "size", view.known_at, period_end, period_end).max()


def _as_range(pair: Range, bare_below: float) -> object:
    if not isinstance(pair, list | tuple):
        return pair  # for the optimiser to refuse
    return tuple(None if side is None else as_fraction(side, "bound", bare_below=bare_below) for side in pair)
