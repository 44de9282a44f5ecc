"""Every holding, as it was given."""

import math

import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.portfolio.composition import composition_of
from netrisk.core.portfolio.instruments import overlay_of, unfunded
from netrisk.core.risk import measurement_of
from netrisk.core.table import tabled
from netrisk.report.blocks import GAIN, MONEY, PART, SHARE, WEIGHT, Block, Section
from netrisk.report.subject import Subject

_LEAST_CASH = 5e-5  # less is rounding


def all_holdings(subject: Subject) -> Section:
    risk, forecast = subject.risk, subject.forecast
    table = pd.DataFrame(risk.contributions("holding"))
    names = table.index
    by_asset = {"sector": forecast.groups, "region": forecast.regions, "history": forecast.history}
    table = table.join(pd.DataFrame(by_asset).set_axis(model_of(forecast).names))
    composition = composition_of(forecast, names)
    own = pd.Series(forecast.volatility.to_numpy(), index=model_of(forecast).names).reindex(names)
    notes = [_note(name, history, subject) for name, history in table["history"].items()]
    is_plain = own.notna() & ~names.isin(list(forecast.stand_ins.funds))
    for row in (~is_plain).to_numpy().nonzero()[0]:
        own.iloc[row] = math.sqrt(model_of(forecast).form.variance(composition.shares[[row]].toarray()[0]))
    table = table.assign(volatility=own * math.sqrt(forecast.periods_per_year), note=notes)
    for row in {row for row, *_ in composition.uncovered}:
        is_partly = composition.shares[[row]].nnz > 0
        table.loc[names[row], "note"] = "Fund, partly left out" if is_partly else "No forecast: left out"
        if not is_partly:
            table.loc[names[row], ["volatility", "annualised_contribution", "share"]] = math.nan
    if subject.benchmark is not None:
        active = subject.beside_the_benchmark("asset")[["benchmark", "active"]]
        table = table.join(active.rename(index=str).reindex(names[is_plain]))
    if abs(cash := 1 - table["weight"].sum() + unfunded(measurement_of(risk).instruments)) > _LEAST_CASH:
        table = pd.concat([table, pd.DataFrame({"weight": cash}, index=["Cash"])])
    if subject.value:
        table["value"] = table["weight"].drop(model_of(forecast).yields, errors="ignore") * subject.value
    columns = {
        "name": ("Holding", ""),
        "weight": ("Weight", "z.2%"),
        "share": ("Share of risk", SHARE),
        "annualised_contribution": ("Adds", PART),
        "volatility": ("Own volatility", WEIGHT),
        "benchmark": ("Benchmark", "z.2%"),
        "active": ("Active", GAIN),
        "value": (f"Value {subject.currency}".strip(), MONEY),
        "sector": ("Sector", ""),
        "region": ("Region", ""),
        "note": ("Note", ""),
    }
    reading = (
        f"All of them, riskiest first. What they add sums to the annualised volatility of "
        f"{risk.annualised_volatility:.2%}. A share above the weight marks a concentration of risk, and a "
        "negative one a hedge."
    ) + " Active weights include what is held through funds." * bool(subject.benchmark and composition.used)
    shown = tabled(table.dropna(axis=1, how="all"), columns)
    block = Block("Holdings", reading, table=shown, is_wide=True, is_sortable=True)
    blocks = [block] if risk.instruments.empty else [block, _instruments(subject)]
    return Section("holdings", "Holdings", blocks)


def _instruments(subject: Subject) -> Block:
    columns = {
        "name": ("Position", ""),
        "type": ("Type", ""),
        "underlying": ("Underlying", ""),
        "weight": ("Worth", "z.2%"),
        "exposure": ("Exposure", "z.2%"),
        "share": ("Share of risk", SHARE),
        "annualised_contribution": ("Adds", PART),
    }
    reading = (
        "Each is measured as a linear exposure, which the rest of this report counts under its underlying. "
        "An exposure to a yield is the position's size times minus its duration."
    )
    table = tabled(subject.risk.instruments.set_index("position"), columns)
    return Block("Derivatives and bonds", reading, table=table, is_wide=True, is_sortable=True)


def _note(name: str, history: float, subject: Subject) -> str | None:
    forecast = subject.forecast
    if name in forecast.stand_ins.funds:
        return "Fund, looked through"
    if subject.held is not None and name in subject.held.foreign_cash:
        return "Foreign cash"
    if name in overlay_of(measurement_of(subject.risk).instruments):
        return "With derivatives or bonds"
    if pd.isna(history):
        return (
            f"Proxy: {forecast.stand_ins.proxies[name]}" if name in forecast.stand_ins.proxies else "No risk"
        )
    is_new = history < min(forecast.periods_per_year, forecast.history.max()) / 2
    return "Short history" if is_new else None
