"""`netrisk risk`: a portfolio's risk, and where it comes from."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from netrisk.cli import options, portfolios
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for, tell
from netrisk.cli.portfolios import SHOWN, print_section
from netrisk.core.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.core.risk import Risk


class Split(StrEnum):
    asset = "asset"
    sector = "sector"
    factor = "factor"
    source = "source"


_FORMATS = {"weight": ".2%", "exposure": ".3f", "contribution": ".2%", "annualised": ".2%", "share": ".1%"}


def risk(
    file: portfolios.HoldingsArgument = None,
    date: portfolios.Day = None,
    benchmark: Annotated[Path | None, flag("Holdings to measure tracking error and beta against.")] = None,
    horizon: Annotated[int, flag("Also give the figures over this many periods.", metavar="N")] = 1,
    level: Annotated[float, flag("The level of VaR and expected shortfall. Default: 0.99.")] = 0.99,
    by: Annotated[Split | None, flag("Print this one table of contributions, in full.")] = None,
    active: Annotated[bool, flag("Split the tracking error, not the volatility.", "--active")] = False,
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
    """A portfolio's volatility, beta, VaR and expected shortfall, and what contributes to them."""
    import pandas as pd

    from netrisk.cli.stores import open_store
    from netrisk.core.frequency import CADENCES

    held = portfolios.load_holdings(file, holdings, units, value)
    if held is None:
        raise InputError(
            "There are no holdings. Give a file of assets and weights: netrisk risk holdings.csv"
        )
    if active and benchmark is None:
        raise InputError("--active needs a benchmark. Give one with --benchmark FILE.")
    reference = portfolios.load_holdings(benchmark, None, None, None)
    with open_store(config, store) as history:
        forecast = portfolios.load_forecast(history, date, model, known_at)
        is_simulated, is_seasonal = (
            history.is_simulated,
            horizon > 1 and portfolios.is_seasonal(history, model),
        )
    result = forecast.risk(held.weights, reference and reference.weights, drop_uncovered=drop_uncovered)
    figures, split = result.summary(horizon, level), result.active if active else result
    against = str(benchmark or f"equal weights on the {len(forecast.assets):,} assets covered")
    if figures["horizon_expected_shortfall"] > figures["gross_weight"]:
        warn("The tail figures exceed all that is held: the square root of time does not stretch this far.")

    noun, worth = CADENCES[forecast.frequency].noun, f", worth {held.value or 0:,.0f}" * bool(held.value)
    portfolios.announce(
        forecast,
        style,
        f"{len(result.weights):,} holding{'s' * (len(result.weights) != 1)}{worth}: "
        f"net {figures['net_weight']:.1%}, "
        f"gross {figures['gross_weight']:.1%}, cash {held.cash:z.1%}.",
    )
    if is_seasonal and by is None:
        remarks_for(style)(
            f"Any earnings effect in that {noun} is scaled to all {horizon}; "
            "a model with `seasonality: false` has none."
        )
    measure = "tracking error" if active else "volatility"
    if style == Format.table:
        if by is None:
            _print_figures(figures, noun, horizon, level, held.value)
            print(f"\nBeta {figures['beta']:.2f}, against {against}.")
        _print_contributions(split, by, f"{measure} per {noun}")
    elif by is not None:
        tell(f"Contributions to the {measure}, as fractions per {noun} unless annualised.")
        print_table(split.contributions(by.value).reset_index().assign(as_of=forecast.as_of), style)
    else:
        row = {
            "as_of": forecast.as_of,
            "period": noun,
            "horizon": horizon,
            "level": level,
            **figures.to_dict(),
        }
        row |= {"beta_against": against, "cash": held.cash, "value": held.value, "simulated": is_simulated}
        print_table(pd.DataFrame([row]), style)


def _print_figures(figures: "pd.Series", noun: str, horizon: int, level: float, value: float | None) -> None:
    import pandas as pd

    from netrisk.core.tails import RECOMMENDED_DOF

    percent, fat = f"{100 * level:g}%", f"Student's t({RECOMMENDED_DOF:g})"
    titles = {
        "volatility": "Volatility",
        "tracking_error": "Tracking error",
        "value_at_risk": f"{percent} VaR, {fat}, recommended",
        "expected_shortfall": f"{percent} expected shortfall, {fat}",
        "normal_value_at_risk": f"{percent} VaR, normal",
        "normal_expected_shortfall": f"{percent} expected shortfall, normal",
    }
    names = [name for name in titles if name in figures]
    span = f"over {horizon} {noun}s" if horizon > 1 else f"per {noun}"
    prefixes = {f"per {noun}": "", span: "horizon_", "annualised": "annualised_"}
    table = pd.DataFrame({"measure": [titles[name] for name in names]})
    for heading, prefix in prefixes.items():
        table[heading] = [figures.get(prefix + name) for name in names]
    if value:
        table[f"money {span}"] = table[span] * value
    print_section("Risk", table, dict.fromkeys(prefixes, ".2%") | {f"money {span}": ",.0f"})


def _print_contributions(split: "Risk", only: Split | None, measure: str) -> None:
    from netrisk.analytics import describe_factors

    for by in [only] if only else [Split.source, Split.sector, Split.factor, Split.asset]:
        table = split.contributions(by.value).rename(columns={"annualised_contribution": "annualised"})
        if by == Split.factor:
            table["leans on"] = describe_factors(split.forecast)["description"]
        largest = table["contribution"].abs().rank(ascending=False, method="first")
        shown = table if only or (by == Split.sector and len(table) <= 2 * SHOWN) else table[largest <= SHOWN]
        print_section(f"Contributions to the {measure}, by {by}", shown.reset_index(), _FORMATS, len(table))
