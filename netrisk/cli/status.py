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
    from netrisk.settings.config import Config

STALE = 1  # the exit code; a store that is missing or unreadable gives 2
_FIGURES = {
    "annualised_volatility": ("volatility/year", "{:.2%}"),
    "annualised_tracking_error": ("tracking error/year", "{:.2%}"),
    "value_at_risk": ("99% VaR", "{:.2%}"),
    "beta": ("beta", "{:.2f}"),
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
    from datetime import datetime

    from netrisk.cli.config import load_config
    from netrisk.cli.stores import open_store
    from netrisk.service.heartbeat import service_state
    from netrisk.service.status import last_runs, model_states, portfolio_states
    from netrisk.settings.config import Config

    settings = Config(store=store) if store and not config else load_config(config, store=store)
    grace = settings.schedule.grace_days if grace_days is None else grace_days
    today = datetime.now(settings.schedule.zone).date()
    attempts, say = last_runs(settings.store), remarks_for(style)
    try:
        with open_store(None, settings.store) as history:
            table = model_states(history, [model] if model else list(settings.models), today, grace)
            models = list(table["model"][table["state"] != "retired"])
            books = portfolio_states(history, _portfolios_under(settings, model), models)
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
            portfolios_in_breach=_names(books[books["breaches"].notna()], table["model"]),
            portfolios_unchecked=_names(books[books["problem"].notna()], table["model"]),
        )
    if portfolios and style != Format.table:
        print_table(books, style)
    elif portfolios:
        _show_portfolios(books, style)
    else:
        print_table(table, style)
        if len(books):
            say("")
            _show_portfolios(books, style)
        _show_activity(settings.store, attempts, runs, say)
    behind = table[table["state"].isin(["stale", "missing"])]
    if table.empty or len(behind):
        sys.stdout.flush()
        tell(
            f"STALE: forecasts are missing or more than {grace} days overdue for "
            f"{listed(behind['model']) or 'every model'}. Check the source and the last runs."
        )
        raise typer.Exit(STALE)


def _portfolios_under(settings: "Config", model: str | None) -> list[str]:
    return [name for name, one in settings.portfolios.items() if not model or one.model in (None, model)]


def _names(books: "pd.DataFrame", models: "pd.Series") -> list[str | None]:
    return [", ".join(books["portfolio"][books["model"] == model]) or None for model in models]


def _show_portfolios(books: "pd.DataFrame", style: Format) -> None:
    has_models, say = books["model"].nunique() > 1, remarks_for(style)
    if books.empty:
        say("There are no standing portfolios. Add them to the config under portfolios.")
    elif style == Format.table:
        shown = books[["portfolio", *["model"] * has_models, "state", "as_of"]].copy()
        for name, (heading, form) in _FIGURES.items():
            cells = books[name].map(form.format, na_action="ignore").fillna("")
            shown[heading] = [cell.rjust(max(len(heading), 7)) for cell in cells]
        print_table(shown)
    for book in books.to_dict("records"):
        name = book["portfolio"] + f" ({book['model']})" * has_models
        for word, text in (("BREACH", book["breaches"]), ("UNCHECKED", book["problem"])):
            for clause in text.split("; ") if isinstance(text, str) else ():
                say(f"{word} {name}: {clause}.")


def _show_activity(store: Path, attempts: "list[Attempt]", count: int, say: Callable[[str], None]) -> None:
    from netrisk.service.heartbeat import service_state
    from netrisk.service.outbox import read_outbox

    state, beat = service_state(store)
    details = f" (process {beat.pid} on {beat.host}, last heard at {beat.time})" if beat else ""
    say(
        f"\nService: {state}{details}."
        + (f" Next run: {beat.next_run}." if beat and state == "alive" else "")
    )
    if unsent := read_outbox(store).unsent:
        say(f"Alerts that have not reached the webhook: {len(unsent)}, since {unsent[0].time}.")
    if count:
        say("Last runs, newest first:" if attempts else "No runs are on record.")
    for one in attempts[::-1][:count]:
        say(f"  {one.started}  {one.by:<8}  {one.outcome:<7}  {' '.join(one.message.split())}".rstrip())
