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
    portfolio: Annotated[str | None, _subject("The same for a standing portfolio.", metavar="NAME")] = None,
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
    has_holdings = holdings is not None or portfolio is not None
    if sum(map(bool, (asset is not None, pair, factors, factor is not None, has_holdings or changes))) > 1:
        raise InputError("Give one of --asset, --pair, --factors, --factor and --holdings or --changes.")
    if changes and (start or end):
        raise InputError("--changes has its own two dates. Leave out --start and --end.")
    if benchmark and not has_holdings:
        raise InputError("--benchmark is compared with a portfolio. Give one with --holdings FILE.")
    asked: dict[str, Any] = {"known_at": where.get("known_at"), "drop_uncovered": drop_uncovered}
    with portfolios.consulting(**where) as project:
        held, index = portfolios.chosen(project, holdings, portfolio, benchmark, reading)
        standing = None if portfolio is None else project.config.portfolios[portfolio]
        model = where.get("model") or (None if standing is None else standing.model)
        if changes:
            table = project.changes(*changes, held, index, **asked)
            before, after = (project._view(model, asked["known_at"]).last_forecast(day) for day in changes)
            is_active = bool(index or (standing and standing.benchmark))
            _print_changes(table, before, after, has_holdings, is_active, style)
            return
        table = project.history(
            held, index, asset=asset, pair=pair, factors=factors, factor=factor, start=start, end=end, **asked
        )
        noun = project.store.forecast(None, model, asked["known_at"]).calendar.noun
    print_table(table.reset_index(), style)
    note = f"Fractions per {noun}, unless annualised."
    if asset is not None:
        note += " Beta is against equal weights on all covered assets."
    elif has_holdings:
        note += _record(table)
    elif not (pair or factors or factor is not None):
        return
    tell(" ".join([note, *portfolios.remarks(table.attrs.get("notes", ()))]))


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
    table: "pd.DataFrame",
    before: "Forecast",
    after: "Forecast",
    has_holdings: bool,
    is_active: bool,
    style: Format,
) -> None:
    from netrisk.core.portfolio.sources import SOURCE_WORDS

    said = [
        f"From the forecast as of {before.as_of:%Y-%m-%d} to that as of {after.as_of:%Y-%m-%d}, with "
        f"{'the same' if has_holdings else 'equal'} weights at both.",
        "Volatilities are annualised, and each change is after less before.",
    ]
    if is_active:
        said.append(
            "The portfolio is the holdings less the benchmark, so its volatility is the tracking error."
        )
    remarks_for(style)(" ".join([*said, *portfolios.remarks(table.attrs.get("notes", ()))]))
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
