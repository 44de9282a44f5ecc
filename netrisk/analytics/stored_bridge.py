"""The bridge between two days of a store: with the holdings of each, and the corrections in between."""

from dataclasses import replace

import pandas as pd

from netrisk.analytics.bridge import Bridge, Correction, bridge_through
from netrisk.analytics.question import Question, StoreView
from netrisk.connectors.holdings.statement import Holdings
from netrisk.core.calendar import DayLike, Horizon
from netrisk.core.covariance_model import model_of
from netrisk.core.errors import InputError
from netrisk.core.forecast import Forecast
from netrisk.core.notes import SCOPE, Note, collected_notes, emit
from netrisk.core.panel import as_day, period_text
from netrisk.portfolio.account import Account, risk_of
from netrisk.store.reader import moment_before_restatement, replayed_pairs


def stored_bridge(question: Question, since: DayLike, horizon: Horizon = 1) -> Bridge:
    """From the last close on or before `since` to the question's own. No holdings are equal weights."""
    question.require_a_portfolio_for_a_benchmark()
    view = question.view
    later = question.forecast
    earlier = view.last_forecast(since)
    corrections = _corrections(view, earlier, later)
    first_known = _as_first_known(view, earlier, later)
    if first_known is not None:
        corrections.insert(0, Correction(first_known, earlier))
        earlier = first_known
        text = (
            f"The forecast of {period_text(earlier.as_of)} is as it was known then, before its restatement."
        )
        emit(Note(SCOPE, text))

    if question.portfolio is None:
        shared = model_of(later).names.intersection(model_of(earlier).names)
        if shared.empty:
            raise InputError("The two forecasts have none of the assets in common. Compare nearer dates.")
        weights = pd.Series(1 / len(shared), index=shared)
        before, after = (forecast.with_stand_ins().risk(weights) for forecast in (earlier, later))
        return bridge_through(before, None, after, corrections, horizon)

    after = question.risk()
    day = as_day(since)
    portfolio, benchmark = question.accounts
    held_today, benchmark_today = question.holdings
    if _begins_after(portfolio, day):
        emit(Note(SCOPE, f"Nothing was held on {period_text(day)}, so today's weights stand for it."))
    if _begins_after(benchmark, day):
        emit(Note(SCOPE, f"The benchmark has no weights on {period_text(day)}, so today's stand for them."))

    def first_holdings(forecast: Forecast) -> tuple[Holdings, Holdings | None]:
        """The portfolio's and the benchmark's, moved with prices to the forecast's close."""
        held = _held_on(portfolio, day, forecast, otherwise=held_today)
        assert held is not None
        return held, _held_on(benchmark, day, forecast, otherwise=benchmark_today)

    with collected_notes(quietly=True) as notes:
        before = risk_of(earlier, *first_holdings(earlier), drop_uncovered=True)
    emit(*(note for note in notes if note.kind == "uncovered"))
    with collected_notes(quietly=True):  # what the later forecast lacks is the step of coverage
        untraded, unchanged_benchmark = first_holdings(later)
        drifted = risk_of(later, untraded, unchanged_benchmark, drop_uncovered=True)
        traded = None
        if held_today is not None and unchanged_benchmark is not None:  # only tracking error needs it
            traded = risk_of(later, held_today, unchanged_benchmark, drop_uncovered=True)
    return bridge_through(before, drifted, after, corrections, horizon, traded)


def _begins_after(account: Account | None, day: pd.Timestamp) -> bool:
    return bool(account and account.dates and account.dates[0] > day)


def _held_on(
    account: Account | None, day: pd.Timestamp, forecast: Forecast, otherwise: Holdings | None
) -> Holdings | None:
    if account is None or _begins_after(account, day):
        return otherwise
    return account.asked_about(day, forecast.as_of)


def _corrections(view: StoreView, earlier: Forecast, later: Forecast) -> list[Correction]:
    """On the way from one to the other, which may lead back in time."""
    ends = earlier.period_end, later.period_end
    pairs = replayed_pairs(view.store, min(ends), max(ends), view.model, view.known_at)
    if ends[0] <= ends[1]:
        return [Correction(published, replayed) for published, replayed in pairs]
    return [Correction(replayed, published) for published, replayed in reversed(pairs)]


def _as_first_known(view: StoreView, earlier: Forecast, later: Forecast) -> Forecast | None:
    """The earlier forecast as it stood until the later one came, if the same run restated it."""
    moment = moment_before_restatement(
        view.store, earlier.period_end, later.period_end, view.model, view.known_at
    )
    if moment is None:
        return None
    return replace(replace(view, known_at=moment).last_forecast(earlier.as_of), stand_ins=earlier.stand_ins)
