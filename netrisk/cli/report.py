"""`netrisk report`: one HTML page that works offline, or a workbook."""

from pathlib import Path
from typing import Annotated

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags, holdings_options, tell_reading
from netrisk.cli.options import flag
from netrisk.core.errors import InputError


def report(
    file: portfolios.HoldingsArgument = None,
    output: Annotated[
        list[Path] | None,
        flag(
            "A page (.html) or a workbook (.xlsx). May be repeated. Default: report.html.", "--output", "-o"
        ),
    ] = None,
    portfolio: Annotated[
        str | None,
        flag("A standing portfolio of the config, with its limits.", metavar="NAME", panel="Holdings"),
    ] = None,
    holdings: portfolios.HoldingsFlag = None,
    benchmark: portfolios.Benchmark = None,
    date: portfolios.Day = None,
    start: Annotated[
        str | None, flag("Attribute the return from this day. Default: the holdings' first.", metavar="DATE")
    ] = None,
    drop_uncovered: portfolios.Drop = False,
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: options.ModelName = None,
    *,
    reading: HoldingsFlags,
) -> None:
    """Write the report on a portfolio, or else on equal weights."""
    from dataclasses import replace

    from netrisk.report.brief import Brief
    from netrisk.report.subject import holdings_day
    from netrisk.report.writing import write

    path = portfolios.one_file(file, holdings)
    if reading and path is None:
        given = " and ".join("--" + name.replace("_", "-") for name in reading)
        raise InputError(f"Flags such as {given} describe a holdings file. Give one, or leave them out.")
    with portfolios.consulting(config, store, model) as source:
        brief = Brief.under(source.config, source.store, portfolio)
        brief = replace(brief, model=model or brief.model, date=date, start=start)
        own = holdings_options(reading).model_dump(exclude_unset=True)
        brief = replace(
            brief,
            holdings=brief.record(path, "--holdings", **own) or brief.holdings,
            benchmark=brief.record(benchmark, "--benchmark", **portfolios.shared_flags(own))
            or brief.benchmark,
            drop_uncovered=drop_uncovered or brief.drop_uncovered,
        )
        for record in filter(None, (brief.holdings, brief.benchmark)):
            tell_reading(record.by_day[record.in_force(holdings_day(brief))])
        for written in write(source.store, brief, output or [Path("report.html")]):
            print(f"Wrote {written}." + " Open it in a browser." * (written.suffix.lower() != ".xlsx"))
