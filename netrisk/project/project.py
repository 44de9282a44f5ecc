"""A config and its store: all that the commands do, as methods that give objects."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal, Self, TypeAlias, overload

import pandas as pd

import netrisk.analytics as analytics
from netrisk.analytics.bridge import Bridge
from netrisk.analytics.driver_history import DriverHistory
from netrisk.analytics.export import Form
from netrisk.analytics.optimiser.optimum import Aim, Optimum
from netrisk.analytics.performance.attribution import attribution_in, common_start
from netrisk.analytics.performance.result import Attribution
from netrisk.analytics.question import Question, StoreView, held_on
from netrisk.analytics.simulation import HistoricalRisk
from netrisk.analytics.stored_bridge import stored_bridge
from netrisk.analytics.stress import StressTest
from netrisk.analytics.what_if import WhatIf
from netrisk.backtest.result import Backtest, Progress
from netrisk.connectors import Market, load_market, summarise
from netrisk.connectors.holdings.statement import Holdings
from netrisk.core.calendar import DayLike, Horizon
from netrisk.core.errors import InputError, SettingsError
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import collected_notes, emit
from netrisk.core.panel import as_day
from netrisk.core.portfolio.display import noted
from netrisk.core.portfolio.weights import Weights
from netrisk.core.risk import Risk
from netrisk.engine.run_report import RunReport
from netrisk.portfolio.portfolio import (
    File,
    Portfolio,
    PortfolioLike,
    account_of,
    holdings_without_a_market,
    standing_portfolio,
)
from netrisk.portfolio.weight_tables import Table
from netrisk.project import arguments, histories, stress_tests, trading
from netrisk.project.arguments import Bounds, Range, Size
from netrisk.project.config import beside_tables, build_config, default_file, is_about, split_tables
from netrisk.project.portfolios import resolved_portfolio
from netrisk.service.status import Status, read_status
from netrisk.settings.backtest import BacktestSettings
from netrisk.settings.config import Config
from netrisk.store import upkeep
from netrisk.store.reader import Store, When

Source: TypeAlias = File | Table
ByAsset: TypeAlias = Source | pd.Series | Mapping[str, str]


class Project:
    """The whole job: read the data, keep the store up to date, and put questions to it.

    Each method does what the command of its name does, and gives an object in place of printed text.

    Parameters
    ----------
    config : path, optional
        A config.yaml. Without one, ./config.yaml is read if neither other data nor another store is given.
    store : path, optional
        The DuckDB file. By default it is the config's, or risk.duckdb.
    model : str, optional
        The model to use, where there are several.
    prices, returns, groups, edges, across, listings, currencies, rates : path or DataFrame, optional
        The data, in any layout that `netrisk run` reads. Each takes the place of the config's.
    characteristics : mapping, optional
        A path or a DataFrame of dates × assets for each style of your own.
    **settings
        Any other setting of config.yaml, such as `frequency`, `base_currency`, `window` or `funds`.

    Attributes
    ----------
    config : Config
        The settings in force.

    Notes
    -----
    Wherever a method takes a portfolio, the name of a standing portfolio brings its benchmark, its model and
    its `drop_uncovered` with it. A `date` selects the holdings that were in force then as well as the
    forecast, and `known_at` gives a standing portfolio as it was recorded at that time.

    Examples
    --------
    >>> project = netrisk.Project(prices="prices.csv", groups="sectors.csv", store="mine.duckdb")
    >>> project.run(until="2024-06-30")
    >>> project.risk({"AAPL": 0.6, "XOM": 0.4}, benchmark="index.csv").tracking_error
    """

    def __init__(
        self,
        config: File | Config | None = None,
        *,
        store: File | None = None,
        model: str | None = None,
        prices: Source | None = None,
        returns: Source | None = None,
        groups: ByAsset | None = None,
        edges: Source | None = None,
        across: ByAsset | None = None,
        listings: Source | None = None,
        currencies: ByAsset | None = None,
        rates: Source | None = None,
        characteristics: Mapping[str, Source] | None = None,
        **settings: object,
    ) -> None:
        data = {"prices": prices, "returns": returns, "groups": groups, "edges": edges, "across": across}
        data |= {"listings": listings, "currencies": currencies, "rates": rates}
        given = {name: one for name, one in {**data, "store": store, **settings}.items() if one is not None}
        flags, self._tables = split_tables({**given, "characteristics": characteristics})
        self._model = model
        self._store: Store | None = None
        if isinstance(config, Config):
            if given or characteristics:
                raise SettingsError(
                    "Settings that are complete take no others. Give a config's path instead."
                )
            self.config = config
            self._has_stand_ins = True
            return
        file = default_file(given) if config is None else Path(config).expanduser()
        if file and config is None and store is not None and not is_about(file, Path(store).expanduser()):
            file = None
        self.config = beside_tables(build_config(file, flags), self._tables)
        self._has_stand_ins = file is not None or "funds" in given or "proxies" in given

    def __repr__(self) -> str:
        return f"Project(store={str(self.config.store)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def store(self) -> Store:
        """The store, open for reading. It shows each run's work as soon as that is published."""
        if self._store is None or self._store.is_closed:
            self._store = Store(self.config.store)
        return self._store

    def close(self) -> None:
        """Let go of the store's file. It is opened again when it is needed.

        Examples
        --------
        >>> project.close()
        """
        if self._store is not None:
            self._store.close()

    # Keeping the store.

    def inspect(self) -> Market:
        """Read and check the data, and store nothing.

        Returns
        -------
        Market
            It has the `returns`, the `findings` about them, and `reading`, which says how each table was
            understood.

        Examples
        --------
        >>> found = project.inspect()
        >>> found.reading, found.findings
        """
        return load_market(self.config, self._tables)

    def run(
        self,
        *,
        until: DayLike | None = None,
        restate_from: DayLike | None = None,
        force: bool = False,
        progress: Progress | None = None,
    ) -> RunReport:
        """Estimate every complete period that the store lacks, measure the standing portfolios, and publish.

        Parameters
        ----------
        until : date, optional
            Use no data after this day.
        restate_from : date, optional
            Write new versions from this day on. The old ones stay readable with `known_at`.
        force : bool, default False
            Publish what the gate holds back as incomplete or implausible.
        progress : callable, optional
            Called with a model's name, the periods done and the periods to do.

        Returns
        -------
        RunReport
            What each model stored. `is_waiting` is True if the newest data was held back.

        Examples
        --------
        >>> report = project.run()
        >>> report.models[0].latest, report.is_waiting
        """
        from netrisk.service.attempts import recorded_run

        last = None if until is None else as_day(until).date()
        first = None if restate_from is None else as_day(restate_from).date()
        config = self.config.only(self._model)
        self._store = None  # some systems cannot replace a file that is open
        with collected_notes() as notes:
            report = recorded_run(
                config, until=last, restate_from=first, force=force, progress=progress, tables=self._tables
            )
            emit(*report.describe_warnings(first))
        return replace(report, notes=tuple(notes))

    def backtest(
        self,
        holdings: PortfolioLike | Sequence[PortfolioLike] | None = None,
        *,
        only: Literal["factors", "risk"] | None = None,
        save: bool | None = None,
        progress: Progress | None = None,
        **settings: object,
    ) -> dict[str, Backtest]:
        """Test the factors against PCA, and the forecasts against the usual estimators, out of sample.

        Parameters
        ----------
        holdings : portfolio or list of portfolios, optional
            Also score these, with their weights at the data's last close.
        only : {"factors", "risk"}, optional
            Run one of the two backtests.
        save : bool, optional
            Keep the results in the store, for the report. By default they are kept if a store was named.
        progress : callable, optional
            Called with a model's name, the periods done and the periods to do.
        **settings
            As under `backtest` in the config: `start`, `baselines`, `sweep`, `standardize`, `placebo`.

        Returns
        -------
        dict
            A `Backtest` under "factors", under "risk", or both.

        Examples
        --------
        >>> results = project.backtest(only="risk", start="2025-03-21", baselines=["sample"], save=False)
        >>> print(results["risk"].verdict)
        """
        from netrisk.project.backtesting import holdings_to_score, run_backtests

        if only not in (None, "factors", "risk"):
            raise SettingsError(f"There is no backtest {only!r}. Choose 'factors' or 'risk'.")
        block = BacktestSettings.checked(self.config.backtest.model_dump() | settings)
        config = self.config.model_copy(update={"backtest": block})
        market = self.inspect()
        weights = holdings_to_score(map(self._resolved, arguments.each_portfolio(holdings)), config, market)
        emit(*summarise(market.findings))
        results = run_backtests(config, market, only, progress, weights)
        if self.config.names_a_store if save is None else save:
            self._store = None
            for result in results.values():
                result.save(self.config.store)
        return results

    def status(self, *, grace_days: int | None = None) -> Status:
        """How fresh each model is, how the standing portfolios stand, and how the last runs went.

        Parameters
        ----------
        grace_days : int, optional
            How overdue a period may be before its model is stale.

        Returns
        -------
        Status
            A row for each model and for each standing portfolio.

        Examples
        --------
        >>> status = project.status()
        >>> status.is_stale, status.portfolios[["portfolio", "state", "breaches"]]
        """
        return read_status(self.store, self.config, self._model, grace_days)

    def verify(self) -> list[str]:
        """Check every byte and every forecast of the store.

        Returns
        -------
        list of str
            A sentence for each fault.

        Examples
        --------
        >>> project.verify()
        []
        """
        return upkeep.verify(self.config.store)

    def restore(self) -> Path | None:
        """Put back the store from before the last run that wrote.

        Returns
        -------
        pathlib.Path or None
            Where the replaced file is kept, if there was one.

        Examples
        --------
        >>> kept = project.restore()
        """
        self._store = None
        return upkeep.restore(self.config.store)

    def compact(self) -> tuple[int, int]:
        """Write the store anew without its unused space.

        Returns
        -------
        tuple of int
            Its sizes in bytes, before and after.

        Examples
        --------
        >>> before, after = project.compact()
        """
        self._store = None
        return upkeep.compact(self.config.store)

    # Reading it.

    def query(
        self, sql: str, parameters: Sequence[object] | None = None, *, known_at: When = None
    ) -> pd.DataFrame:
        """Run one SELECT on the store.

        Parameters
        ----------
        sql : str
            The query.
        parameters : sequence, optional
            A value for each `?` in it.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        pandas.DataFrame
            The rows found.

        Examples
        --------
        >>> project.query("SELECT as_of, driver_return FROM driver_returns WHERE driver = ?", ["market"])
        """
        return self.store.sql(sql, parameters, known_at)

    def forecast(self, date: When = None, *, model: str | None = None, known_at: When = None) -> Forecast:
        """The forecast of one close, with the config's funds and proxies.

        Parameters
        ----------
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        Forecast
            For one period. Within a period, its level of risk is brought up to that close.

        Examples
        --------
        >>> project.forecast("2025-06-24").as_of
        Timestamp('2025-06-24 00:00:00')
        """
        return self._view(model, known_at).forecast(date)

    def market(self, known_at: When = None) -> MarketHistory:
        """The stored returns, prices and rates, as they are known now or were at an earlier time.

        Parameters
        ----------
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        MarketHistory
            In the base currency.

        Examples
        --------
        >>> project.market().returns_between("2025-01-31", "2025-06-24")
        """
        return self.store.market(known_at)

    def portfolio(self, name: str) -> Portfolio:
        """One of the config's standing portfolios, with its benchmark and limits.

        Parameters
        ----------
        name : str
            Its name under `portfolios` in the config.

        Examples
        --------
        >>> project.risk(project.portfolio("growth")).tracking_error
        """
        return standing_portfolio(self.config, name)

    def holdings(
        self, portfolio: PortfolioLike, *, date: When = None, model: str | None = None, known_at: When = None
    ) -> Holdings:
        """The weights and the value that every question about that day starts from.

        Before there is a store, it gives the newest holdings as they were stated.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str
            The holdings, or the name of a standing portfolio or of a reference series.
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        Holdings
            The weights as fractions, and the value in the base currency if it is known.

        Examples
        --------
        >>> project.holdings("positions.csv", date="2025-06-30").weights
        """
        book = self._resolved(portfolio, known_at)
        if not self.config.names_a_store and not self.config.store.exists():
            return holdings_without_a_market(book)
        view = self._view(model or self._model or book.model, known_at)
        return held_on(account_of(book, view.market, view.stand_ins), date, view.last_forecast(date))

    # Questions about a portfolio.

    def risk(
        self,
        portfolio: PortfolioLike,
        benchmark: PortfolioLike | None = None,
        *,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> Risk:
        """A portfolio's volatility, beta, VaR and expected shortfall, and what contributes to them.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str
            The holdings, or the name of a standing portfolio or of a reference series.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        Risk
            Fractions of the portfolio's value, for the next period. `over("3m")` gives another horizon.

        Examples
        --------
        >>> risk = project.risk("broker.csv", benchmark="index.csv", date="2025-06-30")
        >>> risk.annualised_volatility, risk.value_at_risk(0.99, "1d"), risk.contributions("sector")
        """
        with collected_notes() as notes:
            risk = self._question(portfolio, benchmark, date, model, known_at, drop_uncovered).risk()
        return replace(risk, notes=(*notes, *risk.notes))

    def historical_risk(
        self,
        portfolio: PortfolioLike,
        *,
        level: float = 0.99,
        horizon: Horizon = 1,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> HistoricalRisk:
        """Historical and filtered historical VaR and expected shortfall, as `netrisk risk` gives them.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str
            The holdings, or the name of a standing portfolio or of a reference series.
        level : float, default 0.99
            The share of past stretches that lose no more than the VaR.
        horizon : float or str, default 1
            A number of periods, or a time such as "1d" or "2w".
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        HistoricalRisk
            Losses as fractions of the portfolio's value, with each holding's part and the worst days.

        Examples
        --------
        >>> past = project.historical_risk("broker.csv", horizon="1d")
        >>> past.value_at_risk("filtered"), past.contributions(), past.worst()
        """
        with collected_notes() as notes:
            question = self._question(portfolio, None, date, model, known_at, drop_uncovered)
            market = question.view.market
            past = analytics.historical_risk(question.risk(), market, level=level, horizon=horizon)
        return replace(past, notes=tuple(dict.fromkeys([*notes, *past.notes])))

    def limits(
        self,
        portfolio: str | Portfolio,
        *,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
    ) -> pd.DataFrame:
        """A standing portfolio against its limits.

        Parameters
        ----------
        portfolio : str or Portfolio
            A standing portfolio, or its name.
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        pandas.DataFrame
            `measure`, `subject`, `value`, `bound` and `breached`, as in `analytics.check_limits`.

        Examples
        --------
        >>> project.limits("growth").query("breached")
        """
        with collected_notes() as notes:
            question = self._question(portfolio, None, date, model, known_at, False)
            book = question.portfolio
            if book is None or book.name is None:
                raise InputError(
                    "Only a standing portfolio has limits. Name one, or use analytics.check_limits."
                )
            risk = question.risk()
            table = analytics.check_limits(risk, book.limits)
        return noted(table, [*notes, *risk.notes])

    def what_if(
        self,
        portfolio: PortfolioLike,
        trades: Source | Weights,
        benchmark: PortfolioLike | None = None,
        *,
        aliases: File | None = None,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> WhatIf:
        """The risk before and after some trades, as `netrisk risk --trades` gives it.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str
            The holdings, or the name of a standing portfolio or of a reference series.
        trades : path, DataFrame or mapping
            Signed weights, values or shares, paid for from cash. A mapping holds changes of weight.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        aliases : path, optional
            A file of other names of the assets, for the trades.
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        WhatIf
            The `Risk` on each side of the trades.

        Examples
        --------
        >>> project.what_if("growth", {"AAPL": -0.02, "XOM": 0.02}).summary()
        """
        with collected_notes() as notes:
            question = self._question(portfolio, benchmark, date, model, known_at, drop_uncovered)
            before, after = trading.before_and_after(question, trades, aliases)
        return WhatIf(*(replace(risk, notes=(*notes, *risk.notes)) for risk in (before, after)))

    def attribution(
        self,
        portfolio: PortfolioLike,
        benchmark: PortfolioLike | None = None,
        *,
        start: When = None,
        end: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> Attribution:
        """The realised return by source, less the benchmark's if there is one, beside the forecast risk.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str
            The holdings, or the name of a standing portfolio or of a reference series.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        start, end : date, optional
            From the close of one day to that of another. By default it runs from the holdings' first date to
            the store's last. Holdings without a date are bought at the start.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        Attribution
            Its contributions are fractions, and add up to the compounded return.

        Examples
        --------
        >>> result = project.attribution("positions.csv", benchmark="index.csv")
        >>> result.total, result.contributions("driver")
        """
        question = self._question(portfolio, benchmark, None, model, known_at, drop_uncovered)
        held, against = question.accounts
        assert held is not None
        if start is None and benchmark is None:  # a standing benchmark may begin later than its portfolio
            start = common_start(held, against)
        drop = question.drop_uncovered
        return attribution_in(question.view, held, against, start=start, end=end, drop_uncovered=drop)

    @overload
    def stress(
        self,
        portfolio: PortfolioLike,
        benchmark: PortfolioLike | None = None,
        *,
        scenario: Literal["all"],
        horizon: Horizon = 1,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> pd.DataFrame: ...

    @overload
    def stress(
        self,
        portfolio: PortfolioLike | None = None,
        benchmark: PortfolioLike | None = None,
        *,
        market: Size | None = None,
        sectors: Mapping[str, Size] | None = None,
        regions: Mapping[str, Size] | None = None,
        currencies: Mapping[str, Size] | None = None,
        assets: Mapping[str, Size] | None = None,
        factors: Mapping[str, Size] | None = None,
        drivers: Mapping[str, Size] | None = None,
        references: Mapping[str, Size] | None = None,
        isolated: bool = False,
        replay: DayLike | tuple[DayLike, DayLike] | None = None,
        scenario: str | None = None,
        horizon: Horizon = 1,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> StressTest: ...

    def stress(
        self,
        portfolio: PortfolioLike | None = None,
        benchmark: PortfolioLike | None = None,
        *,
        market: Size | None = None,
        sectors: Mapping[str, Size] | None = None,
        regions: Mapping[str, Size] | None = None,
        currencies: Mapping[str, Size] | None = None,
        assets: Mapping[str, Size] | None = None,
        factors: Mapping[str, Size] | None = None,
        drivers: Mapping[str, Size] | None = None,
        references: Mapping[str, Size] | None = None,
        isolated: bool = False,
        replay: DayLike | tuple[DayLike, DayLike] | None = None,
        scenario: str | None = None,
        horizon: Horizon = 1,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> StressTest | pd.DataFrame:
        """What a portfolio, or else every asset, would do under shocks, in a replay or in a named scenario.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str, optional
            The holdings, or the name of a standing portfolio or of a reference series.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        market : float or str, optional
            The market's return within `horizon`, as -0.1 or "-10%".
        sectors, regions, currencies, assets, factors, drivers : mapping, optional
            By name, returns in the same form. All that are given happen together. See `analytics.shock`.
        references : mapping, optional
            Moves of reference series in their own units: "-20%" for a price, 0.5 or "50bp" for a yield.
        isolated : bool, default False
            Move the drivers that are named, and nothing else.
        replay : date or (date, date), optional
            The period of one day, or the days from one to another, both included.
        scenario : str, optional
            One of the config's, or a crisis such as "covid-2020". With "all" the answer is a table, with the
            `return` in each that the store covers.
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        StressTest or pandas.DataFrame
            Returns as fractions. It is a table for `scenario="all"` alone.

        Examples
        --------
        >>> project.stress("growth", market="-10%", sectors={"Energy": "-25%"}).total
        >>> project.stress("growth", replay=("2025-04-03", "2025-04-08")).impact
        """
        shocks = arguments.as_shocks(
            market,
            references,
            sectors=sectors,
            regions=regions,
            currencies=currencies,
            assets=assets,
            factors=factors,
            drivers=drivers,
        )
        stress_tests.check_request(shocks, isolated, replay, scenario)
        if portfolio is None and scenario == "all":
            raise InputError("--scenario all needs holdings. Give their file.")
        with collected_notes() as notes:
            question = self._question(portfolio, benchmark, date, model, known_at, drop_uncovered)
            if scenario == "all":
                return noted(stress_tests.all_scenarios(question, self.config.scenarios, horizon), notes)
            if scenario:
                found = stress_tests.named(question, scenario, self.config.scenarios, horizon)
            elif replay:
                found = stress_tests.replayed(question, replay, horizon)
            else:
                found = analytics.shock(question.forecast.over(horizon), **shocks, isolated=isolated)
            test = stress_tests.stress_test(question, found)
        return replace(test, notes=tuple(notes))

    def optimise(
        self,
        portfolio: PortfolioLike | None = None,
        benchmark: PortfolioLike | None = None,
        *,
        expected_returns: Source | Weights | None = None,
        risk_aversion: float = 2.0,
        assets: File | Iterable[str] | None = None,
        horizon: Horizon = 1,
        minimise: Aim | None = None,
        costs: Size | Source | Weights | None = None,
        risk_budgets: Literal["equal"] | Source | Weights | None = None,
        long_only: bool | None = None,
        cap: Size | None = None,
        turnover: Size | None = None,
        gross: Size | None = None,
        tracking_error: Size | None = None,
        net: Size | Range | None = None,
        positions: Bounds = None,
        sectors: Bounds = None,
        regions: Bounds = None,
        styles: Bounds = None,
        aliases: File | None = None,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> Optimum:
        """The weights of least risk, best trade-off, least trading or given shares of risk, under limits.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str, optional
            The holdings to start from. A standing portfolio's limits are obeyed.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        expected_returns : path, DataFrame or mapping, optional
            By asset, a year. It maximises the expected return less `risk_aversion` × the variance / 2.
        risk_aversion : float, default 2.0
            How much variance counts against expected return.
        assets : list of names, or a holdings file, optional
            The candidates. By default they are those with expected returns or risk budgets, or else all.
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        minimise : {"risk", "trading"}, optional
            By default it is trading for a standing portfolio that has limits, so that its breaches are cured.
        costs : float, str, path, DataFrame or mapping, optional
            Of trading, as a fraction of the value traded: one size such as "0.1%", or one for each asset.
        risk_budgets : "equal", or a number for each asset, optional
            Find the long portfolio whose shares of risk are in these proportions.
        long_only : bool, optional
            By default shorts are allowed, but the least trading opens none in a book that has none.
        cap, turnover, gross, tracking_error : float or str, optional
            The most for a weight, purchases plus sales, the weights' sizes together, and the annualised
            tracking error: 0.05 or "5%".
        net : size or (least, most), optional
            The weights' sum. By default it is 1 or, for the least trading, what it is now.
        positions, sectors, regions, styles : (least, most), or such pairs by name, optional
            None is no bound. All but `positions` are relative to the benchmark, if there is one.
        aliases : path, optional
            A file of other names of the assets.
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        Optimum
            The weights, their risk, the trades and the limits that bind.

        Examples
        --------
        >>> project.optimise("growth").orders().table  # the least trading that cures its breaches
        >>> project.optimise("book.csv", "index.csv", long_only=True, turnover="20%").trades
        """
        ceilings = {"turnover": turnover, "gross": gross, "tracking_error": tracking_error}
        ranges = {"positions": positions, "sectors": sectors, "regions": regions, "styles": styles}
        options = trading.as_limits(cap, net, ceilings, ranges)
        by_asset = {"expected_returns": expected_returns, "costs": costs, "risk_budgets": risk_budgets}
        with collected_notes() as notes:
            question = self._question(portfolio, benchmark, date, model, known_at, drop_uncovered)
            options |= trading.as_numbers(by_asset, question, aliases)
            options |= {"risk_aversion": risk_aversion, "horizon": horizon}
            options["assets"] = arguments.asset_names(assets, question)
            best = trading.optimum(question, minimise, long_only, options)
        return replace(best, risk=replace(best.risk, notes=(*notes, *best.risk.notes)))

    def minvar(
        self,
        *,
        assets: File | Iterable[str] | None = None,
        long_only: bool = False,
        cap: Size | None = None,
        horizon: Horizon = 1,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
    ) -> pd.Series:
        """The fully invested weights of least variance.

        Parameters
        ----------
        assets : list of names, or a holdings file, optional
            The candidates. By default they are all the assets that still trade.
        long_only : bool, default False
            Allow no shorts.
        cap : float or str, optional
            The largest weight, long or short: 0.05 or "5%".
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        pandas.Series
            Fractions by asset, which add up to 1.

        Examples
        --------
        >>> project.minvar(long_only=True, cap="20%").nlargest(3)
        """
        question = self._question(None, None, date, model, known_at, False)
        largest = arguments.as_cap(cap)
        forecast = question.forecast.over(horizon)
        names = arguments.asset_names(assets, question)
        return analytics.minimum_variance(
            forecast, names, long_only=long_only, cap=largest, ended=question.ended
        )

    def history(
        self,
        portfolio: PortfolioLike | None = None,
        benchmark: PortfolioLike | None = None,
        *,
        asset: str | None = None,
        pair: tuple[str, str] | None = None,
        factors: bool = False,
        factor: str | None = None,
        start: When = None,
        end: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> pd.DataFrame:
        """One subject through time, with a row for each forecast from `start` to `end`.

        With no subject at all, it gives the model's tuning.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str, optional
            Give its forecast risk, beside the next period's return. Dated holdings are taken as they were
            held, and others have the same weights throughout.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        asset : str, optional
            Give its volatility, beta and loadings.
        pair : (str, str), optional
            Give the two assets' correlation and covariance.
        factors : bool, default False
            Give the return and the volatility of each statistical factor.
        factor : str, optional
            Give those of one factor or driver.
        start : date or str, optional
            The first date. By default it is the earliest.
        end : date or str, optional
            The last date, which is included. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        pandas.DataFrame
            By `as_of`, as from the matching function of `analytics`, such as `portfolio_history`.

        Examples
        --------
        >>> project.history("growth")["annualised_tracking_error"].plot()
        """
        if sum([portfolio is not None, asset is not None, bool(pair), factors, factor is not None]) > 1:
            raise InputError("Give one of --asset, --pair, --factors, --factor and --holdings or --changes.")
        question = self._question(portfolio, benchmark, end, model, known_at, drop_uncovered)
        if portfolio is not None or benchmark is not None:
            return histories.portfolio_history(question, start, end)
        return histories.model_history(question.view.forecasts(start, end), asset, pair, factors, factor)

    def drivers(
        self, *, start: When = None, end: When = None, model: str | None = None, known_at: When = None
    ) -> DriverHistory:
        """The drivers' returns, volatilities, correlations and t-statistics, from `start` to `end`.

        Parameters
        ----------
        start : date or str, optional
            The first date. By default it is the earliest.
        end : date or str, optional
            The last date, which is included. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        DriverHistory
            Tables of dates × drivers.

        Examples
        --------
        >>> project.drivers().cumulative[["Energy", "momentum"]].plot()
        """
        return analytics.driver_history(
            self.store, start=start, end=end, model=model or self._model, known_at=known_at
        )

    def exposures(
        self,
        portfolio: PortfolioLike,
        benchmark: PortfolioLike | None = None,
        *,
        start: When = None,
        end: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> pd.DataFrame:
        """Dates × drivers: a portfolio's exposures as it was held, less its benchmark's if it has one.

        A reference series' column has the beta to it.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str
            The holdings, or the name of a standing portfolio or of a reference series.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        start : date or str, optional
            The first date. By default it is the earliest.
        end : date or str, optional
            The last date, which is included. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        pandas.DataFrame
            The portfolio's return per unit of each driver's, in the period after each date.

        Examples
        --------
        >>> project.exposures("growth")[["momentum", "size"]].plot()
        """
        question = self._question(portfolio, benchmark, end, model, known_at, drop_uncovered)
        return histories.exposure_history(question, start, end)

    def bridge(
        self,
        before: DayLike,
        after: DayLike | None = None,
        portfolio: PortfolioLike | None = None,
        benchmark: PortfolioLike | None = None,
        *,
        horizon: Horizon = 1,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> Bridge:
        """Why a portfolio's risk, or that of equal weights, changed between two days.

        Parameters
        ----------
        before, after : date
            The two days. `after` is the latest by default.
        portfolio : Portfolio, path, DataFrame, mapping or str, optional
            The holdings, or the name of a standing portfolio or of a reference series.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        horizon : float or str, default 1
            The time ahead that the annualised figures are for.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        Bridge
            Trades, drift, the earnings calendar, the market's level, other volatilities, correlations and
            corrections, which add up to the change.

        Examples
        --------
        >>> project.bridge("2025-06-20", "2025-06-27", "growth").table()
        """
        with collected_notes() as notes:
            question = self._question(portfolio, benchmark, after, model, known_at, drop_uncovered)
            found = stored_bridge(question, before, horizon)
        return replace(found, notes=tuple(notes))

    def changes(
        self,
        before: DayLike,
        after: DayLike,
        portfolio: PortfolioLike | None = None,
        benchmark: PortfolioLike | None = None,
        *,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> pd.DataFrame:
        """What differs between the forecasts of two days, for the holdings of the second or equal weights.

        Parameters
        ----------
        before, after : date or str
            The two days.
        portfolio : Portfolio, path, DataFrame, mapping or str, optional
            The holdings, or the name of a standing portfolio or of a reference series.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Returns
        -------
        pandas.DataFrame
            The table of `analytics.changes`, as `netrisk history --changes` prints it. The steps of `bridge`
            follow, as the measures `volatility_bridge` and `tracking_error_bridge`.

        Examples
        --------
        >>> project.changes("2025-06-20", "2025-06-27", "growth").query("measure == 'volatility_bridge'")
        """
        with collected_notes() as notes:
            question = self._question(portfolio, benchmark, after, model, known_at, drop_uncovered)
            table = histories.changes(question, before)
        return noted(table, [*notes, *table.attrs.get("notes", ())])

    def export(
        self,
        output: File,
        form: Form = "covariance",
        *,
        assets: File | Iterable[str] | None = None,
        annualised: bool = False,
        horizon: Horizon = 1,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
    ) -> str:
        """Write a forecast to a file.

        Parameters
        ----------
        output : path
            Its name ends in .csv, .parquet or .xlsx.
        form : {"covariance", "correlation", "factors", "drivers"}, default "covariance"
            What to write. See `analytics.export`.
        assets : list of names, or a holdings file, optional
            The assets to write. By default they are all.
        annualised : bool, default False
            Write variances at a yearly rate, and not over the horizon.
        horizon : float or str, default 1
            A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.

        Returns
        -------
        str
            The statement of units that the file carries.

        Examples
        --------
        >>> project.export("covariance.csv", annualised=True)
        """
        question = self._question(None, None, date, model, known_at, False)
        forecast = question.forecast.over(horizon)
        return analytics.export(
            forecast, output, form, assets=arguments.asset_names(assets, question), annualised=annualised
        )

    def report(
        self,
        portfolio: PortfolioLike | None = None,
        output: File | Iterable[File] = "report.html",
        *,
        benchmark: PortfolioLike | None = None,
        start: When = None,
        date: When = None,
        model: str | None = None,
        known_at: When = None,
        drop_uncovered: bool = False,
    ) -> list[Path]:
        """Write the report on a portfolio, or else on equal weights, and give the paths written.

        Parameters
        ----------
        portfolio : Portfolio, path, DataFrame, mapping or str, optional
            The holdings, or the name of a standing portfolio or of a reference series.
        output : path or list of paths, default "report.html"
            A page that needs no network (.html), a workbook (.xlsx), or several.
        benchmark : as `portfolio`, optional
            What it is compared with. By default it is a standing portfolio's own benchmark.
        start : date, optional
            Attribute the return from this day. By default that is the holdings' first date.
        date : date or str, optional
            Answer as of the last close on or before this day. By default it is the latest.
        model : str, optional
            The model's name, where the store has several.
        known_at : date or time, optional
            Read the store as it was at this time. It is in UTC unless it has a zone.
        drop_uncovered : bool, default False
            Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

        Examples
        --------
        >>> project.report("growth", ["growth.html", "growth.xlsx"])
        """
        from netrisk.report.writing import write

        question = self._question(portfolio, benchmark, date, model, known_at, drop_uncovered)
        paths = [output] if isinstance(output, str | PathLike) else output
        return write(question, paths, scenarios=self.config.scenarios, start=start)

    # How a question is put together.

    def _view(self, model: str | None, known_at: When) -> StoreView:
        return StoreView(
            self.store, model or self._model, known_at, self.config if self._has_stand_ins else None
        )

    def _question(
        self,
        portfolio: PortfolioLike | None,
        benchmark: PortfolioLike | None,
        date: When,
        model: str | None,
        known_at: When,
        drop_uncovered: bool,
    ) -> Question:
        book = None if portfolio is None else self._resolved(portfolio, known_at)
        against = None if benchmark is None else self._resolved(benchmark, known_at)
        return Question.about(self._view(model, known_at), book, against, date, drop_uncovered)

    def _resolved(self, given: PortfolioLike, known_at: When = None) -> Portfolio:
        return resolved_portfolio(given, self.config, known_at, lambda: self.store)
