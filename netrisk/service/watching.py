"""A run with all that follows it: the standing portfolios' risk, their alerts and their reports."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

from netrisk.core.errors import NetriskError, listed, warn
from netrisk.core.notes import Note, collected_notes, emit
from netrisk.engine.run import run
from netrisk.engine.run_report import RunReport
from netrisk.service.alerts import Alert, redacted
from netrisk.service.outbox import TROUBLE, Incident, Outbox, change_outbox, read_outbox
from netrisk.settings.config import Config

if TYPE_CHECKING:
    from netrisk.analytics.standing.monitor import Standing

_HEADINGS = {
    "breach": "is in breach",
    "breach_ended": "has a breach that ended",
    TROUBLE: "cannot be checked",
}
_MOST_LISTED = 12


def watched_run(config: Config, until: date | None = None, **options: Any) -> RunReport:
    """`run`. Breaches and troubles are warnings, and the new ones go into the outbox."""
    if not config.portfolios:
        report = run(config, until=until, **options)
    else:
        from netrisk.analytics.standing.monitor import Monitor

        in_breach = defaultdict(set)
        for incident in read_outbox(config.store).open:
            in_breach[incident.model, incident.portfolio].add((incident.measure, incident.subject))
        monitor = Monitor(config, until, in_breach)
        report = run(config, until=until, watch=monitor, **options)
        change_outbox(config.store, partial(_note_changes, config, monitor.standings))
        _warn_of(monitor.standings, config)
        _write_reports(monitor.standings, config)
    if report.newly_skipped and not report.is_waiting and config.schedule.webhook:
        alert = Alert("skipped", redacted(" ".join(report.describe_held()), config))
        change_outbox(config.store, lambda outbox: outbox.unsent.append(alert))
    return report


def _incidents(standing: "Standing", config: Config) -> Iterator[Incident]:
    incident = partial(Incident, standing.model, standing.portfolio)
    if standing.problem:
        yield incident(TROUBLE, "holdings", redacted(standing.problem, config).rstrip("."))
    if unknown := [check.name for check in standing.checks if math.isnan(check.value)]:
        text = f"the forecast does not give the {listed(unknown)}. Check the names under its limits"
        yield incident(TROUBLE, "limits", text)
    for check in standing.checks:
        if check.breached:
            yield incident(check.measure, check.subject, check.describe())


def _note_changes(config: Config, standings: "list[Standing]", outbox: Outbox) -> None:
    """One alert for each portfolio's new breaches, one for those that ended, and one for a new trouble."""
    # The breaches of a portfolio that this config lacks stay open, as another config may watch it.
    was_open = {
        one.key: one for one in outbox.open if one.portfolio in config.portfolios or one.measure != TROUBLE
    }
    still_open = dict(was_open)
    news: dict[tuple[str, str], list[tuple[Standing, str]]] = defaultdict(list)
    for standing in standings:
        now = {incident.key: incident for incident in _incidents(standing, config)}
        checks = {(check.measure, check.subject): check for check in standing.checks}
        for key, old in was_open.items():
            if (old.model, old.portfolio) != (standing.model, standing.portfolio) or key in now:
                continue
            check = checks.get((old.measure, old.subject))
            if old.measure != TROUBLE and (standing.problem or (check and math.isnan(check.value))):
                continue  # what could not be measured has not ended
            del still_open[key]
            if old.is_told and old.measure != TROUBLE:
                text = (
                    check.describe() if check else f"the position or the limit is gone (before: {old.text})"
                )
                news[old.portfolio, "breach_ended"].append((standing, text))
        for key, incident in now.items():
            incident.is_told = key in was_open and was_open[key].is_told
            if config.schedule.webhook and not incident.is_told:
                incident.is_told = True
                outcome = TROUBLE if incident.measure == TROUBLE else "breach"
                news[incident.portfolio, outcome].append((standing, incident.text))
        still_open |= now
    outbox.open = list(still_open.values())
    for (portfolio, outcome), items in news.items():
        outbox.unsent.append(Alert(outcome, _sentence(outcome, items, config), portfolio=portfolio))


def _sentence(outcome: str, items: "list[tuple[Standing, str]]", config: Config) -> str:
    is_named = len(config.models) > 1 and outcome != TROUBLE
    texts = [f"under the model {one.model}, {text}" if is_named else text for one, text in items]
    texts = list(dict.fromkeys(texts))
    if len(texts) > _MOST_LISTED:
        texts[_MOST_LISTED:] = [f"and {len(texts) - _MOST_LISTED} more"]
    standing = items[0][0]
    return (
        f"The portfolio {standing.portfolio} {_HEADINGS[outcome]}, as of {standing.as_of:%Y-%m-%d}: "
        f"{'; '.join(texts)}."
    )


def _warn_of(standings: "list[Standing]", config: Config) -> None:
    noted: dict[Note, dict[str, None]] = defaultdict(dict)
    for standing in standings:
        for note in standing.notes:
            noted[note][standing.portfolio] = None
    for note, names in noted.items():
        text = redacted(f"{'Portfolios' if len(names) > 1 else 'Portfolio'} {listed(names)}: {note}", config)
        emit(Note(note.kind if note.is_warning else "portfolio", text, note.asset, note.date))
    for standing in standings:
        items = defaultdict(list)
        for incident in _incidents(standing, config):
            items[TROUBLE if incident.measure == TROUBLE else "breach"].append((standing, incident.text))
        for outcome, found in items.items():
            warn(_sentence(outcome, found, config), outcome)


def _write_reports(standings: "list[Standing]", config: Config) -> None:
    """Under the portfolio's model, or else the first."""
    measured = {one.portfolio: one for one in reversed(standings) if not one.problem}
    for name, standing in measured.items():
        if paths := config.portfolios[name].report:
            from netrisk.report import write_portfolio_report

            try:
                with collected_notes(quietly=True):  # the report has them
                    write_portfolio_report(config, name, paths, standing.model)
            except Exception as error:  # the store is published, and the other reports are still wanted
                cause = error if isinstance(error, NetriskError) else repr(error)
                warn(redacted(f"The report on {name} was not written. {cause}", config))
