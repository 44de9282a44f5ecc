"""`netrisk report`: one HTML page that works offline, or a workbook."""

from pathlib import Path
from typing import Annotated

from netrisk.cli import portfolios
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag


def report(
    file: portfolios.HoldingsArgument = None,
    output: Annotated[
        list[Path] | None,
        flag(
            "A page (.html) or a workbook (.xlsx). May be repeated. Default: report.html.", "--output", "-o"
        ),
    ] = None,
    portfolio: portfolios.Standing = None,
    holdings: portfolios.HoldingsFlag = None,
    benchmark: portfolios.Benchmark = None,
    date: portfolios.Day = None,
    start: Annotated[
        str | None, flag("Attribute the return from this day. Default: the holdings' first.", metavar="DATE")
    ] = None,
    drop_uncovered: portfolios.Drop = False,
    *,
    where: portfolios.StoreFlags,
    reading: HoldingsFlags,
) -> None:
    """Write the report on a portfolio, or else on equal weights."""
    with portfolios.open_project(**where) as project:
        held, index = portfolios.portfolio_and_benchmark(
            project, portfolios.one_file(file, holdings), portfolio, benchmark, reading
        )
        paths = project.report(
            held,
            output or "report.html",
            benchmark=index,
            start=start,
            date=date,
            known_at=where.get("known_at"),
            drop_uncovered=drop_uncovered,
        )
    for path in paths:
        print(f"Wrote {path}." if path.suffix.lower() == ".xlsx" else f"Wrote {path}. Open it in a browser.")
