"""`netrisk run`: estimate and store every complete period that the store lacks."""

from typing import TYPE_CHECKING, Annotated

import typer

from netrisk.cli import options
from netrisk.cli.output import progress_bar, show_warning

if TYPE_CHECKING:
    from netrisk.core.config import Config
    from netrisk.engine.run import ModelReport, RunReport

HELD_BACK = 3  # the exit code when the newest period did not pass the gate


def run(
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Run one of the config's models, or name the only one.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use no data after this date.")] = None,
    restate_from: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Write new versions from this date on; the old are kept."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Publish periods in which many assets lack data.")
    ] = False,
    prices: options.Prices = None,
    returns: options.Returns = None,
    groups: options.Groups = None,
    edges: options.Edges = None,
    frequency: options.Frequency = None,
    window: options.Window = None,
    penalty: options.Penalty = None,
    n_factors: options.NFactors = None,
    alpha: options.Alpha = None,
    m: options.M = None,
    risk_model: options.RiskModel = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Estimate every complete period that the store lacks, and publish it."""
    flags = {name: value for name, value in locals().items() if name not in _NOT_SETTINGS}
    from netrisk.cli.config import load_config
    from netrisk.core.panel import as_day
    from netrisk.engine.run import run as update

    settings = load_config(config, **flags).only(model)
    last, first = (as_day(day).date() if day else None for day in (until, restate_from))
    with progress_bar() as progress:
        report = update(settings, until=last, restate_from=first, force=force, progress=progress)
    show_report(report, settings, is_restated=first is not None)
    if any(one.latest for one in report.models):
        import shlex

        place = f"--store {shlex.quote(str(settings.store))}"
        print(f"Next:\n  netrisk risk holdings.csv {place}\n  netrisk report --output report.html {place}")
        print(f'  netrisk query "select * from estimates" {place}')
    if report.is_waiting:
        raise typer.Exit(HELD_BACK)


_NOT_SETTINGS = ("config", "model", "until", "restate_from", "force")


def show_report(report: "RunReport", config: "Config", is_restated: bool = False) -> None:
    from netrisk.connectors import summarise
    from netrisk.engine.revisions import describe_revisions

    for line in summarise(report.findings):
        show_warning(line)
    if len(report.revised):
        cure = (
            "\nStored forecasts stay as they were, and new ones use the revised returns. To write new versions: "
            f"netrisk run --restate-from {report.revised['date'].min():%Y-%m-%d}"
        )
        show_warning(describe_revisions(report.revised) + ("" if is_restated else cure))
    for model in report.models:
        _show_held(model)
    print(f"{config.store}{' (SIMULATED market: not real prices)' if report.simulated else ''}")
    for model in report.models:
        print(f"  {model.name}: {_outcome(model, config.frequency)}")


def _show_held(model: "ModelReport") -> None:
    skipped = {day: reason for day, reason in model.held.items() if day not in model.waiting}
    for periods, cure in (
        (skipped, "Later periods passed. To fill the gap, run with --restate-from {day} --force."),
        (
            model.waiting,
            "The last good forecast stays. Complete the data or, if the change is real, run with --force.",
        ),
    ):
        if periods:
            day, more = f"{min(periods):%Y-%m-%d}", f" and {len(periods) - 1} more" * (len(periods) > 1)
            show_warning(
                f"Held back {day}{more} for '{model.name}': {periods[min(periods)]}. {cure.format(day=day)}"
            )


def _outcome(model: "ModelReport", frequency: str) -> str:
    parts = [
        f"{verb} {len(days)} {frequency} forecast{'s' * (len(days) > 1)}, {days[0]:%Y-%m-%d}"
        + f" to {days[-1]:%Y-%m-%d}" * (len(days) > 1)
        for verb, days in (("restated", model.restated), ("stored", model.added))
        if days
    ]
    if parts:
        return f"{'; '.join(parts)}. The latest covers {model.n_assets} assets."
    if model.latest is None:
        return "nothing stored."
    return f"{'nothing stored' if model.held else 'up to date, nothing to add'}. The latest forecast is as of {model.latest:%Y-%m-%d}."
