"""`netrisk history`: assets, pairs, factors, tuning and portfolios through time."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for, tell
from netrisk.cli.printing import SHOWN, print_section, remarks
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.analytics.driver_history import DriverHistory
    from netrisk.project.project import Project


def _subject(text: str, *names: str, metavar: str | None = None) -> Any:
    return flag(text, *names, metavar=metavar, panel="Subject (without one: α, m and r)")


def history(
    asset: Annotated[
        str | None, _subject("An asset's volatility, beta and loadings.", metavar="NAME")
    ] = None,
    pair: Annotated[tuple[str, str] | None, _subject("Two assets' correlation.", metavar="NAME NAME")] = None,
    factors: Annotated[bool, _subject("The statistical factors, with descriptions.", "--factors")] = False,
    factor: Annotated[
        str | None,
        _subject("One factor or driver, such as momentum.", "--factor", "--driver", metavar="NAME"),
    ] = None,
    drivers: Annotated[bool, _subject("Every driver's return, volatility and bias.", "--drivers")] = False,
    holdings: Annotated[
        Path | None, _subject("A portfolio's forecast risk and returns.", "--holdings", "--weights")
    ] = None,
    portfolio: Annotated[str | None, _subject("The same for a standing portfolio.", metavar="NAME")] = None,
    changes: Annotated[
        tuple[str, str] | None, _subject("Why risk changed, for --holdings or for all.", metavar="DATE DATE")
    ] = None,
    exposures: Annotated[bool, flag("Give the portfolio's exposures to the drivers.", "--exposures")] = False,
    start: Annotated[str | None, flag("The first forecast.", metavar="DATE")] = None,
    end: Annotated[str | None, flag("The last forecast.", metavar="DATE")] = None,
    benchmark: portfolios.Benchmark = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.StoreFlags,
    reading: HoldingsFlags,
) -> None:
    """An asset, a pair, the factors, the tuning or a portfolio through time; or what changed."""
    has_holdings = holdings is not None or portfolio is not None
    subjects = (asset is not None, pair, factors, factor is not None, drivers, has_holdings or changes)
    if sum(map(bool, subjects)) > 1:
        raise InputError(
            "Give one of --asset, --pair, --factors, --factor, --drivers and --holdings or --changes."
        )
    if changes and (start or end):
        raise InputError("--changes has its own two dates. Leave out --start and --end.")
    if benchmark and not has_holdings:
        raise InputError("--benchmark is compared with a portfolio. Give one with --holdings FILE.")
    if exposures and (changes or not has_holdings):
        raise InputError("--exposures goes with --holdings or --portfolio alone.")
    asked: dict[str, Any] = {"known_at": where.get("known_at"), "drop_uncovered": drop_uncovered}
    with portfolios.open_project(**where) as project:
        held, index = portfolios.portfolio_and_benchmark(project, holdings, portfolio, benchmark, reading)
        standing = None if portfolio is None else project.config.portfolios[portfolio]
        if changes:
            table = project.changes(*changes, held, index, **asked)
            is_active = bool(index or (standing and standing.benchmark))
            _print_changes(table, has_holdings, is_active, style)
            return
        if drivers:
            _print_drivers(project.drivers(start=start, end=end, known_at=asked["known_at"]), style)
            return
        if exposures:
            assert held is not None
            print_table(project.exposures(held, index, start=start, end=end, **asked).reset_index(), style)
            return
        table = project.history(
            held, index, asset=asset, pair=pair, factors=factors, factor=factor, start=start, end=end, **asked
        )
        noun = _period_noun(project)
    print_table(table.reset_index(), style)
    note = f"Fractions per {noun}, unless annualised."
    if asset is not None:
        note += " Beta is against the market portfolio."
    elif has_holdings:
        note += _record(table)
    elif not (pair or factors or factor is not None):
        return
    tell(" ".join([note, *remarks(table.attrs.get("notes", ()))]))


def _period_noun(project: "Project") -> str:
    """Such as "week". All the models of a store share it."""
    from netrisk.core.frequency import CADENCES
    from netrisk.store.reader import snapshot_of

    return CADENCES[snapshot_of(project.store).frequency].noun


def _record(table: "pd.DataFrame") -> str:
    scored = table.dropna(subset="z")
    if scored.empty:
        return ""
    bias = (scored["z"] ** 2).mean() ** 0.5
    text = (
        f" Over {len(scored):,} periods, realised over forecast volatility is {bias:.2f}. "
        f"Breaches of the 99% VaR: {scored['breach'].sum()}, where {len(scored) / 100:.1f} are expected."
    )
    if "active_z" in table and table["active_z"].notna().any():
        active_bias = (table["active_z"].dropna() ** 2).mean() ** 0.5
        text += f" Realised over forecast tracking error is {active_bias:.2f}."
    return text


def _print_drivers(history: "DriverHistory", style: Format) -> None:
    table = history.summary().reset_index()
    if style != Format.table:
        print_table(table, style)
        return
    formats = {"return": "+z.1%", "bias": ".2f", "t_statistic": "z.1f", "significant": ".0%"}
    formats |= {"realised_volatility": ".1%", "forecast_volatility": ".1%"}
    dates = history.returns.index
    print_section(f"Drivers from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}", table, formats)
    print(
        "\nVolatilities are annualised, and the bias is realised over forecast volatility. The t-statistic "
        "is the mean return's. `significant` is the share of periods beyond two standard errors."
    )


def _print_bridge(table: "pd.DataFrame") -> None:
    from netrisk.analytics.bridge import STEPS

    for measure, rows in table.groupby("measure", sort=False):
        noun = str(measure).removesuffix("_bridge").replace("_", " ")
        first = rows["before"].iloc[0]
        last = rows["after"].iloc[-1]
        steps = rows.loc[rows["change"] != 0, ["name", "change"]].rename(columns={"name": "cause"})
        steps = steps.sort_values("change", ascending=last < first).assign(meaning=steps["cause"].map(STEPS))
        print_section(f"Why {noun} went from {first:.2%} to {last:.2%}", steps, {"change": "+z.2%"})


def _print_changes(table: "pd.DataFrame", has_holdings: bool, is_active: bool, style: Format) -> None:
    from netrisk.core.portfolio.sources import SOURCE_WORDS

    start = table.attrs["start"]
    end = table.attrs["end"]
    said = [
        f"From the forecast as of {start:%Y-%m-%d} to that as of {end:%Y-%m-%d}.",
        "Volatilities are annualised, and each change is after less before.",
        f"Apart from the causes, all is for {'the same' if has_holdings else 'equal'} weights at both dates.",
    ]
    if is_active:
        said.append(
            "There the portfolio is the holdings less the benchmark, so its volatility is the tracking error."
        )
    remarks_for(style)(" ".join([*said, *remarks(table.attrs.get("notes", ()))]))
    if style != Format.table:
        print_table(table, style)
        return
    is_bridge = table["measure"].str.endswith("_bridge")
    _print_bridge(table[is_bridge])
    for measure, rows in table[~is_bridge].set_index("measure").groupby("measure", sort=False):
        title = str(measure).replace("_", " ").capitalize()
        spec = "g" if measure == "tuning" else ".2%"
        formats = {"before": spec, "after": spec, "change": f"+{spec}"}
        if measure == "source_contribution":
            rows = rows.replace({"name": SOURCE_WORDS})
        is_paired = rows["change"].notna()
        print_section(title, rows[is_paired].head(SHOWN), formats, is_paired.sum())
        if not is_paired.all():
            print_section(
                f"{title}, at one date only", rows[~is_paired].head(SHOWN), formats, (~is_paired).sum()
            )
