"""`netrisk attribution`: why dated holdings made or lost money."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for
from netrisk.cli.portfolios import print_largest, print_section
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    from netrisk.analytics.performance.result import Attribution


class Split(StrEnum):
    source = "source"
    driver = "driver"
    asset = "asset"
    period = "period"


_FORMATS = {"contribution": "+z.2%", "forecast risk": "z.2%", "exposure": "z.3f"}


def attribution(
    file: portfolios.HoldingsArgument = None,
    holdings: portfolios.HoldingsFlag = None,
    portfolio: portfolios.Standing = None,
    benchmark: portfolios.Benchmark = None,
    start: Annotated[
        str | None, flag("From this day's close. Default: the first date.", metavar="DATE")
    ] = None,
    end: Annotated[str | None, flag("To this day's close. Default: the store's end.", metavar="DATE")] = None,
    by: Annotated[
        Split | None, flag("Print this one table, in full. CSV and JSON default to source.")
    ] = None,
    drop_uncovered: Annotated[
        bool, flag("Count holdings that have no returns as cash.", "--drop-uncovered", panel="Holdings")
    ] = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.Where,
    reading: HoldingsFlags,
) -> None:
    """The realised return of dated holdings by source, beside their forecast risk."""
    path = portfolios.one_file(file, holdings)
    if path is None and portfolio is None:
        raise InputError("There are no holdings. Give a file of them by date, or --portfolio NAME.")
    with portfolios.consulting(**where) as project:
        held, index = portfolios.chosen(project, path, portfolio, benchmark, reading)
        assert held is not None
        result = project.attribution(
            held, index, start=start, end=end, known_at=where.get("known_at"), drop_uncovered=drop_uncovered
        )
    remarks_for(style)("\n".join([*_outcome(result), *portfolios.remarks(result.notes)]))
    if by == Split.period:
        parts = result._by_source(result._parts)
        print_table(result.periods.join(parts).reset_index(), style)
    elif style != Format.table:
        table = result.contributions(by.value if by else "source").reset_index()  # type: ignore[arg-type]
        print_table(table.assign(start=result.start, end=result.end), style)
    else:
        _print_text(result, by)


def _outcome(result: "Attribution") -> list[str]:
    figures = result.summary()
    line = f"From the close of {result.start:%Y-%m-%d} to that of {result.end:%Y-%m-%d}: "
    line += f"return {figures['return']:+.2%}"
    if "benchmark_return" in figures:
        line += f", benchmark {figures['benchmark_return']:+.2%}, difference {result.total:+z.2%}"
    return [f"{line}."] + [
        f"Annualised {name.replace('_', ' ')} as held: forecast {figures[f'forecast_{name}']:.2%}, "
        f"realised {figures[f'realised_{name}']:.2%}."
        for name in ("volatility", "tracking_error")
        if f"forecast_{name}" in figures
    ]


def _print_text(result: "Attribution", only: Split | None) -> None:
    splits: Any = [only.value] if only else ["source", "driver", "asset"]
    what = "difference" if "benchmark_return" in result.periods else "return"
    for by in splits:
        table = result.contributions(by).rename(columns={"annualised_risk": "forecast risk"})
        title = f"Contributions to the {what}, by {by}"
        if by == "source":
            table = table[table.any(axis=1)]
            table.loc["total"] = table.sum()
            print_section(title, table.reset_index(), _FORMATS)
        else:
            table = table.dropna(subset="exposure") if by == "driver" and not only else table
            print_largest(title, table, "contribution", _FORMATS, len(table) if only else portfolios.SHOWN)
