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
    import pandas as pd

    from netrisk.service.journal import Attempt
    from netrisk.service.status import Status

STALE = 1  # the exit code; a store that is missing or unreadable gives 2
_ALERTS_SHOWN = 5
_FIGURES = {
    "annualised_volatility": ("volatility/year", ".2%"),
    "annualised_tracking_error": ("tracking error/year", ".2%"),
    "value_at_risk": ("99% VaR", ".2%"),
    "beta": ("beta", ".2f"),
}


def status(
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Judge this model alone.")] = None,
    grace_days: Annotated[
        int | None, typer.Option(min=0, metavar="DAYS", help="How overdue a period may be. Default: 4.")
    ] = None,
    runs: Annotated[int, typer.Option(min=0, metavar="N", help="How many of the last runs to list.")] = 5,
    portfolios: Annotated[
        bool, typer.Option("--portfolios", help="Print the table of standing portfolios alone.")
    ] = False,
    style: options.Style = Format.table,
) -> None:
    """Show each model's latest period, the portfolios, the runs and the service. Exit code 1 if stale."""
    from netrisk.cli.config import load_config, reading, store_alone
    from netrisk.service.status import last_runs

    settings = store_alone(None, store) if store and not config else load_config(config, store=store)
    say = remarks_for(style)
    try:
        with reading(settings, model=model) as project:
            health = project.status(grace_days=grace_days)
    except StoreError:
        _show_activity(settings.store, last_runs(settings.store), runs, say)  # they may say why there is none
        raise
    table = health.models
    books = health.portfolios
    if style != Format.table:
        last = next((one for one in reversed(health.runs) if one.outcome != "running"), None)
        table = table.assign(
            service=health.service,
            last_run=last and last.started,
            last_outcome=last and last.outcome,
            last_message=last and last.message,
            portfolios_in_breach=_names(books[books["breaches"].notna()], table["model"]),
            portfolios_unchecked=_names(books[books["problem"].notna()], table["model"]),
            unsent_alerts=len(health.unsent_alerts),
        )
    if portfolios and style != Format.table:
        print_table(books, style)
    elif portfolios:
        _show_portfolios(health, style)
    else:
        print_table(table, style)
        if len(books):
            say("")
            _show_portfolios(health, style)
        _show_activity(settings.store, health.runs, runs, say)
    if health.is_stale:
        sys.stdout.flush()
        tell(
            f"STALE: forecasts are missing or more than {health.grace_days} days overdue for "
            f"{listed(health.behind) or 'every model'}. Check the source and the last runs."
        )
        raise typer.Exit(STALE)


def _names(books: "pd.DataFrame", models: "pd.Series") -> list[str | None]:
    return [", ".join(books["portfolio"][books["model"] == model]) or None for model in models]


def _show_portfolios(health: "Status", style: Format) -> None:
    from netrisk.tables.printing import as_text

    books = health.portfolios
    say = remarks_for(style)
    if books.empty:
        say("There are no standing portfolios. Add them to the config under portfolios.")
    elif style == Format.table:
        keys = ["portfolio", "model"] if books["model"].nunique() > 1 else ["portfolio"]
        shown = books[[*keys, "state", "as_of", *_FIGURES]]
        if books["var_days"].notna().any():
            counts = books["var_breaches"].astype("string") + " in " + books["var_days"].astype("string")
            shown = shown.assign(**{"days beyond one-day VaR": counts.fillna("")})
        headings = {name: heading for name, (heading, _) in _FIGURES.items()}
        print(as_text(shown.rename(columns=headings), dict(_FIGURES.values())))
    for note in health.notes:
        say(f"{note.kind.upper()} {note}")


def _show_activity(store: Path, attempts: "list[Attempt]", count: int, say: Callable[[str], None]) -> None:
    from netrisk.service.heartbeat import service_state
    from netrisk.service.outbox import read_outbox

    state, beat = service_state(store)
    details = f" (process {beat.pid} on {beat.host}, last heard at {beat.time})" if beat else ""
    upcoming = f" Next run: {beat.next_run}." if beat and state == "alive" else ""
    say(f"\nService: {state}{details}.{upcoming}")
    if unsent := read_outbox(store).unsent:
        say(f"Alerts that have not reached the webhook: {len(unsent)}, since {unsent[0].time}.")
    for alert in unsent[:_ALERTS_SHOWN]:
        say(f"  UNSENT ({alert.problem or 'not tried yet'})  {' '.join(alert.message.split())}")
    if count:
        say("Last runs, newest first:" if attempts else "No runs are on record.")
    for one in attempts[::-1][:count]:
        say(f"  {one.started}  {one.by:<8}  {one.outcome:<7}  {' '.join(one.message.split())}".rstrip())
