"""`netrisk stress`: shock the market, a factor, a sector or an asset, or replay stored periods."""

from typing import TYPE_CHECKING, Annotated

from netrisk.cli import options, portfolios
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table
from netrisk.cli.portfolios import SHOWN, print_section
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {"weight": ".2%", "move": "+.2%", "contribution": "+.2%"}
_SHOCK = {"metavar": "NAME=MOVE", "panel": "Scenario"}


def stress(
    file: portfolios.HoldingsArgument = None,
    market: Annotated[
        str | None, flag("Shock the mean of all assets: -10%.", metavar="MOVE", panel="Scenario")
    ] = None,
    factor: Annotated[list[str] | None, flag("Shock a factor: factor_1=-10%.", **_SHOCK)] = None,
    sector: Annotated[list[str] | None, flag("Shock a sector: Energy=-20%.", **_SHOCK)] = None,
    asset: Annotated[list[str] | None, flag("Shock an asset: AAPL=-0.15.", **_SHOCK)] = None,
    replay: Annotated[
        str | None, flag("Replay one stored period, or a stretch.", metavar="DATE[:DATE]", panel="Scenario")
    ] = None,
    date: portfolios.Day = None,
    holdings: portfolios.HoldingsFlag = None,
    units: portfolios.Units = None,
    value: portfolios.Value = None,
    drop_uncovered: portfolios.Drop = False,
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: options.ModelName = None,
    known_at: portfolios.KnownAt = None,
    style: options.Style = Format.table,
) -> None:
    """What the holdings, or all assets, would do in a scenario. Several shocks happen together."""
    import netrisk.analytics as analytics
    from netrisk.cli.stores import open_store

    if bool(market or factor or sector or asset) == bool(replay):
        raise InputError(
            "Give either shocks, such as --sector Energy=-20%, or a replay, "
            "such as --replay 2020-02-21:2020-03-20."
        )
    held = portfolios.load_holdings(file, holdings, units, value)
    with open_store(config, store) as history:
        forecast = portfolios.load_forecast(history, date, model, known_at)
        if replay:
            start, colon, end = replay.partition(":")
            scenario = analytics.replay(forecast, history.returns(known_at), start, end if colon else None)
        else:
            scenario = analytics.shock(
                forecast,
                market=_size(market) if market else None,
                factors=_shocks(factor),
                sectors=_shocks(sector),
                assets=_shocks(asset),
            )
    lines = [f"{'Replay of' if replay else 'Shock:'} {scenario.description}."]
    if held is None:
        table = scenario._by_asset().sort_values("move", kind="stable")
        if replay and (gaps := int((table["estimated_periods"] > 0).sum())):
            lines.append(
                f"For {gaps} asset{'s' * (gaps > 1)}, missing returns are those expected given the rest."
            )
    else:
        table = scenario.impact(held.weights, drop_uncovered=drop_uncovered)
        total = table["contribution"].sum()
        money = f" ({total * held.value:+,.0f})" if held.value else ""
        lines.append(f"{'Return' if replay else 'Expected return'} of the portfolio: {total:+.2%}{money}.")
    portfolios.announce(forecast, style, *lines)
    if style == Format.table:
        _print_text(table)
    else:
        print_table(table.reset_index().assign(as_of=forecast.as_of), style)


def _shocks(entries: list[str] | None) -> dict[str, float]:
    shocks: dict[str, float] = {}
    for entry in entries or []:
        name, _, text = entry.strip().rpartition("=")
        if not name:
            raise InputError(f"Cannot read the shock {entry!r}. Write it as NAME=-10% or NAME=-0.1.")
        if name.strip() in shocks:
            raise InputError(f"{name} is shocked twice. Give it one shock.")
        shocks[name.strip()] = _size(text)
    return shocks


def _size(text: str) -> float:
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"Cannot read the move {text!r}. Write it as -10% or -0.1.") from None
    if text.endswith("%"):
        return size / 100
    if abs(size) >= 1:
        raise InputError(f"The move {text} would be {size:+.0%}. Write it with a percent sign: {text}%.")
    return size


def _print_text(table: "pd.DataFrame") -> None:
    key = "contribution" if "contribution" in table else "move"
    sectors = table.groupby("sector")
    summed = sectors[["move"]].mean() if key == "move" else sectors[["weight", key]].sum()
    print_section("By sector", summed.sort_values(key).reset_index(), _FORMATS)
    largest = table[table[key].abs().rank(ascending=False, method="first") <= SHOWN]
    print_section("By asset, the largest", largest.reset_index(), _FORMATS, len(table))
