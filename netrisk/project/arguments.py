"""A project's arguments, which may be files or percentages, as the plain numbers that analytics takes."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from netrisk.analytics.question import Question
from netrisk.connectors.holdings.reader import read_asset_names, read_trades, read_values
from netrisk.core.notes import emit
from netrisk.core.percent import LIKELY_PERCENT, as_fraction
from netrisk.core.portfolio.weights import Weights
from netrisk.portfolio.portfolio import File, Table
from netrisk.settings.files import HoldingsFile
from netrisk.settings.scenarios import as_move
from netrisk.tables.sheets import Sheet, frame_sheet

Size: TypeAlias = float | str  # 0.05 or "5%"
Range: TypeAlias = tuple[Size | None, Size | None]
Bounds: TypeAlias = Mapping[str, Range] | Range | None
_MOST_LEVERAGE = 10  # a net weight from here on lacks its percent sign


def as_shocks(market: Size | None, named: Mapping[str, Mapping[str, Size] | None]) -> dict[str, Any]:
    """The keywords of `analytics.shock`, without those that are empty."""
    shocks: dict[str, Any] = {} if market is None else {"market": as_move(market)}
    for kind, moves in named.items():
        if moves is not None and len(moves):
            shocks[kind] = {name: as_move(move) for name, move in moves.items()}
    return shocks


def as_cap(cap: Size | None) -> float | None:
    return None if cap is None else as_fraction(cap, "cap")


def as_limits(
    cap: Size | None, turnover: Size | None, net: Size, ranges: Mapping[str, Bounds]
) -> dict[str, Any]:
    """The keywords of `analytics.optimise` that hold sizes."""
    # Selling all and buying anew is a turnover of 2.
    whole_portfolio = math.nextafter(LIKELY_PERCENT, math.inf)
    limits: dict[str, Any] = {
        "cap": as_cap(cap),
        "turnover": None
        if turnover is None
        else as_fraction(turnover, "turnover", bare_below=whole_portfolio),
        "net": as_fraction(net, "net weight", bare_below=_MOST_LEVERAGE),
    }
    for kind, bounds in ranges.items():
        bare_below = math.inf if kind == "styles" else LIKELY_PERCENT  # a style's exposure is no weight
        if isinstance(bounds, Mapping):
            limits[kind] = {name: _as_range(pair, bare_below) for name, pair in bounds.items()}
        elif bounds is not None:
            limits[kind] = _as_range(bounds, bare_below)
    return limits


def asset_names(given: File | Iterable[str] | None, question: Question) -> Iterable[str] | None:
    """Names as they are, or those of a holdings file."""
    if isinstance(given, str) and given in question.view.names:
        return [given]
    if isinstance(given, str | PathLike):
        return read_asset_names(Path(given).expanduser(), question.view.names)
    return given


def numbers_by_asset(given: File | Table | Weights, question: Question, aliases: File | None) -> Weights:
    if isinstance(given, Mapping | pd.Series):
        return given
    read = read_values(
        _source(given, "expected returns"), options=_options(aliases), assets=question.view.names
    )
    emit(*read.notes)
    return read.values


def changes_of_weight(trades: File | Table | Weights, question: Question, aliases: File | None) -> Weights:
    if isinstance(trades, Mapping | pd.Series):
        return trades
    held, _ = question.holdings
    assert held is not None
    view = question.view
    valuation = view.market.valuation(question.forecast.as_of)
    source = _source(trades, "trades")
    read = read_trades(source, held, options=_options(aliases), assets=view.names, valuation=valuation)
    emit(*read.notes)
    return read.values


def _as_range(pair: Range, bare_below: float) -> object:
    if not isinstance(pair, list | tuple):
        return pair  # for the optimiser to refuse
    return tuple(None if side is None else as_fraction(side, "bound", bare_below=bare_below) for side in pair)


def _options(aliases: File | None) -> HoldingsFile:
    return HoldingsFile.checked({"aliases": aliases})


def _source(given: File | Table, what: str) -> Path | Sheet:
    if isinstance(given, str | PathLike):
        return Path(given).expanduser()
    return frame_sheet(given, f"the table of {what}", "a table in Python")
