"""`netrisk stress`: shock the market, a sector or an asset, replay stored days, or run a named scenario."""

from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table
from netrisk.cli.printing import announce, print_largest, print_section, remarks
from netrisk.core.errors import InputError
from netrisk.core.notes import collected_notes

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.analytics.stress import StressTest
    from netrisk.core.forecast import Forecast

_FORMATS = {"weight": "z.2%", "benchmark": "z.2%"}
_FORMATS |= dict.fromkeys(("move", "contribution", "active", "return", "active_return"), "+z.2%")


def _shock(name: str, example: str, *other_names: str) -> Any:
    article = "an" if name == "asset" else "a"
    text = f"Shock {article} {name}: {example}."
    return Annotated[
        list[str] | None, flag(text, f"--{name}", *other_names, metavar="NAME=MOVE", panel="Scenario")
    ]


Shocks = Annotated[
    dict[str, Any],
    FlagGroup(
        sectors=_shock("sector", "Energy=-20%"),
        regions=_shock("region", "Europe=-10%"),
        currencies=_shock("currency", "EUR=-5%"),
        assets=_shock("asset", "AAPL=-0.15"),
        drivers=_shock("driver", "momentum=-2%", "--style"),
        references=_shock("reference", "oil=-20%, or for a yield US10Y=+50bp"),
        factors=_shock("factor", "factor_2=-3%"),
    ),
]


def stress(
    file: portfolios.HoldingsArgument = None,
    market: Annotated[
        str | None, flag("Shock the market portfolio: -10%.", metavar="MOVE", panel="Scenario")
    ] = None,
    replay: Annotated[
        str | None,
        flag(
            "Replay the period of one day, or the days from one to another.",
            metavar="DATE[:DATE]",
            panel="Scenario",
        ),
    ] = None,
    scenario: Annotated[
        str | None,
        flag("One of the config's, a crisis such as covid-2020, or all.", metavar="NAME", panel="Scenario"),
    ] = None,
    isolated: Annotated[
        bool, flag("Move the drivers that are named, and nothing else.", "--isolated", panel="Scenario")
    ] = False,
    horizon: portfolios.Horizon = "1",
    date: portfolios.Day = None,
    holdings: portfolios.HoldingsFlag = None,
    portfolio: portfolios.Standing = None,
    benchmark: portfolios.Benchmark = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.StoreFlags,
    shocks: Shocks,
    reading: HoldingsFlags,
) -> None:
    """What the holdings, or all assets, would do in a scenario. Several shocks happen together."""
    path = portfolios.one_file(file, holdings)
    if benchmark and path is None and portfolio is None:
        raise InputError("--benchmark needs holdings. Give their file.")
    asked: dict[str, Any] = {
        kind: portfolios.named_entries(entries, "shock", "-10%") for kind, entries in shocks.items()
    }
    asked |= {
        "market": market,
        "replay": replay,
        "scenario": scenario,
        "horizon": horizon,
        "isolated": isolated,
    }
    asked |= {"date": date, "known_at": where.get("known_at"), "drop_uncovered": drop_uncovered}
    with portfolios.open_project(**where) as project, collected_notes():  # which gives each note once
        answer = project.stress(
            *portfolios.portfolio_and_benchmark(project, path, portfolio, benchmark, reading), **asked
        )
        if scenario == "all":
            model = where.get("model") or (portfolio and project.config.portfolios[portfolio].model)
            forecast = project.forecast(date, model=model, known_at=asked["known_at"])
            _print_all(answer, forecast.over(horizon), style)
        else:
            _print_one(answer, style)


def _print_one(test: "StressTest", style: Format) -> None:
    announce(test.forecast, style, *_outcome(test), *remarks(test.notes))
    if style == Format.table:
        _print_text(test.impact)
    else:
        print_table(test.impact.reset_index().assign(as_of=test.forecast.as_of), style)


def _outcome(test: "StressTest") -> list[str]:
    table = test.impact
    is_replay = "estimated_periods" in table
    lines = [f"{'Replay of' if is_replay else 'Shock:'} {test.scenario.description}."]
    if "contribution" in table:
        money = f" ({test.total * test.value:+,.0f})" if test.value else ""
        lines.append(
            f"{'Return' if is_replay else 'Expected return'} of the portfolio: {test.total:+.2%}{money}."
        )
        if "active_contribution" in table:
            lines.append(
                f"Of the benchmark: {test.total - test.active:+.2%}. The difference is {test.active:+z.2%}."
            )
    elif is_replay and (gaps := int((table["estimated_periods"] > 0).sum())):
        assets = "1 asset" if gaps == 1 else f"{gaps} assets"
        lines.append(f"For {assets}, missing returns are those expected given the rest.")
    return lines


def _print_all(table: "pd.DataFrame", forecast: "Forecast", style: Format) -> None:
    announce(forecast, style, *remarks(table.attrs.get("notes", ())))
    if style == Format.table:
        print_section("Scenarios", table.drop(columns="as_of"), _FORMATS)
    else:
        print_table(table, style)


def _print_text(table: "pd.DataFrame") -> None:
    table = table.rename(columns={"benchmark_weight": "benchmark", "active_contribution": "active"})
    key = next(name for name in ("active", "contribution", "move") if name in table)
    sectors = table.groupby("sector")
    sums = table.columns.intersection(["weight", "contribution", "benchmark", "active"])
    summed = sectors[["move"]].mean() if key == "move" else sectors[list(sums)].sum()
    print_section("By sector", summed.sort_values(key).reset_index(), _FORMATS)
    print_largest("By asset, the largest", table.sort_values(key, kind="stable"), key, _FORMATS)
