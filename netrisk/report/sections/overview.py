"""How risky the portfolio is: the next period beside the next year."""

import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.risk import measurement_of
from netrisk.core.table import number, tabled
from netrisk.report.blocks import MONEY, Answer, Block, Section
from netrisk.report.data import LEVEL, NEARLY_ALL, ReportData

_FEWEST_TO_RANK = 20


def how_risky(data: ReportData) -> Section:
    risk = data.risk
    noun = data.noun
    year = risk.over("1y")
    loss = risk.value_at_risk(LEVEL)
    money = f" ({data.money(loss)})" if data.value else ""
    detail = (
        f"That is the next {noun}'s volatility at a yearly rate. Over the whole next year, expect "
        f"{year.volatility:.1%}. One {noun} in 100 should lose more than {loss:.1%}{money}."
    )
    record = data.through_time
    past = record.loc[record["coverage"] >= NEARLY_ALL, "annualised_volatility"]
    if len(past) > _FEWEST_TO_RANK:
        detail += f" Risk is {_standing(past, noun)} since {past.index[0]:%b %Y}."
    names = {
        "volatility": "Volatility",
        "tracking_error": "Tracking error",
        "value_at_risk": "99% value at risk",
        "expected_shortfall": "99% expected shortfall",
    }
    table = pd.DataFrame({"period": risk.summary(1, LEVEL), "year": year.summary(1, LEVEL)})
    table = table.reindex(list(names)).dropna().rename(index=names)
    if data.value:
        table["money"] = table["period"] * data.value
    columns = {
        "name": ("Measure", ""),
        "period": (f"Next {noun}", ".2%"),
        "year": ("Next year", ".1%"),
        "money": (f"{noun.capitalize()} in {data.currency or 'money'}", MONEY),
    }
    measured = measurement_of(risk)
    against = "the benchmark" if data.benchmark else model_of(data.forecast).market_description
    reading = (
        "Value at risk is the loss exceeded one time in 100, and expected shortfall the mean loss then. "
        f"Net weight {number(measured.net_weight, 'z.1%')}, gross {measured.gross_weight:.1%}. "
        f"Beta {number(risk.beta, 'z.2f')} against {against}."
    )
    block = Block("Risk", reading, table=tabled(table, columns))
    answer = Answer(f"{risk.annualised_volatility:.1%} a year", detail)
    return Section("risk", "Risk", [block], answer, "How risky is it now?")


def _standing(volatilities: pd.Series, noun: str) -> str:
    """Where the last one stands among those before it."""
    below = (volatilities.iloc[:-1] < volatilities.iloc[-1]).mean()
    side = "high" if below >= 0.5 else "low"
    share = below if below >= 0.5 else 1 - below
    return f"at its {side}est" if share == 1 else f"{side}er than in {min(share, 0.99):.0%} of {noun}s"
