"""What today's holdings would lose in some bad times."""

from typing import Any

import pandas as pd

from netrisk.analytics.replays import CRISES, named_scenarios, scenario
from netrisk.core.calendar import weekdays_between
from netrisk.core.errors import InputError
from netrisk.core.notes import collected_notes
from netrisk.core.portfolio.sources import NO_SECTOR, REFERENCE_SECTOR, of_kind
from netrisk.core.table import tabled
from netrisk.report.blocks import MONEY, TILT, Block, Section, capital
from netrisk.report.data import ReportData


def stress(data: ReportData) -> Section:
    own = data.scenarios
    market = data.question.view.market
    days = market.moves.until(data.forecast.as_of).periods
    wanted = dict(own) | {name: each for name, each in _usual(data, days).items() if name not in own}
    named_scenarios(own)  # a badly written one is an error, not a line
    risk = data.risk
    rows = {}
    lines = []
    against = None if data.benchmark_risk is None else data.benchmark_risk.weights
    for name, settings in wanted.items():
        try:
            with collected_notes(quietly=True) as warned:
                _refuse_the_future(name, settings, data)
                found = scenario(data.forecast, name, data.returns, days=market, scenarios={name: settings})
                impact = found.impact(risk.weights, against)
        except InputError as error:
            lines.append(f"{name} could not be tested. {error}")
            continue
        lines += [f"{name}: {warning}" for warning in warned]
        rows[name] = {"portfolio": impact["contribution"].sum()}
        if data.value:
            rows[name]["money"] = rows[name]["portfolio"] * data.value
        if against is not None:
            active = impact["active_contribution"].sum()
            rows[name] |= {"benchmark": rows[name]["portfolio"] - active, "active": active}
        rows[name]["what"] = capital(found.event)
    columns = {
        "name": ("Scenario", ""),
        "portfolio": ("Portfolio", TILT),
        "benchmark": ("Benchmark", TILT),
        "active": ("Difference", TILT),
        "money": (f"In {data.currency or 'money'}", MONEY),
        "what": ("What happens", ""),
    }
    reading = (
        "The return of today's holdings. A replay repeats what each asset did then. In a shock, the other "
        "assets follow as the forecast expects."
    )
    table = tabled(pd.DataFrame(rows.values(), index=list(rows)).sort_values("portfolio"), columns)
    return Section("stress", "Stress", [Block("Stress", reading, table=table, lines=lines, is_wide=True)])


def _refuse_the_future(name: str, settings: Any, data: ReportData) -> None:
    """A report on an earlier date knows nothing of what came next."""
    span = named_scenarios({name: settings})[name].replay
    as_of = data.forecast.as_of
    if span and weekdays_between(as_of, span[1]) > 0:
        raise InputError(f"It ends on {span[1]}, and the returns run to {as_of:%Y-%m-%d}.")


def _usual(data: ReportData, days: pd.DatetimeIndex) -> dict[str, dict[str, Any]]:
    """Shocks to what the book holds most, its worst period, and the crises that the store covers."""
    usual: dict[str, dict[str, Any]] = {"Fall in the market": {"market": -0.1}}
    sectors = data.risk.contributions("sector")
    sector = sectors.index[0]
    if sector not in (NO_SECTOR, REFERENCE_SECTOR):
        usual[f"Fall in {sector}"] = {"sectors": {sector: -0.1}}
    exposures = data.risk.exposures.to_numpy()
    foreign = {name: abs(exposures[place]) for name, place in of_kind(data.forecast, "currency").items()}
    if any(foreign.values()):
        currency = max(foreign, key=foreign.__getitem__)
        usual[f"Fall in {currency}"] = {"currencies": {currency: -0.05}}
    weights = data.risk.weights
    periods = data.returns.index
    earned = data.returns[weights.index].mul(weights).sum(axis=1, min_count=1).iloc[1:].dropna()
    if len(earned):
        worst = periods.get_loc(earned.idxmin())
        inside = days[(days > periods[worst - 1]) & (days <= periods[worst])]
        calendar_period = "day" if data.noun == "day" else f"calendar {data.noun}"
        usual[f"Worst {calendar_period} on record"] = {"replay": (inside[0].date(), inside[-1].date())}
    for name, (first, last) in CRISES.items():
        is_covered = days[0] <= pd.Timestamp(first) and pd.Timestamp(last) <= days[-1]
        if is_covered and not data.store.is_simulated:
            usual[name] = {"replay": (first, last)}
    return usual
