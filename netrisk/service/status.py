"""The health of a store: how fresh each model is, how its portfolios stand, and how the last runs went."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from netrisk.analytics.standing.limits import Check
from netrisk.analytics.standing.var_record import N_DAYS
from netrisk.core.notes import Note
from netrisk.service import freshness
from netrisk.service.alerts import Alert
from netrisk.service.heartbeat import service_state
from netrisk.service.journal import Attempt, read_attempts
from netrisk.service.outbox import TROUBLE, read_outbox
from netrisk.settings.config import Config
from netrisk.store.reader import Store
from netrisk.store.writer import is_locked

_LATEST = """
SELECT model, max(as_of) AS latest, count(*) AS forecasts, arg_max(n_assets, as_of) AS assets,
       any_value(frequency) AS frequency, strftime(max(written_at), '%Y-%m-%dT%H:%M:%S+00:00') AS written_at
FROM estimates GROUP BY model ORDER BY model
"""
_COLUMNS = ["model", "state", "latest", "next_period", "forecasts", "assets", "frequency", "written_at"]
_PORTFOLIOS = """
SELECT model, portfolio, as_of, as_of >= latest AS is_latest, volatility, tracking_error, value_at_risk, beta,
       var_breaches, var_days
FROM (FROM portfolio_risk UNION ALL BY NAME FROM unfinished_risk)
JOIN (SELECT model, max(as_of) AS latest FROM estimates GROUP BY model) USING (model)
LEFT JOIN (
    SELECT model, portfolio, count(*) FILTER (breach) AS var_breaches, count(*) AS var_days
    FROM (FROM var_record QUALIFY row_number() OVER (PARTITION BY model, portfolio ORDER BY date DESC) <= ?)
    GROUP BY ALL
) USING (model, portfolio)
QUALIFY as_of = max(as_of) OVER (PARTITION BY model, portfolio)
"""
_BREACHES = """
SELECT model, portfolio, as_of, measure, subject, value, bound
FROM (FROM limit_breaches UNION ALL BY NAME FROM unfinished_breaches)
QUALIFY as_of = max(as_of) OVER (PARTITION BY model, portfolio) ORDER BY measure, abs(value) DESC
"""
_ANNUALISED = ("volatility", "tracking_error")
_FIGURES = [*(f"annualised_{name}" for name in _ANNUALISED), "value_at_risk", "beta"]
_PORTFOLIO_COLUMNS = ["portfolio", "model", "state", "as_of", *_FIGURES, "breaches", "problem"]
_VAR_COUNTS = ["var_breaches", "var_days"]


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """The health of a store.

    Attributes
    ----------
    models : pandas.DataFrame
        A row for each model, whose `state` is fresh, stale, missing or retired.
    portfolios : pandas.DataFrame
        A row for each standing portfolio and model, whose `state` is ok, breach or unchecked. Its figures
        are as of the last close. On `var_breaches` of the last `var_days` days, which are 250 at most, it
        lost more than its one-day 99% value at risk.
    notes : tuple of Note
        A sentence for each open breach (kind "breach") and each reason for no check (kind "unchecked").
    runs : list
        The attempts to run, oldest first, each with `started`, `outcome` and `message`.
    service : str
        The state of `netrisk schedule` for this store.
    grace_days : int
        How overdue a period was allowed to be.
    unsent_alerts : list
        The alerts that have not reached the webhook, oldest first, each with `time`, `outcome`, `message`,
        and the `problem` of its last try.

    Examples
    --------
    >>> status = project.status()
    >>> status.is_stale, status.models[["model", "state"]]
    """

    models: pd.DataFrame
    portfolios: pd.DataFrame
    notes: tuple[Note, ...]
    runs: list[Attempt]
    service: str
    grace_days: int
    unsent_alerts: list[Alert] = field(default_factory=list)

    def __repr__(self) -> str:
        models = self.models["model"] + " is " + self.models["state"]
        portfolios = self.portfolios["portfolio"] + ": " + self.portfolios["state"]
        return f"Status({', '.join([*models, *portfolios])})"

    @property
    def behind(self) -> list[str]:
        """The models that are stale or missing."""
        return list(self.models["model"][self.models["state"].isin(["stale", "missing"])])

    @property
    def is_stale(self) -> bool:
        """True if some model is behind, or there is none."""
        return self.models.empty or bool(self.behind)


def read_status(store: Store, config: Config, model: str | None, grace_days: int | None) -> Status:
    """A period is overdue by the date in the schedule's time zone, as it is for the service."""
    grace = config.schedule.grace_days if grace_days is None else grace_days
    today = datetime.now(config.schedule.zone).date()
    models = model_states(store, [model] if model else list(config.models), today, grace)
    wanted = [name for name, one in config.portfolios.items() if not model or one.model in (None, model)]
    portfolios, notes = portfolio_states(store, wanted, list(models["model"][models["state"] != "retired"]))
    if model:
        models = models[models["model"] == model]
    return Status(
        models,
        portfolios,
        tuple(notes),
        last_runs(store.path),
        service_state(store.path)[0],
        grace,
        read_outbox(store.path).unsent,
    )


def model_states(store: Store, wanted: Sequence[str], today: date, grace_days: int) -> pd.DataFrame:
    """A row for each model, whose state is fresh, stale or missing.

    If some are `wanted`, the rest are retired: their history stays, but nothing is expected to add to it.
    """
    rows = {row["model"]: row for row in store.sql(_LATEST).to_dict("records")}
    for name, row in rows.items():
        latest = row["latest"].date()
        frequency = row["frequency"]
        state = "stale" if freshness.is_stale(latest, frequency, today, grace_days) else "fresh"
        row["state"] = "retired" if wanted and name not in wanted else state
        row["next_period"] = pd.Timestamp(freshness.next_period(latest, frequency))
    missing = [{"model": name, "state": "missing", "forecasts": 0} for name in wanted if name not in rows]
    return pd.DataFrame([*rows.values(), *missing], columns=_COLUMNS).astype({"assets": "Int64"})


def portfolio_states(
    store: Store, wanted: Collection[str], models: Collection[str]
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each standing portfolio and model, whose state is ok, breach or unchecked, and why.

    With none `wanted`, they are those that the latest forecast measured, or failed to.
    """
    figures = _latest_figures(store)
    breaches = defaultdict(list)
    for model, name, day, *check in store.sql(_BREACHES).itertuples(index=False, name=None):
        if day == figures[model, name]["as_of"]:
            breaches[model, name].append(Check._make([*check, True]).describe())
    troubles = defaultdict(list)
    for incident in read_outbox(store.path).open:
        if incident.measure == TROUBLE:
            troubles[incident.model, incident.portfolio].append(incident.text)

    pairs = {pair for pair, row in figures.items() if row["is_latest"]} | set(troubles)
    if wanted:
        pairs = {(model, name) for model, name in pairs if name in wanted and model in models}
        first_model = next(iter(models), "")
        for name in set(wanted) - {name for _, name in pairs}:
            pairs.add((first_model, name))
            troubles[first_model, name].append("no run has measured it with the latest forecast")
    states = []
    for model, name in sorted((model, name) for model, name in pairs if model in models):
        state = "breach" if breaches[model, name] else "ok"
        standing = {
            "model": model,
            "portfolio": name,
            "state": TROUBLE if troubles[model, name] else state,
            "breaches": "; ".join(breaches[model, name]) or None,
            "problem": "; ".join(troubles[model, name]) or None,
        }
        states.append(figures.get((model, name), {}) | standing)
    table = pd.DataFrame(states, columns=[*_PORTFOLIO_COLUMNS, *_VAR_COUNTS])

    notes = []
    for model, name in zip(table["model"], table["portfolio"], strict=True):
        title = f"{name} ({model})" if table["model"].nunique() > 1 else name
        notes += [Note("breach", f"{title}: {clause}.") for clause in breaches[model, name]]
        notes += [Note(TROUBLE, f"{title}: {clause}.") for clause in troubles[model, name]]
    return table.astype({"as_of": "datetime64[s]"} | dict.fromkeys(_VAR_COUNTS, "Int64")), notes


def _latest_figures(store: Store) -> dict[tuple[str, str], dict[str, Any]]:
    """Each portfolio's last measurement, by model and portfolio."""
    rows = store.sql(_PORTFOLIOS, [N_DAYS]).to_dict("records")
    models = {row["model"] for row in rows}
    periods_per_year = {model: store.forecast(model=model).periods_per_year for model in models}
    for row in rows:
        for name in _ANNUALISED:
            row[f"annualised_{name}"] = row[name] * periods_per_year[row["model"]] ** 0.5
    return {(row["model"], row["portfolio"]): row for row in rows}


def last_runs(store: Path) -> list[Attempt]:
    """Oldest first. A run that never said how it ended, and is not at work now, was killed."""
    before = _at_work(store)
    attempts = read_attempts(store)
    at_work = before | _at_work(store)  # a run may start or end while the journal is read
    newest = {one.by: one for one in attempts if one.outcome == "running"}
    return [
        one
        if one.outcome != "running" or (one is newest[one.by] and one.by in at_work)
        else replace(one, outcome="killed", message="The process ended without a word. The store is whole.")
        for one in attempts
    ]


def _at_work(store: Path) -> set[str]:
    """The commands that have a run in progress."""
    state, beat = service_state(store)
    is_busy = {"run": is_locked(store, ".lock"), "schedule": state == "alive" and beat and beat.is_running}
    return {command for command, busy in is_busy.items() if busy}
