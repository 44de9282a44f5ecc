"""`netrisk status`: is the store fresh, is the service alive, and how did the last runs go?"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from netrisk.cli import options
from netrisk.cli.output import Format, print_table, remarks_for, tell
from netrisk.core.errors import StoreError, listed

if TYPE_CHECKING:
    from netrisk.service.journal import Attempt

STALE = 1  # the exit code; a store that is missing or unreadable gives 2


def status(
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Judge this model alone.")] = None,
    grace_days: Annotated[
        int | None, typer.Option(min=0, metavar="DAYS", help="How overdue a period may be. Default: 4.")
    ] = None,
    runs: Annotated[int, typer.Option(min=0, metavar="N", help="How many of the last runs to list.")] = 5,
    style: options.Style = Format.table,
) -> None:
    """Show each model's latest period, the last runs and the service. Exit code 1 if the store is stale."""
    from datetime import datetime

    from netrisk.cli.config import load_config
    from netrisk.cli.stores import open_store
    from netrisk.service.heartbeat import service_state
    from netrisk.service.status import last_runs, model_states
    from netrisk.settings.config import Config

    settings = Config(store=store) if store and not config else load_config(config, store=store)
    grace = settings.schedule.grace_days if grace_days is None else grace_days
    today = datetime.now(settings.schedule.zone).date()
    attempts, say = last_runs(settings.store), remarks_for(style)
    try:
        with open_store(None, settings.store) as history:
            table = model_states(history, [model] if model else list(settings.models), today, grace)
    except StoreError:
        _show_activity(settings.store, attempts, runs, say)  # they may say why there is no store
        raise
    if model:
        table = table[table["model"] == model]
    if style != Format.table:
        last = next((one for one in reversed(attempts) if one.outcome != "running"), None)
        table = table.assign(
            service=service_state(settings.store)[0],
            last_run=last and last.started,
            last_outcome=last and last.outcome,
            last_message=last and last.message,
        )
    print_table(table, style)
    _show_activity(settings.store, attempts, runs, say)
    behind = table[table["state"].isin(["stale", "missing"])]
    if table.empty or len(behind):
        sys.stdout.flush()
        tell(
            f"STALE: forecasts are missing or more than {grace} days overdue for "
            f"{listed(behind['model']) or 'every model'}. Check the source and the last runs."
        )
        raise typer.Exit(STALE)


def _show_activity(store: Path, attempts: "list[Attempt]", count: int, say: Callable[[str], None]) -> None:
    from netrisk.service.heartbeat import service_state

    state, beat = service_state(store)
    details = f" (process {beat.pid} on {beat.host}, last heard at {beat.time})" if beat else ""
    say(
        f"\nService: {state}{details}."
        + (f" Next run: {beat.next_run}." if beat and state == "alive" else "")
    )
    if count:
        say("Last runs, newest first:" if attempts else "No runs are on record.")
    for one in attempts[::-1][:count]:
        say(f"  {one.started}  {one.by:<8}  {one.outcome:<7}  {' '.join(one.message.split())}".rstrip())
