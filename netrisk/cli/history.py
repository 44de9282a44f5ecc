"""`netrisk history`: assets, pairs, factors, tuning and portfolios through time."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli import options, portfolios
from netrisk.cli.holdings_flags import HoldingsFlags
from netrisk.cli.options import flag
from netrisk.cli.output import Format, print_table, remarks_for, tell
from netrisk.cli.portfolios import SHOWN, print_section
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netrisk.core.forecast import Forecast


def _subject(text: str, *names: str, metavar: str | None = None) -> Any:
    return flag(text, *names, metavar=metavar, panel="Subject (without one: α, m and r)")


def history(
    asset: Annotated[
        str | None, _subject("An asset's volatility, beta and loadings.", metavar="NAME")
    ] = None,
    pair: Annotated[tuple[str, str] | None, _subject("Two assets' correlation.", metavar="NAME NAME")] = None,
    factors: Annotated[bool, _subject("The statistical factors, with descriptions.", "--factors")] = False,
    factor: Annotated[str | None, _subject("One factor, which may be a group's.", metavar="NAME")] = None,
    holdings: Annotated[
        Path | None, _subject("A portfolio's forecast risk and returns.", "--holdings", "--weights")
    ] = None,
    changes: Annotated[
        tuple[str, str] | None, _subject("What changed, for --holdings or for all.", metavar="DATE DATE")
    ] = None,
    start: Annotated[str | None, flag("The first forecast.", metavar="DATE")] = None,
    end: Annotated[str | None, flag("The last forecast.", metavar="DATE")] = None,
    benchmark: portfolios.Benchmark = None,
    drop_uncovered: portfolios.Drop = False,
    style: options.Style = Format.table,
    *,
    where: portfolios.Where,
    reading: HoldingsFlags,
) -> None:
    """An asset, a pair, the factors, the tuning or a portfolio through time; or what changed."""
    import netrisk.analytics as analytics

    if sum(map(bool, (asset is not None, pair, factors, factor is not None, holdings or changes))) > 1:
        raise InputError("Give one of --asset, --pair, --factors, --factor and --holdings or --changes.")
    if changes and (start or end):
        raise InputError("--changes has its own two dates. Leave out --start and --end.")
    if benchmark and not holdings:
        raise InputError("--benchmark is compared with a portfolio. Give one with --holdings FILE.")
    with portfolios.consulting(**where) as source:
        held = source.holdings(holdings, reading, source.latest)
        reference = source.benchmark(benchmark, reading, source.latest)
        if changes:
            before, after = map(source.forecast, changes)
            _print_changes(before, after, held and held.weights, reference, drop_uncovered, style)
            return
        forecasts = source.forecasts(start, end)
        note = f"Fractions per {portfolios.noun_of(source.latest)}, unless annualised."
        if asset is not None:
            table = analytics.asset_history(forecasts, asset)
            note += " Beta is against equal weights on all covered assets."
        elif pair:
            table = analytics.pair_history(forecasts, *pair)
        elif factors or factor is not None:
            table = analytics.factor_history(forecasts, factor)
        elif held is not None:
            returns = source.store.returns(source.known_at)
            table = analytics.portfolio_history(
                forecasts, returns, held.weights, reference, drop_uncovered=drop_uncovered
            )
            note += _record(table)
        else:
            table, note = analytics.tuning_history(forecasts), ""
    print_table(table.reset_index(), style)
    if note:
        tell(" ".join([note, *table.attrs.get("notes", ())]))


def _record(table: "pd.DataFrame") -> str:
    scored = table.dropna(subset="z")
    if scored.empty:
        return ""
    active: Any = table["active_z"].dropna() if "active_z" in table else []
    return (
        f" Over {len(scored):,} periods, realised over forecast volatility is "
        f"{(scored['z'] ** 2).mean() ** 0.5:.2f}. "
        f"Breaches of the 99% VaR: {scored['breach'].sum()}, where {len(scored) / 100:.1f} are expected."
    ) + (f" Realised over forecast tracking error is {(active**2).mean() ** 0.5:.2f}." if len(active) else "")


def _print_changes(
    before: "Forecast",
    after: "Forecast",
    weights: "pd.Series | None",
    benchmark: "pd.Series | None",
    drop_uncovered: bool,
    style: Format,
) -> None:
    import netrisk.analytics as analytics
    from netrisk.core.portfolio.sources import SOURCE_WORDS

    table = analytics.changes(before, after, weights, benchmark, drop_uncovered=drop_uncovered)
    remarks_for(style)(
        f"From the forecast as of {before.as_of:%Y-%m-%d} to that as of {after.as_of:%Y-%m-%d}, with "
        f"{'equal' if weights is None else 'the same'} weights at both. "
        "Volatilities are annualised, and each change is after less before."
        + " The portfolio is the holdings less the benchmark, so its volatility is the tracking error."
        * (benchmark is not None)
        + "".join(f" {note}" for note in table.attrs.get("notes", ()))
    )
    if style != Format.table:
        print_table(table, style)
        return
    for measure, rows in table.set_index("measure").groupby("measure", sort=False):
        title, spec = str(measure).replace("_", " ").capitalize(), "g" if measure == "tuning" else ".2%"
        formats = {"before": spec, "after": spec, "change": f"+{spec}"}
        if measure == "source_contribution":
            rows = rows.replace({"name": SOURCE_WORDS})
        elif measure == "factor_volatility":
            rows = rows.replace({"name": {"^unit$": "common to all", "^(.+):(.+)": r"\2 (\1)"}}, regex=True)
        is_paired = rows["change"].notna()
        print_section(title, rows[is_paired].head(SHOWN), formats, is_paired.sum())
        if not is_paired.all():
            print_section(
                f"{title}, at one date only", rows[~is_paired].head(SHOWN), formats, (~is_paired).sum()
            )
