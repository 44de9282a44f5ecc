"""The value at risk by the model, beside what the holdings would have lost in the past."""

import pandas as pd

from netrisk.analytics.simulation import METHODS, HistoricalRisk, historical_risk
from netrisk.core.notes import collected_notes
from netrisk.core.table import Table, tabled, with_total
from netrisk.report.blocks import MONEY, PART, WEIGHT, Block, Section, day_text
from netrisk.report.data import LEVEL, ReportData

_TITLES = {"historical": "Historical", "filtered": "Filtered"}


def value_at_risk(data: ReportData) -> Section:
    with collected_notes(quietly=True) as notes:  # they bear on this section alone, so they stand in it
        past = historical_risk(data.risk, data.question.view.market, level=LEVEL)
    reading = (
        f"Losses over a {data.noun}. Historical puts today's weights through past moves as they were. "
        "Filtered first rescales each move from the volatility of its time to today's forecast."
    )
    blocks = [Block("VaR by method", reading, table=_by_method(data, past), lines=list(notes))]
    if past.stretches:
        worst = f"What today's holdings would have lost in a {data.noun}. No two of a method share a day."
        parts = "Each column adds up. A part of the VaR rests on one stretch, so the shortfall's is steadier."
        blocks += [
            Block("Worst stretches", worst, table=_worst(past)),
            Block("Historical VaR by holding", parts, table=_by_holding(past), is_wide=True, is_folded=True),
        ]
    return Section("var", "Value at risk", blocks)


def _by_method(data: ReportData, past: HistoricalRisk) -> Table:
    rows = {"Model": (data.risk.value_at_risk(LEVEL), data.risk.expected_shortfall(LEVEL))}
    if past.stretches:
        rows |= {_TITLES[each]: (past.value_at_risk(each), past.expected_shortfall(each)) for each in METHODS}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["var", "shortfall"])
    if data.value:
        table["money"] = table["var"] * data.value
    columns = {
        "name": ("Method", ""),
        "var": ("99% VaR", PART),
        "shortfall": ("Expected shortfall", PART),
        "money": (f"VaR in {data.currency or 'money'}", MONEY),
    }
    return tabled(table, columns)


def _worst(past: HistoricalRisk) -> Table:
    table = pd.concat([past.worst(method).assign(name=_TITLES[method]) for method in METHODS])
    table["first"] = table["first"].map(day_text)
    table["last"] = table["last"].map(day_text)
    columns = {"name": ("Method", ""), "first": ("From", ""), "last": ("To", ""), "loss": ("Loss", PART)}
    if table["first"].equals(table["last"]):
        columns = {"name": ("Method", ""), "last": ("Ending", ""), "loss": ("Loss", PART)}
    return tabled(table, columns)


def _by_holding(past: HistoricalRisk) -> Table:
    columns = {
        "name": ("Holding", ""),
        "weight": ("Weight", WEIGHT),
        "value_at_risk": ("Historical VaR", PART),
        "expected_shortfall": ("Historical shortfall", PART),
        "filtered_value_at_risk": ("Filtered VaR", PART),
        "filtered_expected_shortfall": ("Filtered shortfall", PART),
    }
    return with_total(
        past.contributions().join(past.contributions("filtered").add_prefix("filtered_")), columns
    )
