"""A project's arguments, which may be files or percentages, as the plain numbers that analytics takes."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from netrisk.analytics.question import Question
from netrisk.connectors.holdings.reader import Amounts, read_asset_names, read_trades, read_values
from netrisk.core.notes import emit
from netrisk.core.percent import as_fraction
from netrisk.core.portfolio.weights import Weights, checked_weights
from netrisk.portfolio.portfolio import File, PortfolioLike, configured_instruments
from netrisk.portfolio.weight_tables import Table
from netrisk.settings.files import HoldingsFile
from netrisk.settings.scenarios import as_move
from netrisk.tables.sheets import Sheet, frame_sheet

Size: TypeAlias = float | str  # 0.05 or "5%"
Range: TypeAlias = tuple[Size | None, Size | None]
Bounds: TypeAlias = Mapping[str, Range] | Range | None


def as_shocks(
    market: Size | None, references: Mapping[str, Size] | None, **returns: Mapping[str, Size] | None
) -> dict[str, Any]:
    """The keywords of `analytics.shock`, without those that are empty."""
    shocks: dict[str, Any] = {} if market is None else {"market": as_move(market)}
    for kind, moves in returns.items():
        if moves is not None and len(moves):
            shocks[kind] = {name: as_move(move) for name, move in moves.items()}
    if references:
        shocks["references"] = references  # each in its own units, which the forecast knows
    return shocks


def each_portfolio(given: PortfolioLike | Sequence[PortfolioLike] | None) -> Sequence[PortfolioLike]:
    if given is None:
        return []
    return given if isinstance(given, list | tuple) else [given]


def as_cap(cap: Size | None) -> float | None:
    return None if cap is None else as_fraction(cap, "cap")


def asset_names(given: File | Iterable[str] | None, question: Question) -> Iterable[str] | None:
    """Names as they are, or those of a holdings file."""
    if isinstance(given, str) and given in question.view.names:
        return [given]
    if isinstance(given, str | PathLike):
        return read_asset_names(Path(given).expanduser(), question.view.names)
    return given


def numbers_by_asset(
    given: File | Table | Weights, question: Question, aliases: File | None, what: str
) -> Weights:
    if isinstance(given, Mapping | pd.Series):
        return given
    read = read_values(_source(given, what), options=_options(aliases), assets=question.view.names)
    emit(*read.notes)
    return read.values


def trades_in(given: File | Table | Weights, question: Question, aliases: File | None) -> Amounts:
    """As changes of weight."""
    if isinstance(given, Mapping | pd.Series):
        return Amounts(checked_weights(given), [])
    held, _ = question.holdings
    assert held is not None and question.portfolio is not None
    view = question.view
    read = read_trades(
        _source(given, "trades"),
        held,
        options=_options(aliases),
        assets=view.names,
        valuation=view.market.valuation(question.forecast.as_of),
        instruments=configured_instruments(question.portfolio),
    )
    emit(*read.notes)
    return read


def _options(aliases: File | None) -> HoldingsFile:
    return HoldingsFile.checked({"aliases": aliases})


def _source(given: File | Table, what: str) -> Path | Sheet:
    if isinstance(given, str | PathLike):
        return Path(given).expanduser()
    return frame_sheet(given, f"the table of {what}", "a table in Python")
