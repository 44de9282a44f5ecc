"""A project's stress tests: shocks, replays and named scenarios, put to its holdings."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from netrisk.analytics.question import Question
from netrisk.analytics.replays import Scenarios, named_scenarios, replay, scenario
from netrisk.analytics.stress import Scenario, StressTest, moves_by_asset
from netrisk.core.calendar import DayLike, Horizon
from netrisk.core.errors import InputError, listed
from netrisk.core.notes import SCOPE, Note, emit


def check_request(shocks: Mapping[str, Any], isolated: bool, span: object, name: str | None) -> None:
    """Refuse all but one kind of stress."""
    if isolated and not shocks:
        raise InputError("--isolated goes with shocks, such as --driver momentum=-2%. Give some.")
    if sum(map(bool, (shocks, span, name))) != 1:
        raise InputError(
            "Give either shocks, such as --sector Energy=-20%, or a replay, "
            "such as --replay 2020-02-20:2020-03-23, or a --scenario."
        )


def replayed(question: Question, span: DayLike | tuple[DayLike, DayLike], horizon: Horizon) -> Scenario:
    """`span` is one day, two, or the text FIRST:LAST."""
    if isinstance(span, str):
        days: Sequence[DayLike] = span.split(":", 1)
    elif isinstance(span, tuple | list):
        days = span
    else:
        days = [span]
    market = question.view.market
    return replay(question.forecast.over(horizon), market.period_returns, *days, days=market)


def named(question: Question, name: str, scenarios: Scenarios, horizon: Horizon) -> Scenario:
    market = question.view.market
    return scenario(
        question.forecast.over(horizon), name, market.period_returns, days=market, scenarios=scenarios
    )


def stress_test(question: Question, found: Scenario) -> StressTest:
    """Its notes are given, and not yet on the result."""
    question.require_a_portfolio_for_a_benchmark()
    held, against = question.weights
    if held is None:
        emit(*found.notes)
        return StressTest(found, moves_by_asset(found), None, ())
    impact = found.impact(held, against, drop_uncovered=question.drop_uncovered)
    emit(*impact.attrs.get("notes", ()))
    return StressTest(found, impact, question.value, ())


def all_scenarios(question: Question, scenarios: Scenarios, horizon: Horizon) -> pd.DataFrame:
    """A row for each of the user's own, and for each crisis that the store covers."""
    rows = []
    outside = []
    for name in named_scenarios(scenarios):
        try:
            found = named(question, name, scenarios, horizon)
        except InputError:
            if name in scenarios:
                raise
            outside.append(name)
            continue
        test = stress_test(question, found)
        row = {"scenario": name, "return": test.total}
        if question.benchmark is not None:
            row["active_return"] = test.active
        rows.append(row | {"description": found.event, "as_of": question.forecast.as_of})
    skipped = f"The store's returns do not cover {listed(outside, 10)}."
    if not rows:
        raise InputError(f"{skipped} Name your own under `scenarios` in the config.")
    if outside:
        emit(Note(SCOPE, skipped))
    return pd.DataFrame(rows)
