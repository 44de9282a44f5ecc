"""The public Portfolio: holdings from a file, a table, Python's own weights or the config."""

import copy
import tempfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal, Self, TypeAlias, TypeVar

import pandas as pd

from netrisk.connectors.holdings.positions import plain_rows, with_configured_terms
from netrisk.connectors.holdings.reader import read_statement
from netrisk.connectors.holdings.statement import Holdings, Statement
from netrisk.connectors.sources.sql import query_sheet
from netrisk.core.errors import InputError, SettingsError, listed
from netrisk.core.history import MarketHistory
from netrisk.core.listings import Listings
from netrisk.core.notes import ASSUMED, Note, emit
from netrisk.core.portfolio.look_through import StandIns
from netrisk.core.portfolio.weights import is_base_cash
from netrisk.portfolio.account import Account
from netrisk.portfolio.weight_tables import (
    DatedWeights,
    Table,
    dated_weights,
    has_amounts_of_money,
    is_dates_by_assets,
)
from netrisk.settings.config import Config
from netrisk.settings.files import HoldingsFile
from netrisk.settings.instruments import Instruments
from netrisk.settings.portfolios import HoldingsSource, Limits, PortfolioSettings
from netrisk.tables.sheets import frame_sheet
from netrisk.tables.text import require_file
from netrisk.tables.unfinished import read_at_rest

File: TypeAlias = str | PathLike[str]
Units: TypeAlias = Literal["fraction", "percent", "value", "shares"]
# From the names that a market knows, its base currency and the config's terms, to the holdings as stated.
Reader: TypeAlias = Callable[[Collection[str], str | None, Instruments], Statement]


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a Portfolio's holdings come from."""

    read: Reader
    instruments: Instruments = field(default_factory=dict)  # the config's terms of derivatives and bonds
    settings: PortfolioSettings | None = None  # of a standing portfolio whose holdings are the config's


class Portfolio:
    """Holdings as their owner states them: weights, values or shares, with or without dates.

    A portfolio has no prices of its own. A `Project` values it, and answers every question about it from
    the same weights. Dated holdings are bought at their date's close and drift until the next date.

    Parameters
    ----------
    weights : mapping, pandas.Series or DataFrame
        Fractions of the portfolio's value: by asset, as {date: weights}, as a table of `date`, a name and
        `weight`, or as a table of dates × assets in which a blank is not held. For files, and for tables of
        values or shares, use `Portfolio.read`.
    value : float, optional
        The portfolio's value in the base currency.

    Attributes
    ----------
    source : str or None
        The file or query that it was read from.
    name : str or None
        The name of a standing portfolio, as `Project.portfolio` gives one.
    benchmark : Portfolio or None
        A standing portfolio's benchmark.
    limits : Limits
        A standing portfolio's limits, as in the config.
    model : str or None
        The model that a standing portfolio is measured with.
    drop_uncovered : bool
        Whether a standing portfolio leaves out the holdings that have no forecast.

    Examples
    --------
    >>> book = netrisk.Portfolio({"2025-01-03": {"AAPL": 0.6, "XOM": 0.3}, "2025-04-04": {"AAPL": 1}})
    >>> project.attribution(book).total
    """

    name: str | None = None
    benchmark: "Portfolio | None" = None
    limits: Limits = Limits()
    model: str | None = None
    drop_uncovered: bool = False

    def __init__(self, weights: DatedWeights, value: float | None = None) -> None:
        if has_amounts_of_money(weights):
            raise InputError("This table holds shares or values, and not weights. Use Portfolio.read(table).")
        value = HoldingsFile.checked({"value": value}).value
        self.source: str | None = None
        self._origin = Origin(partial(_statement_of_weights, dated_weights(weights), value))

    @classmethod
    def read(
        cls,
        source: File | Table,
        *,
        units: Units | None = None,
        value: float | None = None,
        book: str | None = None,
        **options: object,
    ) -> Self:
        """Holdings from a file or a table, in any layout that the commands read.

        The file's content is kept as it is now. Its columns are told apart when a project first uses it,
        since the market's tickers help with that, so a layout that cannot be read is refused then.

        Parameters
        ----------
        source : path or DataFrame
            Weights, market values or shares by asset, with or without a column of dates.
        units : {"fraction", "percent", "value", "shares"}, optional
            What the amounts are, if the table does not show it.
        value : float, optional
            The portfolio's net value. By default it is the sum of the values.
        book : str, optional
            One of several portfolios in the table, or "all".
        **options
            The other settings of a holdings file, named as the flags are: `asset_column`, `sheet`, `cash`…

        Examples
        --------
        >>> book = netrisk.Portfolio.read("broker.csv")
        >>> project.risk(book).annualised_volatility
        """
        given = {"units": units, "value": value, "book": book, **options}
        settings = HoldingsFile.checked({name: one for name, one in given.items() if one is not None})
        if isinstance(source, str | PathLike):
            path = Path(source).expanduser()
            return _from_reader(cls, str(path), _file_reader(path, settings))
        if is_dates_by_assets(source) and units in (None, "fraction"):
            return cls(source, value)
        sheet = frame_sheet(source, "the table of holdings", "a table in Python")
        return _from_reader(cls, None, lambda names, _, terms: read_statement(sheet, settings, names, terms))

    def __repr__(self) -> str:
        return f"Portfolio({self.name or self.source or 'weights'})"


PortfolioLike: TypeAlias = Portfolio | File | DatedWeights
_Kind = TypeVar("_Kind", bound=Portfolio)


def as_portfolio(given: PortfolioLike) -> Portfolio:
    """A path is read, and so is a table of values or shares. Anything else is weights."""
    if isinstance(given, Portfolio):
        return given
    if isinstance(given, str | PathLike):
        return Portfolio.read(given)
    return Portfolio.read(given) if has_amounts_of_money(given) else Portfolio(given)


def account_of(
    portfolio: Portfolio, market: MarketHistory, stand_ins: StandIns, noun: str = "holdings"
) -> Account:
    """The portfolio with its names matched to a market's assets, funds and proxies."""
    listings = market.listings.including(stand_ins.names)
    origin = _origin_of(portfolio)
    statement = origin.read(listings, market.base_currency, origin.instruments)
    return Account(statement, market, stand_ins, noun)


def with_instruments(portfolio: Portfolio, instruments: Instruments) -> Portfolio:
    """The portfolio, with the config's terms for the derivatives and bonds that it names."""
    if not instruments:
        return portfolio
    return _with_origin(portfolio, replace(_origin_of(portfolio), instruments=instruments))


def configured_instruments(portfolio: Portfolio) -> Instruments:
    return _origin_of(portfolio).instruments


def holdings_without_a_market(portfolio: Portfolio) -> Holdings:
    """The newest, as they were stated. Their notes are given at once."""
    origin = _origin_of(portfolio)
    statement = origin.read((), None, origin.instruments)
    held = statement.holdings([*statement.rows][-1], lambda: None)
    emit(*held.notes)
    return held


def from_statement(statement: Statement) -> Portfolio:
    return _from_reader(Portfolio, statement.source, lambda names, *_: replace(statement, assets=names))


def from_source(config: Config, source: HoldingsSource, setting: str) -> Portfolio:
    """A file or a query that the config names. `setting` is what messages call a query."""
    if config.sql and source.query:
        sheet = query_sheet(config.sql, source.query, setting)
        portfolio = _from_reader(
            Portfolio, setting, lambda names, _, terms: read_statement(sheet, source, names, terms)
        )
    else:
        assert source.path is not None
        portfolio = reference_portfolio(config, source.path) or _from_reader(
            Portfolio, str(source.path), _file_reader(source.path, source)
        )
    return with_instruments(portfolio, config.instruments)


def reference_portfolio(config: Config, given: File | None) -> Portfolio | None:
    """All in one reference series, if its name was given in place of a file."""
    path = Path(given or "")
    if path.name not in config.references or path.is_file():
        return None
    if config.references[path.name].units == "points":
        raise InputError(f"{path.name} is a yield, which has no return to compare with. Name a price series.")
    return as_portfolio({path.name: 1.0})


def configured(config: Config, name: str) -> PortfolioSettings:
    """What the config says of a standing portfolio."""
    if name not in config.portfolios:
        cure = (
            f"Name one of: {listed(config.portfolios, 20)}"
            if config.portfolios
            else "Add it under portfolios"
        )
        raise SettingsError(f"The config has no portfolio {name!r}. {cure}.")
    return config.portfolios[name]


def standing_portfolio(
    config: Config, name: str, recorded: Mapping[str, Portfolio] | None = None
) -> Portfolio:
    """One of the config's, with its benchmark and limits. `recorded` replaces its sources, by role."""
    settings = configured(config, name)

    def read(role: str, source: HoldingsSource) -> Portfolio:
        return (recorded or {}).get(role) or from_source(config, source, f"portfolios.{name}.{role}")

    holdings = read("holdings", settings.holdings)
    portfolio = _with_origin(holdings, replace(_origin_of(holdings), settings=settings))
    portfolio.name = name
    portfolio.benchmark = None if settings.benchmark is None else read("benchmark", settings.benchmark)
    portfolio.limits = settings.limits
    portfolio.model = settings.model
    portfolio.drop_uncovered = settings.drop_uncovered
    return portfolio


def is_as_configured(portfolio: Portfolio, config: Config) -> bool:
    """True for a standing portfolio of this config."""
    in_config = config.portfolios.get(str(portfolio.name))
    return in_config is not None and _origin_of(portfolio).settings == in_config


def with_holdings(standing: Portfolio, holdings: Portfolio) -> Portfolio:
    """Other holdings under a standing portfolio's name, benchmark and limits."""
    portfolio = _with_origin(standing, Origin(_origin_of(holdings).read, configured_instruments(standing)))
    portfolio.source = holdings.source
    return portfolio


def _origin_of(portfolio: Portfolio) -> Origin:
    return portfolio._origin  # noqa: SLF001


def _with_origin(portfolio: _Kind, origin: Origin) -> _Kind:
    changed = copy.copy(portfolio)
    changed._origin = origin  # noqa: SLF001
    return changed


def _from_reader(kind: type[_Kind], source: str | None, read: Reader) -> _Kind:
    portfolio = _with_origin(kind.__new__(kind), Origin(read))
    portfolio.source = source
    return portfolio


def _file_reader(path: Path, options: HoldingsFile) -> Reader:
    """It keeps the file's content as it is now."""
    content = _content(path)
    return lambda names, _, terms: _statement_of_file(path, content, options, names, terms)


def _content(path: Path) -> bytes:
    def read(_: list[Path]) -> bytes:
        require_file(path)
        try:
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None

    content, unfinished = read_at_rest(lambda: [path], read)
    if unfinished:
        raise InputError(unfinished[0])
    return content


def _statement_of_file(
    path: Path, content: bytes, options: HoldingsFile, names: Collection[str], instruments: Instruments
) -> Statement:
    if path.is_file() and _content(path) == content:
        return read_statement(path, options, names, instruments)
    with tempfile.TemporaryDirectory(prefix="netrisk-") as folder:
        as_it_was = Path(folder, path.name)
        as_it_was.write_bytes(content)
        return read_statement(as_it_was, options, names, instruments)


def _statement_of_weights(
    dated: dict[pd.Timestamp | None, pd.Series],
    value: float | None,
    names: Collection[str],
    base_currency: str | None,
    instruments: Instruments,
) -> Statement:
    listings = Listings.of(names)
    rows = {}
    meant: dict[str, None] = {}
    for day, weights in dated.items():
        assets = pd.Index([listings.asset_named(name, day and day.date()) for name in weights.index])
        meant |= {
            f"{name} is {asset}": None
            for name, asset in zip(weights.index, assets, strict=True)
            if name != asset
        }
        is_cash = [name not in names and (is_base_cash(name) or name == base_currency) for name in assets]
        rows[day] = plain_rows(assets, weights.to_numpy(), is_cash)
        if assets.isin(list(instruments)).any():
            rows[day] = with_configured_terms(rows[day], instruments)
    notes = (Note(ASSUMED, f"By the listings, {listed(meant)}."),) if meant else ()
    return Statement("the holdings", rows, "fraction", names, value, notes=notes)
