"""`netrisk run`: estimate and store every complete period that the store lacks."""

from typing import TYPE_CHECKING, Annotated

import typer

from netrisk.cli import options
from netrisk.cli.output import progress_bar, shell_word, show_warning, tell
from netrisk.core.notes import listening

if TYPE_CHECKING:
    from netrisk.engine.run_report import RunReport
    from netrisk.settings.config import Config

HELD_BACK = 3  # the exit code when the input, or its newest period, did not pass the gate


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
        bool,
        typer.Option("--force", help="Publish data that the gate holds back as incomplete or implausible."),
    ] = False,
    *,
    data: options.Data,
    model_flags: options.Model,
    dask: options.Dask,
) -> None:
    """Estimate every complete period that the store lacks, and publish it."""
    from netrisk.cli.config import load_config
    from netrisk.project.project import Project
    from netrisk.service.attempts import STOPPED, Stopped

    settings = load_config(config, store=store, **data, **model_flags, **dask)
    try:
        with progress_bar() as progress, listening(show_warning):
            project = Project(settings, model=model)
            report = project.run(until=until, restate_from=restate_from, force=force, progress=progress)
    except Stopped as stop:
        tell(STOPPED)
        raise typer.Exit(stop.exit_code) from None
    show_report(report, settings)
    if any(one.added or one.restated for one in report.models):
        place = f"--store {shell_word(settings.store)}"
        print(f"Next:\n  netrisk risk holdings.csv {place}\n  netrisk report --output report.html {place}")
        print(f'  netrisk query "select * from estimates" {place}')
    if report.is_waiting:
        raise typer.Exit(HELD_BACK)


def show_report(report: "RunReport", config: "Config") -> None:
    print(f"{config.store}{' (SIMULATED market: not real prices)' if report.simulated else ''}")
    for model in report.models:
        print(f"  {model.name}: {model.describe(config.frequency)}")
    if report.repeated:
        print('  Earlier warnings still apply: netrisk query "from warnings" lists them.')
    if report.last_close:
        print(f"  The days since are stored too, so risk is as of the close of {report.last_close:%Y-%m-%d}.")
