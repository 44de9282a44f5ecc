"""`netrisk backtest`: check the loadings and the covariance forecasts out of sample."""

import sys
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netrisk.cli import options
from netrisk.cli.holdings_flags import HoldingsFlags, holdings_options, load_holdings, tell_reading
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, progress_bar, tell
from netrisk.core.errors import SettingsError, warn

if TYPE_CHECKING:
    from netrisk.backtest.result import Backtest
    from netrisk.connectors import Market
    from netrisk.settings.config import Config


class Part(StrEnum):
    factors = "factors"
    risk = "risk"


def _flag(text: str, metavar: str | None = None, *names: str) -> Any:
    return flag(text, *names, metavar=metavar, panel="Backtest")


def backtest(
    config: options.ConfigFile = None,
    only: Annotated[Part | None, _flag("Run one of the two backtests.")] = None,
    start: Annotated[str | None, _flag("The first period to score.", "YYYY-MM-DD")] = None,
    standardize: Annotated[str | None, _flag("Factors: window (default) or full-sample.")] = None,
    placebo: Annotated[bool, _flag("Factors: add the model on shuffled labels.", None, "--placebo")] = False,
    baselines: Annotated[
        str | None, _flag("Risk: baselines by comma, or none. Default: all.", "NAMES")
    ] = None,
    sweep: Annotated[list[str] | None, _flag("Risk: try values, as in window=104,156.", "KEY=VALUES")] = None,
    holdings: Annotated[list[Path] | None, _flag("Risk: also score this portfolio.", "FILE")] = None,
    series: Annotated[bool, _flag("Print every period's scores, not the summary.", None, "--series")] = False,
    store: Annotated[Path | None, typer.Option(help="Save the results in this store.")] = None,
    workers: Annotated[int | None, _flag("Processes to use. Default: one for each core.")] = None,
    scheduler: options.Scheduler = None,
    style: options.Style = Format.table,
    *,
    data: options.Data,
    model: options.Model,
    reading: HoldingsFlags,
) -> None:
    """Test the factors against PCA, and the risk forecasts against the usual estimators, out of sample."""
    from netrisk.cli.config import load_config
    from netrisk.connectors import load_market, summarise
    from netrisk.settings.backtest import BacktestSettings

    flags = {
        "start": start,
        "standardize": standardize,
        "placebo": placebo or None,
        "baselines": None if baselines is None else [] if baselines == "none" else _split(baselines),
        "sweep": _sweep(sweep) if sweep else None,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    _refuse_idle_flags(only, [*given, *(["holdings"] if holdings else [])])
    settings = load_config(config, store=store, workers=workers, scheduler=scheduler, **data, **model)
    block = BacktestSettings.checked(settings.backtest.model_dump() | given)
    settings = settings.model_copy(update={"backtest": block})
    market = load_market(settings)
    portfolios = _read_portfolios(holdings or [], reading, settings, market)
    for line in summarise(market.findings):
        warn(line)
    with progress_bar() as progress:
        results = run_backtests(
            settings, market, only, progress if sys.stderr.isatty() else _in_lines(), portfolios
        )
    # Printed before saving, so that a store that cannot be written does not cost a long run.
    (_print_text if style == Format.table else _print_rows)(list(results.values()), series, style)
    if _save(settings, results):
        tell(f"Saved in {settings.store}.")


def _in_lines() -> Callable[[str, int, int], None]:
    """Progress for a log file: a line for each tenth of a part that is done."""
    began, shown = time.monotonic(), dict[str, int]()

    def report(label: str, done: int, total: int) -> None:
        if (tenths := 10 * done // total) > shown.get(label, -1):
            shown[label] = tenths
            tell(f"{label}: {done} of {total} periods, {time.monotonic() - began:.0f} s")

    return report


def run_backtests(
    config: "Config", market: "Market", only: str | None, progress: Any, holdings: Any = None
) -> dict[str, "Backtest"]:
    """The results by kind."""
    from dataclasses import replace

    from netrisk.backtest.factors import validate_factors
    from netrisk.backtest.periods import workers_for
    from netrisk.backtest.risk import reference_of, score_risk
    from netrisk.engine.cluster import open_cores

    models, block, panel, network = config.model_settings(), config.backtest, market.returns, market.network
    results = []
    with open_cores(workers_for(panel, config.workers, config.scheduler), config.scheduler) as cluster:
        how = (block, block.start, cluster, progress)
        # Risk goes first: it has more settings to refuse, and should do so before any long work.
        if only != Part.factors:
            results.append(score_risk(market.observed, network, models, *how, holdings=holdings))
        if only != Part.risk:
            results.append(validate_factors(panel, network, models[reference_of(models)], *how))
    return {result.kind: replace(result, simulated=market.simulated) for result in reversed(results)}


def _save(config: "Config", results: dict[str, "Backtest"]) -> bool:
    is_named = "store" in config.model_fields_set
    for result in results.values() if is_named else ():
        result.save(config.store)
    return is_named


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _sweep(entries: list[str]) -> dict[str, list[str]]:
    sweep: dict[str, list[str]] = {}
    for entry in entries:
        key, _, values = entry.partition("=")
        if not values:
            raise SettingsError(
                f"--sweep cannot be {entry!r}. Give a setting and its values: window=104,156."
            )
        sweep.setdefault(key.strip().replace("-", "_"), []).extend(_split(values))
    return sweep


def _refuse_idle_flags(only: Part | None, given: list[str]) -> None:
    idle = {Part.factors: ("baselines", "sweep", "holdings"), Part.risk: ("standardize", "placebo"), None: ()}
    for name in given:
        if name in idle[only]:
            raise SettingsError(f"--{name} has no effect with --only {only}. Leave one of the two out.")


def _read_portfolios(files: list[Path], flags: dict[str, Any], config: "Config", market: "Market") -> Any:
    """Valued at the last close, with the config's funds and proxies."""
    import pandas as pd

    from netrisk.backtest.portfolios import looked_through
    from netrisk.connectors import read_holdings
    from netrisk.connectors.holdings.stand_ins import read_stand_ins
    from netrisk.core.observations import Valuation
    from netrisk.core.portfolio.look_through import LookThrough

    if not files:
        return load_holdings(None, flags)  # refuses flags that have no file
    prices, rates = (
        pd.Series(dtype=float) if table is None else table.to_frame().ffill().iloc[-1].dropna()
        for table in (market.prices, market.rates)
    )
    valuation = Valuation(market.returns.periods[-1], prices, rates, market.base_currency)
    (funds, proxies), names, portfolios = read_stand_ins(config), list(market.returns.names), {}
    for file in files:
        if file.stem in portfolios:
            raise SettingsError(f"Two holdings files are named {file.stem}. Rename one.")
        known, walk = [*names, *funds, *proxies], LookThrough(funds, proxies, set(names))
        held = read_holdings(file, options=holdings_options(flags), assets=known, valuation=valuation)
        tell_reading(held)
        portfolios[file.stem] = looked_through(held.weights, walk)
        for note in walk.notes(walk.used):
            tell(note)
    return portfolios if len(files) > 1 else next(iter(portfolios.values()))


def _print_rows(results: list["Backtest"], series: bool, style: Format) -> None:
    """One table for programs, whichever backtests ran. The words go to stderr."""
    import pandas as pd

    tables = []
    for result in results:
        table = result.series if series else result.summary
        counts = dict.fromkeys(table.select_dtypes("integer"), "Int64")  # they stay whole beside empty cells
        tables.append(table.astype(counts).assign(backtest=result.kind, simulated=result.simulated))
    for result in reversed(results):
        tell("\n".join([result.conclusion, *result.notes]))
    print_table(pd.concat(tables, ignore_index=True), style)


def _print_text(results: list["Backtest"], series: bool, style: Format) -> None:
    """The verdicts first, and of those the one on risk."""
    from netrisk.backtest.tables import tables_of

    results = results[::-1]
    print(results[0].conclusion, *(result.verdict for result in results[1:]), sep="\n\n")
    for result in results:
        by_period = {f"{result.kind.capitalize()}: scores by period": result.series}
        for title, table in (by_period if series else tables_of(result)).items():
            print("\n" + title + " (simulated data)" * result.simulated)
            print_table(table, style)
        print("", *result.notes, sep="\n")
