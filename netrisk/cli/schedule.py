"""`netrisk schedule`: the long-running service."""

from typing import Annotated

import typer

from netrisk.cli import options
from netrisk.cli.output import Format, print_table


def schedule(
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: options.ModelName = None,
    cron: Annotated[
        str | None, typer.Option(metavar="EXPRESSION", help="When to run. Default: '0 6 * * *'.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="Such as America/New_York. Default: UTC.")
    ] = None,
    log_format: Annotated[str | None, typer.Option(metavar="FORMAT", help="plain (default) or json.")] = None,
    upcoming: Annotated[
        int | None,
        typer.Option("--next", min=1, max=1000, metavar="N", help="Print the next N run times and exit."),
    ] = None,
    style: options.Style = Format.table,
    *,
    data: options.Data,
) -> None:
    """Keep the store up to date: run now, then on a cron schedule, until stopped."""
    from datetime import UTC, datetime

    import pandas as pd

    from netrisk.cli.config import load_config
    from netrisk.service.logs import logging_to_stderr
    from netrisk.service.scheduler import Service
    from netrisk.service.trigger import CronTrigger

    settings = load_config(config, store=store, **data)
    flags = {"cron": cron, "timezone": timezone, "log_format": log_format}
    timing = settings.schedule.checked(
        dict(settings.schedule) | {name: value for name, value in flags.items() if value is not None}
    )
    if upcoming:
        times = CronTrigger(timing).upcoming(datetime.now(UTC), upcoming)
        rows = [
            {"time": time.isoformat(), "day": f"{time:%A}", "timezone": timing.timezone} for time in times
        ]
        print_table(pd.DataFrame(rows), style)
        return
    service = Service(settings.only(model).model_copy(update={"schedule": timing}))
    with logging_to_stderr(timing):
        service.serve()
