"""Put a report together, and write it."""

import datetime
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from netrisk.analytics.age import staleness
from netrisk.analytics.files import replacing
from netrisk.core.errors import InputError, warn
from netrisk.report.appendix.backtest import risk_backtest
from netrisk.report.appendix.model import inside_the_model
from netrisk.report.appendix.network import does_the_network_help
from netrisk.report.blocks import Report, counted, day_text
from netrisk.report.brief import Brief
from netrisk.report.page import write_page
from netrisk.report.sections import changes, drivers, findings, holdings, limits, overview, performance
from netrisk.report.sections.record import has_it_been_right
from netrisk.report.sections.stress import stress
from netrisk.report.subject import Subject, caveats, holdings_day, read_subject
from netrisk.report.workbook import is_our_workbook, write_workbook
from netrisk.settings.config import Config
from netrisk.settings.portfolios import Limits
from netrisk.store.reader import Store, When

File = str | PathLike[str]


def write_report(
    store: Store | File,
    path: File,
    holdings: Any = None,
    model: str | None = None,
    *,
    date: When = None,
    drop_uncovered: bool = False,
    benchmark: Any = None,
    limits: Mapping[str, Any] | None = None,
    scenarios: Mapping[str, Any] | None = None,
    start: When = None,
) -> Path:
    """Write one HTML page that needs no network, or a workbook if `path` ends in .xlsx, and return its path.

    `holdings` and `benchmark` are files, weights by asset, or {date: weights}; without holdings it is about
    equal weights on all assets. `limits` and `scenarios` are as in the config. Attribution runs from `start`,
    or the first date of the holdings. The report is as of the latest forecast on or before `date`. Saved
    backtests are shown whatever their dates.
    """
    given: dict[str, Any] = {"model": model, "date": date, "drop_uncovered": drop_uncovered, "start": start}
    given |= {"limits": Limits.checked(limits or {}), "scenarios": scenarios or {}}
    with nullcontext(store) if isinstance(store, Store) else Store(store) as opened:
        brief = Brief.under(None, opened)
        given["holdings"] = brief.record(holdings, "the holdings")
        given["benchmark"] = brief.record(benchmark, "the benchmark")
        return write(opened, replace(brief, **given), [path])[0]


def write_portfolio_report(
    config: Config, name: str, paths: Iterable[File], model: str | None = None
) -> list[Path]:
    """Write the report on one of the config's standing portfolios to each path: .html or .xlsx."""
    with Store(config.store) as store:
        brief = Brief.under(config, store, name)
        return write(store, replace(brief, model=model or brief.model), paths)


def write(store: Store, brief: Brief, paths: Iterable[File]) -> list[Path]:
    targets = [Path(path).expanduser() for path in paths]
    for target in targets:
        _refuse_to_lose(target)
    report = _assembled(store, brief)
    for target in targets:
        with replacing(target) as draft:
            (write_workbook if target.suffix.lower() == ".xlsx" else write_page)(report, draft)
    return targets


def _refuse_to_lose(target: Path) -> None:
    suffix = target.suffix.lower()
    if suffix in (".html", ".htm") or not target.is_file() or not target.stat().st_size:
        return
    if suffix != ".xlsx":
        raise InputError(f"{target} exists and is not a page, so it would be lost. End the name in .html.")
    if not is_our_workbook(target):
        raise InputError(f"{target} exists and is not a report, so it would be lost. Give another name.")


def _assembled(store: Store, brief: Brief) -> Report:
    with caveats() as notices:
        subject = read_subject(store, brief)
    if brief.date or not store.is_simulated:
        notices += filter(None, [staleness(subject.forecast, brief.date or datetime.date.today())])
    for notice in notices:
        warn(notice)
    sections = [
        limits.against_limits(subject),
        holdings.all_holdings(subject),
        drivers.what_drives_it(subject),
        drivers.active_bets(subject),
        drivers.styles(subject),
        drivers.currencies(subject),
        performance.attribution(subject),
        stress(subject),
        changes.what_changed(subject),
        has_it_been_right(subject),
    ]
    own_warnings, other_warnings = findings.data_warnings(subject)
    appendix = [
        inside_the_model(subject),
        risk_backtest(subject, store.backtest("risk")),
        does_the_network_help(subject, store.backtest("factors")),
        other_warnings,
    ]
    as_of = subject.forecast.as_of
    return Report(
        f"Risk report: {brief.name}" if brief.name else "Risk report",
        f"{as_of.day} {as_of:%B %Y}",
        _facts(subject),
        store.is_simulated,
        [*notices, *subject.risk.notes],
        _reading(subject),
        overview.how_risky(subject),
        [*filter(None, sections), own_warnings],
        list(filter(None, appendix)),
    )


def _facts(subject: Subject) -> list[str]:
    brief, covered = subject.brief, counted(len(subject.forecast.assets), "asset")
    facts = [f"Equal weights on all {covered}"]
    if subject.held is not None:
        worth = f" worth {subject.money(1).strip(' ()')}" if subject.value else ""
        facts = [counted(len(subject.risk._lines), "holding") + worth]
    if brief.benchmark is not None and subject.benchmark_risk is not None:
        size = counted(len(subject.benchmark_risk.weights), "asset")
        facts.append(f"Benchmark: {Path(brief.benchmark.title).name} ({size})".replace(": the benchmark", ""))
    facts.append(
        f"{subject.forecast.frequency.capitalize()} forecasts"
        + f" in {subject.currency}" * bool(subject.currency)
    )
    model = brief.model or ("default" if len(subject.store.models()) > 1 else None)
    return facts + [f"Model: {model}"] * (model is not None)


def _reading(subject: Subject) -> list[str]:
    lines, as_of = [], subject.forecast.as_of
    for title, record in (
        ("holdings", subject.brief.holdings),
        ("benchmark's weights", subject.brief.benchmark),
    ):
        if record is None:
            continue
        day = record.in_force(holdings_day(subject.brief))
        said = [record.by_day[day].reading, *record.by_day[day].notes]
        lines += [line.replace(record.title, Path(record.title).name) for line in said]  # it is sent on
        if day is not None and day != as_of:
            lines.append(
                f"The {title} are those of {day_text(day)}"
                + ", moved with prices since" * (day < as_of)
                + "."
            )
    return list(filter(None, lines))
