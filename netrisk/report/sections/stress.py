"""What today's holdings would lose in some bad times."""

from typing import Any

import pandas as pd

from netrisk.analytics.replays import CRISES, named_scenarios, scenario
from netrisk.core.errors import InputError
from netrisk.core.portfolio.sources import NO_SECTOR, of_kind
from netrisk.report.blocks import MONEY, TILT, Block, Section, capital, tabled
from netrisk.report.subject import Subject, caveats


def stress(subject: Subject) -> Section:
    own, as_of = subject.brief.scenarios, subject.forecast.as_of
    days = subject.store.days(end=as_of)
    wanted = dict(own) | {name: each for name, each in _usual(subject, days).items() if name not in own}
    named_scenarios(own)  # a badly written one is an error, not a line
    risk, rows, lines = subject.risk, {}, []
    for name, settings in wanted.items():
        try:
            with caveats() as warned:
                found = scenario(
                    subject.forecast, name, subject.returns, days=days, scenarios={name: settings}
                )
                impact = found.impact(risk.weights)
        except InputError as error:
            lines.append(f"{name} could not be tested. {error}")
            continue
        lines += [f"{name}: {warning}" for warning in warned]
        rows[name] = {"portfolio": impact["contribution"].sum()}
        if subject.value:
            rows[name]["money"] = rows[name]["portfolio"] * subject.value
        if risk._benchmark is not None:
            benchmark = float(risk._benchmark @ found.moves.to_numpy())
            rows[name] |= {"benchmark": benchmark, "active": rows[name]["portfolio"] - benchmark}
        rows[name]["what"] = capital(found.description.removeprefix(f"{name}: "))
    columns = {
        "name": ("Scenario", ""),
        "portfolio": ("Portfolio", TILT),
        "benchmark": ("Benchmark", TILT),
        "active": ("Difference", TILT),
        "money": (f"In {subject.currency or 'money'}", MONEY),
        "what": ("What happens", ""),
    }
    reading = (
        "The return of today's holdings. A replay repeats what each asset did then. In a shock, the other "
        "assets follow as the forecast expects."
    )
    table = tabled(pd.DataFrame(rows.values(), index=list(rows)).sort_values("portfolio"), columns)
    return Section("stress", "Stress", [Block("Stress", reading, table=table, lines=lines, is_wide=True)])


def _usual(subject: Subject, days: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Shocks to what the book holds most, its worst period, and the crises that the store covers."""
    usual: dict[str, dict[str, Any]] = {"Fall in the market": {"market": -0.1}}
    sectors = subject.risk.contributions("sector")
    if (sector := sectors.index[0]) != NO_SECTOR:
        usual[f"Fall in {sector}"] = {"sectors": {sector: -0.1}}
    exposures = subject.risk.exposures.to_numpy()
    foreign = {name: abs(exposures[place]) for name, place in of_kind(subject.forecast, "currency").items()}
    if any(foreign.values()):
        currency = max(foreign, key=foreign.__getitem__)
        usual[f"Fall in {currency}"] = {"currencies": {currency: -0.05}}
    weights, periods = subject.risk.weights, subject.returns.index
    earned = subject.returns[weights.index].mul(weights).sum(axis=1, min_count=1).iloc[1:].dropna()
    if len(earned):
        worst = periods.get_loc(earned.idxmin())
        inside = days.index[(days.index > periods[worst - 1]) & (days.index <= periods[worst])]
        usual[f"Worst {subject.noun} on record"] = {"replay": (inside[0].date(), inside[-1].date())}
    for name, (first, last) in CRISES.items():
        is_covered = days.index[0] <= pd.Timestamp(first) and pd.Timestamp(last) <= days.index[-1]
        if is_covered and not subject.store.is_simulated:
            usual[name] = {"replay": (first, last)}
    return usual
