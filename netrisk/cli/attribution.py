"""`netrisk attribution`: why dated holdings made or lost money."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for
from netrisk.cli.printing import print_largest, print_section, remarks
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.analytics.performance.result import Attribution


class Split(StrEnum):
    source = "source"
    driver = "driver"
    sector = "sector"
    asset = "asset"
    period = "period"


_FORMATS = {"contribution": "+z.2%", "forecast risk": "z.2%", "exposure": "z.3f"}
_FORMATS |= dict.fromkeys(("allocation", "selection", "month to date", "year to date"), "+z.2%")
_FORMATS |= dict.fromkeys(("weight", "benchmark weight"), "z.1%")
_EACH_WAY = 5  # contributors and detractors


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
    where: portfolios.StoreFlags,
    reading: HoldingsFlags,
) -> None:
    """The realised return of dated holdings by source, beside their forecast risk."""
    from netrisk.analytics.performance.result import sources_by_period

    path = portfolios.one_file(file, holdings)
    if path is None and portfolio is None:
        raise InputError("There are no holdings. Give a file of them by date, or --portfolio NAME.")
    with portfolios.open_project(**where) as project:
        held, index = portfolios.portfolio_and_benchmark(project, path, portfolio, benchmark, reading)
        assert held is not None
        result = project.attribution(
            held, index, start=start, end=end, known_at=where.get("known_at"), drop_uncovered=drop_uncovered
        )
    remarks_for(style)("\n".join([*_outcome(result), *remarks(result.notes)]))
    if by == Split.period:
        parts = sources_by_period(result)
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
    lines = [f"{line}."]
    for name in ("volatility", "tracking_error"):
        if f"forecast_{name}" in figures:
            lines.append(
                f"Annualised {name.replace('_', ' ')} as held: forecast {figures[f'forecast_{name}']:.2%}, "
                f"realised {figures[f'realised_{name}']:.2%}."
            )
    return lines


def _print_text(result: "Attribution", only: Split | None) -> None:
    is_active = "benchmark_return" in result.periods
    title = f"Contributions to the {'difference' if is_active else 'return'}"
    if only in (None, Split.source):
        recent = result.to_date().drop(columns="whole").add_suffix(" to date")
        _print_with_total(f"{title}, by source", _table(result, "source").join(recent))
    if only == Split.driver:
        print_section(f"{title}, by driver", _table(result, "driver").reset_index(), _FORMATS)
    elif only is None:
        drivers = _table(result, "driver").dropna(subset="exposure")
        print_largest(f"{title}, by driver", drivers, "contribution", _FORMATS)
    if only in (None, Split.sector):
        _print_with_total(f"{title}, by sector", _table(result, "sector"))
    if only == Split.asset:
        print_section(f"{title}, by asset", _table(result, "asset").reset_index(), _FORMATS)
    elif only is None:
        for heading, table in (("contributors", result.contributors), ("detractors", result.detractors)):
            if len(rows := table(_EACH_WAY)):
                print_section(f"Top {heading}", rows.reset_index(), _FORMATS)
    print("\nWeights, exposures and forecast risks are averages over the time.")
    if is_active and only in (None, Split.asset):
        print("An asset contributes its active weight times its return less the benchmark's.")


def _table(result: "Attribution", by: Any) -> "pd.DataFrame":
    names = {"annualised_risk": "forecast risk", "benchmark_weight": "benchmark weight"}
    return result.contributions(by).rename(columns=names)


def _print_with_total(title: str, table: "pd.DataFrame") -> None:
    table = table[table.any(axis=1)]
    table.loc["total"] = table.sum()
    print_section(title, table.reset_index(), _FORMATS)
