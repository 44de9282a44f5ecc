"""`netrisk optimise`: least risk, least tracking error or the best trade-off, under limits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format
from netrisk.cli.portfolios import print_section
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.analytics.optimisation import Optimum

_FIGURES = {
    "annualised_volatility": "Annualised volatility",
    "annualised_tracking_error": "tracking error",
    "expected_return": "expected return",
    "turnover": "turnover",
}


def _limit(text: str, name: str, metavar: str | None = None) -> Any:
    return flag(text, f"--{name}", metavar=metavar, panel="Limits")


def _bound(name: str, example: str) -> Any:
    return Annotated[
        list[str] | None, _limit(f"Bound one {name} or each: {example}.", name, "[NAME=]LOW:HIGH")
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
    assets: portfolios.Assets = None,
    horizon: portfolios.Horizon = "1",
    long_only: Annotated[bool, _limit("Allow no short positions.", "long-only")] = False,
    cap: Annotated[
        str | None, _limit("The largest weight, long or short, such as 5%.", "cap", "SIZE")
    ] = None,
    turnover: Annotated[
        str | None,
        _limit("The most purchases plus sales from the holdings, such as 20%.", "turnover", "SIZE"),
    ] = None,
    net: Annotated[str, _limit("What the weights add up to. Default: 1.", "net", "SIZE")] = "1",
    as_trades: Annotated[
        bool, flag("Give the trades, as `risk --trades` reads them.", "--as-trades")
    ] = False,
    date: portfolios.Day = None,
    holdings: portfolios.HoldingsFlag = None,
    portfolio: portfolios.Standing = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.Where,
    bounds: Bounds,
    reading: HoldingsFlags,
) -> None:
    """Least risk, least tracking error or the best trade-off, under limits. As CSV it is a holdings file."""
    path = portfolios.one_file(file, holdings)
    if path is None and portfolio is None and as_trades:
        raise InputError("--as-trades needs the holdings to start from. Give their file.")
    ranges: dict[str, Any] = {kind: _ranges(entries) for kind, entries in bounds.items() if entries}
    with portfolios.consulting(**where) as project:
        best = project.optimise(
            *portfolios.chosen(project, path, portfolio, benchmark, reading),
            expected_returns=expected_returns,
            risk_aversion=risk_aversion,
            assets=portfolios.asset_names(assets),
            horizon=horizon,
            long_only=long_only,
            cap=cap,
            turnover=turnover,
            net=net,
            aliases=reading.get("aliases"),
            date=date,
            known_at=where.get("known_at"),
            drop_uncovered=drop_uncovered,
            **ranges,
        )
        portfolios.announce(best.risk.forecast, style, _outcome(best), *portfolios.remarks(best.notes))
        table = _table(best, as_trades)
        if style != Format.table:
            portfolios.print_weights(table, table.columns[1], project, style, are_trades=as_trades)
            return
    if len(best.limits):
        limits = best.limits.replace([-float("inf"), float("inf")], float("nan"))
        limits["binding"] = limits["binding"].map({True: "yes", False: ""})
        print_section("Limits", limits, dict.fromkeys(("value", "lower", "upper"), "z.4f"))
    print_section("Trades" if as_trades else "Weights", table, {"weight": ".2%", "weight_change": "+.2%"})


def _table(best: "Optimum", as_trades: bool) -> "pd.DataFrame":
    if as_trades and best.trades is not None:
        return best.trades.sort_values(ascending=False, kind="stable").rename("weight_change").reset_index()
    return best._held().reset_index()


def _outcome(best: "Optimum") -> str:
    figures = best.summary()
    said = ", ".join(f"{words} {figures[name]:z.2%}" for name, words in _FIGURES.items() if name in figures)
    count, gross = (best.weights != 0).sum(), figures["gross_weight"]
    return f"{count:,} of {len(best.weights):,} assets held, gross {gross:.1%}. {said}."


def _ranges(entries: list[str]) -> dict[str, tuple[str | None, str | None]]:
    ranges = {}
    named = [entry if "=" in entry else f"*={entry}" for entry in entries]
    for name, text in portfolios.named_entries(named, "bound", "0:5%").items():
        lower, colon, upper = (part.strip() for part in text.partition(":"))
        if not colon:
            raise InputError(f"Cannot read the bounds {text!r}. Write them as 1%:5%, :5% or 1%:.")
        ranges[name] = (lower or None, upper or None)
    return ranges
