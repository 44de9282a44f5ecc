"""A project's answers through time: its holdings as they were held, and what changed between two days."""

from collections.abc import Iterable

import pandas as pd

import netrisk.analytics as analytics
from netrisk.analytics.driver_history import exposures_through_time
from netrisk.analytics.question import Question
from netrisk.analytics.stored_bridge import stored_bridge
from netrisk.analytics.track_record import WeightsAt, constant, track
from netrisk.core.calendar import DayLike
from netrisk.core.errors import warn
from netrisk.core.forecast import Forecast
from netrisk.core.history import MarketHistory
from netrisk.core.notes import DRIFT, Note, collected_notes, emit
from netrisk.core.panel import as_day
from netrisk.core.portfolio.display import noted
from netrisk.core.risk import Risk
from netrisk.portfolio.account import Account, weights_under
from netrisk.store.reader import When

_LEVEL = 0.99


def model_history(
    forecasts: Iterable[Forecast],
    asset: str | None,
    pair: tuple[str, str] | None,
    factors: bool,
    factor: str | None,
) -> pd.DataFrame:
    """Of the one subject that is given, or else of the tuning."""
    if asset is not None:
        return analytics.asset_history(forecasts, asset)
    if pair:
        return analytics.pair_history(forecasts, *pair)
    if factors or factor is not None:
        return analytics.factor_history(forecasts, factor)
    return analytics.tuning_history(forecasts)


def changes(question: Question, before: DayLike) -> pd.DataFrame:
    """The table of `analytics.changes`, and then the bridge's steps with the running risk around each."""
    earlier = question.view.forecast(before)
    drop = question.drop_uncovered
    table = analytics.changes(earlier, question.forecast, *question.weights, drop_uncovered=drop)
    found = stored_bridge(question, before)
    parts = [table]
    for measure, steps in found.steps.items():
        running = found.before[measure] + steps.cumsum()
        rows = pd.DataFrame({"before": running - steps, "after": running, "change": steps})
        parts.append(rows.reset_index(names="name").assign(measure=f"{measure}_bridge"))
    whole = pd.concat(parts, ignore_index=True)
    whole.attrs = table.attrs | {"start": found.start, "end": found.end}
    return whole


def exposure_history(question: Question, start: When, end: When) -> pd.DataFrame:
    accounts = [account for account in question.accounts if account is not None]
    with collected_notes() as notes:
        last = question.view.last_forecast(end)
        sides = [_weights_through_time(account, last) for account in accounts]
        question.risk()  # refuses what is not covered now. What was not covered earlier is left out there

        def risk_under(forecast: Forecast) -> Risk:
            return forecast.risk(*(weights(forecast) for weights in sides), drop_uncovered=True)

        table = exposures_through_time(question.view.forecasts(_first_day(accounts, start), end), risk_under)
    return noted(table, [*notes, *table.attrs.get("notes", ())])


def _first_day(accounts: list[Account], start: When) -> pd.Timestamp | None:
    """The first on which every side is known, and that was asked for."""
    firsts = [account.dates[0] for account in accounts if len(account.dates) > 1]
    return max(firsts if start is None else [*firsts, as_day(start)], default=None)


def portfolio_history(question: Question, start: When, end: When) -> pd.DataFrame:
    """Dated holdings as they were held, from the first day on which both sides are known."""
    question.require_a_portfolio_for_a_benchmark()
    view = question.view
    accounts = [account for account in question.accounts if account is not None]
    with collected_notes() as notes:
        last = view.last_forecast(end)
        held, *against = (_weights_through_time(account, last) for account in accounts)
        forecasts = view.forecasts(_first_day(accounts, start), end)
        returns = view.market.period_returns
        table, left_out = track(forecasts, returns, held, _LEVEL, question.drop_uncovered, *against)
        if left_out:
            warn(left_out, "left_out_of_record")
        emit(*_faults_in_the_record(table, accounts, view.market))
    return noted(table, [*notes, *table.attrs.get("notes", ())])


def _faults_in_the_record(table: pd.DataFrame, accounts: list[Account], market: MarketHistory) -> list[Note]:
    """The suspect moves of whatever was held, in the periods whose returns the table shows."""
    names = {
        name for account in accounts for rows in account.statement.rows.values() for name in rows["name"]
    }
    stand_ins = accounts[0].stand_ins.reached_from(names)
    names.update(*map(stand_ins.members, stand_ins.names))
    first = market.close_at(table.index[0])
    stop = market.close_at(max([table.index[-1], *table["date"].dropna()]))
    return [note for note in market.notes(names, first, stop) if note.kind == "fault"]


def _weights_through_time(account: Account, last: Forecast) -> WeightsAt:
    newest = account.asked_about(max([last.as_of, *account.dates[:1]]), last.as_of)
    emit(*(note for note in newest.notes if note.kind != DRIFT))
    if not account.dates:
        return constant(weights_under(last, newest))

    def as_held(forecast: Forecast) -> pd.Series:
        held = account.asked_about(forecast.as_of, forecast.as_of)
        emit(*(note for note in held.notes if note.is_warning and note.kind != "unknown_return"))
        return weights_under(forecast, held)

    return as_held
