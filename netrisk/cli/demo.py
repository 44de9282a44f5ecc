"""`netrisk demo`: the whole job on a simulated market, offline."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from netrisk.cli.output import progress_bar, shell_word
from netrisk.core.errors import InputError
from netrisk.core.notes import collected_notes

if TYPE_CHECKING:
    from netrisk.core.risk import Risk
    from netrisk.project.project import Project

_HEADING = "# The demo. Its market is SIMULATED: these are not real prices.\n"
_OUTPUTS = ("risk.duckdb", "report.html", "report.xlsx")
_BOOK = """
portfolios:
  growth:
    holdings: positions.csv
    benchmark: index.csv
    limits:
      volatility: 20%
      tracking_error: 10%
      beta: [0.7, 1.4]
      sector_share: 35%
      active_style_exposure: {momentum: 0.3}
scenarios:
  energy-slump: {market: -5%, sectors: {Energy: -20%}}
references:
  SIM100: references.csv                         # an index's price
  SIM10Y: {path: references.csv, units: points}  # a yield, in percent
schedule:
  grace_days: 36500  # the simulation gets no newer prices; with real ones, leave this out
"""
_BACKTESTS: dict[Literal["risk", "factors"], dict[str, Any]] = {  # short, so that the demo is quick
    "risk": {"start": "2024-01-01", "baselines": ["ledoit_wolf", "daily"]},
    "factors": {"start": "2025-01-01"},
}
_SUGGESTIONS = (
    "netrisk risk --portfolio growth",
    "netrisk risk hedged.csv",
    "netrisk attribution --portfolio growth",
    "netrisk stress --portfolio growth --scenario energy-slump",
    "netrisk optimise --portfolio growth",
    "netrisk status",
    'netrisk query "select as_of, tracking_error from portfolio_risk order by as_of desc limit 5"',
)
_DRIVERS_SHOWN = 4


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put it.", metavar="DIR")] = Path("netrisk-demo"),
) -> None:
    """Simulate a market, measure a portfolio in it, cure its breach and write a report. Offline."""
    from netrisk.project.project import Project

    _lay_out(folder)
    store, page, workbook = (folder / name for name in _OUTPUTS)
    print("This demo uses a SIMULATED market: these are not real prices.", flush=True)
    # The breach is shown as part of the answer, and the report has the other notes.
    with Project(folder / "config.yaml", store=store) as project, collected_notes(quietly=True):
        with progress_bar() as progress:
            run = project.run(progress=progress)
        risk = project.risk("growth")
        _show_risk(risk)
        _show_drivers(risk)
        _show_breach_and_cure(project, risk)
        print(f"\nThe model behind these figures is in {store}.")
        print(f"  The run {run.models[0].describe(project.config.frequency)}")
        print("  Backtesting it for the report's appendix...", flush=True)
        with progress_bar() as progress:
            for part, settings in _BACKTESTS.items():
                project.backtest(only=part, progress=progress, **settings)
        project.report("growth", [page, workbook])
    print(f"\nOpen the report: {page}, or {workbook}")
    print(f"\nThen try:\n  cd {shell_word(folder)}")
    for command in _SUGGESTIONS:
        print(f"  {command}")


def _show_risk(risk: "Risk") -> None:
    assert risk.value is not None
    loss = risk.value_at_risk(0.99)
    print(f"\nHow risky is the portfolio growth, worth {risk.value:,.0f} on {risk.forecast.as_of:%Y-%m-%d}?")
    print(f"  Its volatility is {risk.annualised_volatility:.1%} a year.")
    print(f"  Its tracking error is {risk.active.annualised_volatility:.1%}, and its beta {risk.beta:.2f}.")
    print(f"  One week in 100 should lose more than {loss:.1%}, or {loss * risk.value:,.0f} (the 99% VaR).")


def _show_drivers(risk: "Risk") -> None:
    print("\nWhat drives that risk?")
    shares = risk.contributions("driver")["share"].head(_DRIVERS_SHOWN)
    for (_, driver), share in shares.items():
        print(f"  {driver:<18}{share:6.1%}")
    print(f"  {'all the rest':<18}{1 - shares.sum():6.1%}")


def _show_breach_and_cure(project: "Project", risk: "Risk") -> None:
    from netrisk.analytics.standing.limits import checks

    limits = project.portfolio("growth").limits
    print("\nIs it within its limits?")
    for check in checks(risk, limits):
        if check.breached:
            print(f"  No: {check.describe()}.")
    orders = project.optimise("growth").orders()
    print("\nWhat is the least trading that cures this?")
    for asset, order in orders.table.iterrows():
        side = "Buy" if order["shares"] > 0 else "Sell"
        print(f"  {side:<4} {abs(order['shares']):6,.0f} shares of {asset}, for {abs(order['value']):,.0f}")
    is_cured = not any(check.breached for check in checks(orders.risk, limits))
    outcome = "every limit holds" if is_cured else "a breach remains"
    print(f"  Then {outcome}, and the volatility is {orders.risk.annualised_volatility:.1%}.")


def _lay_out(folder: Path) -> None:
    """Write the demo's inputs. A file that the demo did not make is never replaced."""
    from netrisk.cli.init import config_text
    from netrisk.connectors.sources.demo_files import demo_files

    config = _HEADING + config_text({"prices": "days.csv", "groups": "sectors.csv"}) + _BOOK
    contents = {name: text.encode() for name, text in (demo_files() | {"config.yaml": config}).items()}
    try:
        present = [name for name in contents if (folder / name).exists()]
        foreign = [name for name in present if (folder / name).read_bytes() != contents[name]]
        if "config.yaml" not in present:
            foreign += [name for name in _OUTPUTS if (folder / name).exists()]
        if foreign:
            raise InputError(
                f"{folder / foreign[0]} is not the demo's, or was changed, so it was left alone. "
                "Name another folder: netrisk demo DIR."
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name in contents.keys() - present:
            (folder / name).write_bytes(contents[name])
    except OSError as error:
        raise InputError(
            f"The demo cannot be written to {folder}: {error.strerror}. Name another folder."
        ) from None
