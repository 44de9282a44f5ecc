"""`netrisk optimise`: least risk, the best trade-off or the least trading, under limits."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for
from netrisk.cli.printing import announce, print_section, print_weights, remarks
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.analytics.optimiser.optimum import Optimum
    from netrisk.analytics.optimiser.orders import Orders

_FIGURES = {
    "annualised_volatility": "Annualised volatility",
    "annualised_tracking_error": "tracking error",
    "expected_return": "expected return",
    "turnover": "turnover",
    "cost": "cost",
}
_ORDER_FORMATS = {"shares": "+,.0f", "price": ",.2f", "value": "+,.0f", "days": ".2f"}


class Aim(StrEnum):
    risk = "risk"
    trading = "trading"


def _limit(text: str, name: str, metavar: str | None = None) -> Any:
    return flag(text, f"--{name}", metavar=metavar, panel="Limits")


def _bound(name: str, example: str) -> Any:
    return Annotated[
        list[str] | None, _limit(f"Bound one {name} or each: {example}.", name, "[NAME=]LOW:HIGH")
    ]


def _ceiling(name: str, text: str) -> Any:
    return Annotated[str | None, _limit(text, name, "SIZE")]


Ceilings = Annotated[
    dict[str, Any],
    FlagGroup(
        cap=_ceiling("cap", "The largest weight, long or short, such as 5%."),
        turnover=_ceiling("turnover", "The most purchases plus sales from the holdings, such as 20%."),
        gross=_ceiling("gross", "The most that longs and shorts add up to, such as 160%."),
        tracking_error=_ceiling("tracking-error", "The most annualised tracking error, such as 3%."),
    ),
]
Bounds = Annotated[
    dict[str, Any],
    FlagGroup(
        positions=_bound("position", "AAPL=1%:5%"),
        sectors=_bound("sector", "Energy=:10%. With --benchmark, the active weight"),
        regions=_bound("region", "-5%:5%. With --benchmark, the active weight"),
        styles=_bound("style", "momentum=-0.1:0.1. With --benchmark, the active exposure"),
    ),
]


def optimise(
    file: portfolios.HoldingsArgument = None,
    benchmark: portfolios.Benchmark = None,
    expected_returns: Annotated[Path | None, flag("A file of expected returns a year, by asset.")] = None,
    risk_aversion: Annotated[float, flag("λ in: expected return − λ × variance / 2. Default: 2.")] = 2.0,
    costs: Annotated[
        str | None,
        flag("The cost of trading, such as 0.1%, or a file of costs by asset.", metavar="SIZE|FILE"),
    ] = None,
    risk_budgets: Annotated[
        str | None, flag("Give each asset an equal share of risk, or a file's.", metavar="equal|FILE")
    ] = None,
    minimise: Annotated[
        Aim | None, flag("Default: trading for a standing portfolio with limits, and otherwise risk.")
    ] = None,
    assets: portfolios.Assets = None,
    horizon: portfolios.Horizon = "1",
    long_only: Annotated[bool, _limit("Allow no short positions.", "long-only")] = False,
    allow_shorts: Annotated[
        bool, _limit("Let the trades open shorts in a portfolio that has none.", "allow-shorts")
    ] = False,
    net: Annotated[
        str | None,
        _limit(
            "What the weights add up to. Default: 1, or as held for the least trading.",
            "net",
            "SIZE|LOW:HIGH",
        ),
    ] = None,
    as_trades: Annotated[
        bool, flag("Give the trades, as `risk --trades` reads them.", "--as-trades", panel="Trades")
    ] = False,
    as_orders: Annotated[
        bool, flag("Give them in whole shares, which it reads too.", "--as-orders", panel="Trades")
    ] = False,
    volume_share: Annotated[
        str, flag("The part of a day's usual volume to take. Default: 10%.", metavar="SIZE", panel="Trades")
    ] = "0.1",
    volumes: Annotated[
        Path | None, flag("A file of the value that usually trades in a day, by asset.", panel="Trades")
    ] = None,
    date: portfolios.Day = None,
    holdings: portfolios.HoldingsFlag = None,
    portfolio: portfolios.Standing = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.StoreFlags,
    ceilings: Ceilings,
    bounds: Bounds,
    reading: HoldingsFlags,
) -> None:
    """Least risk, the best trade-off, or the least trading that cures breaches. Its CSV is holdings."""
    from netrisk.analytics.optimiser.optimum import can_be_ordered, solution_of
    from netrisk.connectors.holdings.reader import read_values
    from netrisk.core.percent import as_fraction

    path = portfolios.one_file(file, holdings)
    if path is None and portfolio is None and (as_trades or as_orders):
        asked = "--as-trades" if as_trades else "--as-orders"
        raise InputError(f"{asked} needs the holdings to start from. Give their file.")
    if long_only and allow_shorts:
        raise InputError("--long-only and --allow-shorts exclude each other. Give one.")
    if as_trades and as_orders:
        raise InputError("--as-trades and --as-orders exclude each other. Give one.")
    share = as_fraction(volume_share, "share of volume")
    ranges: dict[str, Any] = {kind: _ranges(entries) for kind, entries in bounds.items() if entries}
    with portfolios.open_project(**where) as project:
        held, index = portfolios.portfolio_and_benchmark(project, path, portfolio, benchmark, reading)
        best = project.optimise(
            held,
            index,
            expected_returns=expected_returns,
            risk_aversion=risk_aversion,
            costs=costs,
            risk_budgets=risk_budgets,
            minimise=None if minimise is None else minimise.value,
            assets=portfolios.asset_names(assets),
            horizon=horizon,
            long_only=long_only if long_only or allow_shorts else None,
            net=_ends(net) if net and ":" in net else net,
            aliases=reading.get("aliases"),
            date=date,
            known_at=where.get("known_at"),
            drop_uncovered=drop_uncovered,
            **ceilings,
            **ranges,
        )
        announce(best.risk.forecast, style, _outcome(best), *remarks(best.notes))
        if style == Format.table:
            _print_limits(best)
            if solution_of(best).aim == "trading" and not as_trades:  # people want to know what to do
                as_orders |= can_be_ordered(best)
                as_trades = not as_orders
        if as_orders:
            usual = None if volumes is None else read_values(volumes, assets=project.market().assets).values
            _print_orders(best.orders(volumes=usual, volume_share=share), best, share, style)
            return
        table = _table(best, as_trades)
        if style != Format.table:
            print_weights(table, table.columns[1], project, style, are_trades=as_trades)
        elif len(table):
            print_section(
                "Trades" if as_trades else "Weights", table, {"weight": ".2%", "weight_change": "+.2%"}
            )


def _print_limits(best: "Optimum") -> None:
    if len(best.limits):
        limits = best.limits.replace([-float("inf"), float("inf")], float("nan"))
        limits["binding"] = limits["binding"].map({True: "yes", False: ""})
        print_section("Limits", limits, dict.fromkeys(("value", "lower", "upper"), "z.4f"))


def _print_orders(orders: "Orders", best: "Optimum", volume_share: float, style: Format) -> None:
    table = orders.table.reset_index()
    risk = orders.risk
    said = f"After the orders in whole shares, the annualised volatility is {risk.annualised_volatility:.2%}"
    if "annualised_tracking_error" in best.summary():
        said += f" and the tracking error {risk.active.annualised_volatility:.2%}"
    days = "There are no volumes to give the days. Give them with --volumes."
    if table["days"].notna().any():
        days = f"Days are at {100 * volume_share:g}% of the usual volume."
    new_remarks = [note for note in remarks(risk.notes) if note not in best.notes]
    if style != Format.table:
        print_table(table, style)
    elif len(table):
        print_section("Orders", table, _ORDER_FORMATS)
    words = [f"{said}.", days, *new_remarks] if len(table) else ["There is nothing to order."]
    remarks_for(style)("\n".join(["", *words] if style == Format.table else words))


def _table(best: "Optimum", as_trades: bool) -> "pd.DataFrame":
    from netrisk.analytics.optimiser.optimum import largest_weights

    if as_trades and best.trades is not None:
        return best.trades.sort_values(ascending=False, kind="stable").rename("weight_change").reset_index()
    return largest_weights(best).reset_index()


def _outcome(best: "Optimum") -> str:
    figures = best.summary()
    said = ", ".join(f"{words} {figures[name]:z.2%}" for name, words in _FIGURES.items() if name in figures)
    count = (best.weights != 0).sum()
    gross = figures["gross_weight"]
    return f"{count:,} of {len(best.weights):,} assets held, gross {gross:.1%}. {said}.{_before_trades(best)}"


def _before_trades(best: "Optimum") -> str:
    """So that a cure which adds to the risk shows that it does."""
    from netrisk.analytics.optimiser.optimum import solution_of

    book = solution_of(best).problem.book
    if book.holdings is None or not book.names.isin(book.holdings.index).any():
        return ""
    risk = book.risk_before.over(best.risk.forecast.horizon)
    said = f" Before the trades, the volatility was {risk.annualised_volatility:.2%}"
    if book.benchmark is not None:
        said += f" and the tracking error {risk.active.annualised_volatility:.2%}"
    return f"{said}."


def _ranges(entries: list[str]) -> dict[str, tuple[str | None, str | None]]:
    named = [entry if "=" in entry else f"*={entry}" for entry in entries]
    return {name: _ends(text) for name, text in portfolios.named_entries(named, "bound", "0:5%").items()}


def _ends(text: str) -> tuple[str | None, str | None]:
    lower, colon, upper = (part.strip() for part in text.partition(":"))
    if not colon:
        raise InputError(f"Cannot read the bounds {text!r}. Write them as 1%:5%, :5% or 1%:.")
    return lower or None, upper or None
