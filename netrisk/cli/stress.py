"""`netrisk stress`: shock the market, a sector or an asset, replay stored days, or run a named scenario."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table
from netrisk.cli.portfolios import print_largest, print_section
from netrisk.core.errors import InputError, listed

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.analytics.stress import Scenario
    from netrisk.core.forecast import Forecast

_FORMATS = {"weight": "z.2%", "benchmark": "z.2%"}
_FORMATS |= dict.fromkeys(("move", "contribution", "active", "return", "active_return"), "+z.2%")


def _shock(name: str, example: str) -> Any:
    text = f"Shock a{'n' * (name == 'asset')} {name}: {example}."
    return Annotated[list[str] | None, flag(text, f"--{name}", metavar="NAME=MOVE", panel="Scenario")]


Shocks = Annotated[
    dict[str, Any],
    FlagGroup(
        sectors=_shock("sector", "Energy=-20%"),
        regions=_shock("region", "Europe=-10%"),
        currencies=_shock("currency", "EUR=-5%"),
        assets=_shock("asset", "AAPL=-0.15"),
        factors=_shock("factor", "factor_2=-3%"),
    ),
]


def stress(
    file: portfolios.HoldingsArgument = None,
    market: Annotated[
        str | None, flag("Shock the mean of all assets: -10%.", metavar="MOVE", panel="Scenario")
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
    horizon: portfolios.Horizon = "1",
    date: portfolios.Day = None,
    holdings: portfolios.HoldingsFlag = None,
    benchmark: portfolios.Benchmark = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.Where,
    shocks: Shocks,
    reading: HoldingsFlags,
) -> None:
    """What the holdings, or all assets, would do in a scenario. Several shocks happen together."""
    import netrisk.analytics as analytics

    if sum(map(bool, (market or any(shocks.values()), replay, scenario))) != 1:
        raise InputError(
            "Give either shocks, such as --sector Energy=-20%, or a replay, "
            "such as --replay 2020-02-20:2020-03-23, or a --scenario."
        )
    if (path := portfolios.one_file(file, holdings)) is None and (benchmark or scenario == "all"):
        raise InputError(
            f"{'--benchmark' if benchmark else '--scenario all'} needs holdings. Give their file."
        )
    with portfolios.consulting(**where) as source:
        forecast = source.forecast(date).over(horizon)
        held, reference = (
            source.holdings(path, reading, forecast),
            source.benchmark(benchmark, reading, forecast),
        )
        scenarios, stored = source.scenarios, dict[str, Any]()
        if replay or scenario:
            stored = {
                "returns": source.store.returns(source.known_at),
                "days": source.store.days(known_at=source.known_at),
            }

    def impact(found: "Scenario") -> "pd.DataFrame":
        assert held is not None
        return found.impact(held.weights, reference, drop_uncovered=drop_uncovered)

    if scenario == "all":
        _print_all(forecast, scenarios, stored, impact, style)
        return
    if scenario:
        found = analytics.scenario(forecast, scenario, scenarios=scenarios, **stored)
    elif replay:
        start, colon, end = replay.partition(":")
        found = analytics.replay(forecast, start=start, end=end if colon else None, **stored)
    else:
        found = analytics.shock(forecast, **_moves(market, shocks))
    table = found._by_asset().sort_values("move", kind="stable") if held is None else impact(found)
    portfolios.announce(forecast, style, *_outcome(found, table, held.value if held else None))
    if style == Format.table:
        _print_text(table)
    else:
        print_table(table.reset_index().assign(as_of=forecast.as_of), style)


def _moves(market: str | None, shocks: dict[str, list[str]]) -> dict[str, Any]:
    from netrisk.settings.scenarios import as_move

    moves = {
        kind: {
            name: as_move(text) for name, text in portfolios.named_entries(entries, "shock", "-10%").items()
        }
        for kind, entries in shocks.items()
    }
    return {"market": as_move(market) if market else None, **moves}


def _outcome(found: "Scenario", table: "pd.DataFrame", value: float | None) -> list[str]:
    is_replay = "estimated_periods" in table
    lines = [f"{'Replay of' if is_replay else 'Shock:'} {found.description}."]
    if "contribution" in table:
        total = table["contribution"].sum()
        money = f" ({total * value:+,.0f})" if value else ""
        lines.append(f"{'Return' if is_replay else 'Expected return'} of the portfolio: {total:+.2%}{money}.")
        if "active_contribution" in table:
            active = table["active_contribution"].sum()
            lines.append(f"Of the benchmark: {total - active:+.2%}. The difference is {active:+z.2%}.")
    elif is_replay and (gaps := int((table["estimated_periods"] > 0).sum())):
        lines.append(
            f"For {gaps} asset{'s' * (gaps > 1)}, missing returns are those expected given the rest."
        )
    return [*lines, *table.attrs.get("notes", found.notes)]


def _print_all(
    forecast: "Forecast",
    scenarios: dict[str, Any],
    stored: dict[str, Any],
    impact: Callable[["Scenario"], "pd.DataFrame"],
    style: Format,
) -> None:
    import pandas as pd

    from netrisk.analytics.replays import named_scenarios, scenario

    rows, outside, notes = [], [], dict[str, None]()
    for name in named_scenarios(scenarios):
        try:
            found = scenario(forecast, name, scenarios=scenarios, **stored)
        except InputError:
            if name in scenarios:
                raise
            outside.append(name)
            continue
        table = impact(found)
        totals = (
            table.filter(like="contribution").sum().rename(lambda key: key.replace("contribution", "return"))
        )
        rows.append({"scenario": name, **totals, "description": found.description.removeprefix(f"{name}: ")})
        notes |= dict.fromkeys(table.attrs.get("notes", ()))
    skipped = f"The store's returns do not cover {listed(outside, 10)}."
    if not rows:
        raise InputError(f"{skipped} Name your own under `scenarios` in the config.")
    portfolios.announce(forecast, style, *[skipped] * bool(outside), *notes)
    if style == Format.table:
        print_section("Scenarios", pd.DataFrame(rows), _FORMATS)
    else:
        print_table(pd.DataFrame(rows).assign(as_of=forecast.as_of), style)


def _print_text(table: "pd.DataFrame") -> None:
    table = table.rename(columns={"benchmark_weight": "benchmark", "active_contribution": "active"})
    key = next(name for name in ("active", "contribution", "move") if name in table)
    sectors, sums = (
        table.groupby("sector"),
        table.columns.intersection(["weight", "contribution", "benchmark", "active"]),
    )
    summed = sectors[["move"]].mean() if key == "move" else sectors[list(sums)].sum()
    print_section("By sector", summed.sort_values(key).reset_index(), _FORMATS)
    print_largest("By asset, the largest", table.sort_values(key, kind="stable"), key, _FORMATS)
