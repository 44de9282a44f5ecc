"""Put a report together, and write it."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path

from netrisk.analytics.files import replacing
from netrisk.analytics.question import Question, StoreView
from netrisk.analytics.replays import Scenarios
from netrisk.core.errors import InputError, counted
from netrisk.core.notes import Note, collected_notes
from netrisk.core.risk import measurement_of
from netrisk.portfolio.portfolio import File, PortfolioLike, as_portfolio, standing_portfolio
from netrisk.report.appendix.backtest import risk_backtest
from netrisk.report.appendix.model import inside_the_model
from netrisk.report.appendix.network import does_the_network_help
from netrisk.report.blocks import Report, day_text
from netrisk.report.data import ReportData, read_report_data
from netrisk.report.page import write_page
from netrisk.report.sections import changes, drivers, findings, holdings, limits, overview, performance
from netrisk.report.sections.record import has_it_been_right
from netrisk.report.sections.simulation import value_at_risk
from netrisk.report.sections.stress import stress
from netrisk.report.workbook import is_our_workbook, write_workbook
from netrisk.settings.config import Config
from netrisk.settings.portfolios import Limits
from netrisk.store.reader import Store, When


def write_report(
    store: Store | File,
    path: File,
    holdings: PortfolioLike | None = None,
    model: str | None = None,
    *,
    date: When = None,
    drop_uncovered: bool = False,
    benchmark: PortfolioLike | None = None,
    limits: Mapping[str, object] | None = None,
    scenarios: Scenarios | None = None,
    start: When = None,
) -> Path:
    """Write the report on a portfolio. `Project.report` does the same from a config.

    Saved backtests are shown whatever their dates.

    Parameters
    ----------
    store : Store or path
        The store.
    path : path
        A page that needs no network (.html), or a workbook (.xlsx).
    holdings : Portfolio, path, DataFrame or mapping, optional
        Weights by asset, {date: weights}, or anything else that makes a `Portfolio`. By default it is equal
        weights on all assets.
    model : str, optional
        The model's name, where the store has several.
    date : date or str, optional
        Report as of the last close on or before this day. By default it is the latest.
    drop_uncovered : bool, default False
        Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.
    benchmark : as `holdings`, optional
        What the portfolio is compared with.
    limits, scenarios : mapping, optional
        As in the config.
    start : date or str, optional
        Attribute the return from this day. By default that is the holdings' first date.

    Returns
    -------
    pathlib.Path
        The file written.

    Examples
    --------
    >>> from netrisk.report import write_report
    >>> write_report(store, "report.html", weights, benchmark=index, limits={"volatility": 0.2})
    """
    checked = None if limits is None else Limits.checked(limits)
    portfolio, against = (None if given is None else as_portfolio(given) for given in (holdings, benchmark))
    with nullcontext(store) if isinstance(store, Store) else Store(store) as opened:
        question = Question.about(StoreView(opened, model), portfolio, against, date, drop_uncovered)
        return write(question, [path], limits=checked, scenarios=scenarios or {}, start=start)[0]


def write_portfolio_report(
    config: Config, name: str, paths: Iterable[File], model: str | None = None
) -> list[Path]:
    """Write the report on one of a config's standing portfolios.

    Parameters
    ----------
    config : Config
        The settings, as `Project.config` gives them.
    name : str
        The portfolio's name under `portfolios`.
    paths : list of paths
        Pages (.html), workbooks (.xlsx), or both.
    model : str, optional
        The model's name, where the store has several.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Examples
    --------
    >>> from netrisk.report import write_portfolio_report
    >>> write_portfolio_report(project.config, "growth", ["growth.html"])
    """
    with Store(config.store) as store:
        view = StoreView(store, model, settings=config)
        question = Question.about(view, standing_portfolio(config, name), None, None, False)
        return write(question, paths, scenarios=config.scenarios)


def write(
    question: Question,
    paths: Iterable[File],
    *,
    scenarios: Scenarios,
    limits: Limits | None = None,
    start: When = None,
) -> list[Path]:
    """`limits` take the place of the portfolio's own."""
    targets = [Path(path).expanduser() for path in paths]
    for target in targets:
        _refuse_to_lose(target)
    if limits is None:
        limits = Limits() if question.portfolio is None else question.portfolio.limits
    report = _assembled(question, limits, scenarios, start)
    for target in targets:
        with replacing(target) as draft:
            write_file = write_workbook if target.suffix.lower() == ".xlsx" else write_page
            write_file(report, draft)
    return targets


def _refuse_to_lose(target: Path) -> None:
    suffix = target.suffix.lower()
    if suffix in (".html", ".htm") or not target.is_file() or not target.stat().st_size:
        return
    if suffix != ".xlsx":
        raise InputError(f"{target} exists and is not a page, so it would be lost. End the name in .html.")
    if not is_our_workbook(target):
        raise InputError(f"{target} exists and is not a report, so it would be lost. Give another name.")


def _assembled(question: Question, bounds: Limits, scenarios: Scenarios, start: When) -> Report:
    with collected_notes() as notes:  # whoever gets the report must see them, and not only its maker
        data = read_report_data(question, bounds, scenarios, start)
        against_limits = limits.against_limits(data)
    notes = [_without_folders(note, question) for note in notes]
    store = data.store
    known_at = question.view.known_at
    sections = [
        against_limits,
        holdings.all_holdings(data),
        drivers.what_drives_it(data),
        drivers.active_bets(data),
        drivers.styles(data),
        drivers.currencies(data),
        drivers.references(data),
        performance.attribution(data),
        value_at_risk(data),
        stress(data),
        changes.what_changed(data),
        has_it_been_right(data),
    ]
    own_warnings, other_warnings = findings.data_warnings(data)
    appendix = [
        inside_the_model(data),
        risk_backtest(data, store.backtest("risk", known_at)),
        does_the_network_help(data, store.backtest("factors", known_at)),
        other_warnings,
    ]
    as_of = data.forecast.as_of
    name = question.portfolio and question.portfolio.name
    return Report(
        title=f"Risk report: {name}" if name else "Risk report",
        as_of=f"{as_of.day} {as_of:%B %Y}",
        facts=_facts(data),
        is_simulated=store.is_simulated,
        notices=[*(note for note in notes if note.is_warning), *data.risk.notes],
        reading=[note for note in notes if not note.is_warning],
        overview=overview.how_risky(data),
        sections=[*filter(None, sections), own_warnings],
        appendix=list(filter(None, appendix)),
        further_sheets=drivers.time_series_sheets(data),
    )


def _facts(data: ReportData) -> list[str]:
    view = data.question.view
    facts = [f"Equal weights on all {counted(len(data.forecast.assets), 'asset')}"]
    if data.held is not None:
        worth = f" worth {data.money(1)}" if data.value else ""
        facts = [counted(len(measurement_of(data.risk).holdings), "holding") + worth]
    if (period_end := data.forecast.period_end) != data.forecast.as_of:
        facts.append(
            f"Model of {day_text(period_end)}, brought up to the close of {day_text(data.forecast.as_of)}"
        )
    benchmark = data.question.benchmark
    if benchmark is not None and data.benchmark_risk is not None:
        title = f"Benchmark: {Path(benchmark.source).name}" if benchmark.source else "Benchmark"
        held = data.benchmark_risk.weights.index
        facts.append(
            f"Benchmark: {held[0]}" if len(held) == 1 else f"{title} ({counted(len(held), 'asset')})"
        )
    forecasts = f"{data.forecast.frequency.capitalize()} forecasts"
    facts.append(f"{forecasts} in {data.currency}" if data.currency else forecasts)
    if view.model or len(data.store.models()) > 1:
        facts.append(f"Model: {view.model or 'default'}")
    if view.known_at is not None:
        facts.append(f"As known at {view.known_at}")
    return facts


def _without_folders(note: Note, question: Question) -> Note:
    """A report is sent on, so it names its files without saying where they lie."""
    text = note.text
    for portfolio in (question.portfolio, question.benchmark):
        if portfolio is not None and portfolio.source:
            text = text.replace(portfolio.source, Path(portfolio.source).name)
    return Note(note.kind, text, note.asset, note.date)
