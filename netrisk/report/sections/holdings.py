"""Every holding, as it was given."""

import math

import numpy as np
import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.portfolio.composition import Composition, composition_of
from netrisk.core.portfolio.instruments import overlay_of, unfunded
from netrisk.core.risk import measurement_of
from netrisk.core.table import tabled
from netrisk.report.blocks import GAIN, MONEY, PART, SHARE, WEIGHT, Block, Section
from netrisk.report.data import ReportData

_LEAST_CASH = 5e-5  # less is rounding


def all_holdings(data: ReportData) -> Section:
    risk = data.risk
    contributions = pd.DataFrame(risk.contributions("holding"))
    composition = composition_of(data.forecast, contributions.index)
    table = _with_cash_and_values(_described(contributions, composition, data), data)
    columns = {
        "name": ("Holding", ""),
        "weight": ("Weight", "z.2%"),
        "share": ("Share of risk", SHARE),
        "annualised_contribution": ("Adds", PART),
        "volatility": ("Own volatility", WEIGHT),
        "benchmark": ("Benchmark", "z.2%"),
        "active": ("Active", GAIN),
        "value": (f"Value {data.currency}".strip(), MONEY),
        "sector": ("Sector", ""),
        "region": ("Region", ""),
        "note": ("Note", ""),
    }
    reading = (
        f"All of them, riskiest first. What they add sums to the annualised volatility of "
        f"{risk.annualised_volatility:.2%}. A share above the weight marks a concentration of risk, and a "
        "negative one a hedge."
    )
    if data.benchmark and composition.used:
        reading += " Active weights include what is held through funds."
    shown = tabled(table.dropna(axis=1, how="all"), columns)
    block = Block("Holdings", reading, table=shown, is_wide=True, is_sortable=True)
    blocks = [block] if risk.instruments.empty else [block, _instruments(data)]
    return Section("holdings", "Holdings", blocks)


def _described(contributions: pd.DataFrame, composition: Composition, data: ReportData) -> pd.DataFrame:
    """With each holding's labels, its own volatility, a note, and its weight in the benchmark."""
    forecast = data.forecast
    model = model_of(forecast)
    names = contributions.index
    by_asset = {"sector": forecast.groups, "region": forecast.regions, "history": forecast.history}
    table = contributions.join(pd.DataFrame(by_asset).set_axis(model.names))

    volatility = pd.Series(forecast.volatility.to_numpy(), index=model.names).reindex(names)
    is_plain = volatility.notna() & ~names.isin(list(forecast.stand_ins.funds))
    for row in np.flatnonzero(~is_plain).tolist():
        members = composition.shares[[row]].toarray()[0]
        volatility.iloc[row] = math.sqrt(model.form.variance(members))
    notes = [_note(name, history, data) for name, history in table["history"].items()]
    table = table.assign(volatility=volatility * math.sqrt(forecast.periods_per_year), note=notes)

    for row in {row for row, *_ in composition.uncovered}:
        if composition.shares[[row]].nnz > 0:
            table.loc[names[row], "note"] = "Fund, partly left out"
        else:
            table.loc[names[row], "note"] = "No forecast: left out"
            table.loc[names[row], ["volatility", "annualised_contribution", "share"]] = math.nan
    if data.benchmark is not None:
        active = data.beside_the_benchmark("asset")[["benchmark", "active"]]
        table = table.join(active.rename(index=str).reindex(names[is_plain]))
    return table


def _with_cash_and_values(table: pd.DataFrame, data: ReportData) -> pd.DataFrame:
    cash = 1 - table["weight"].sum() + unfunded(measurement_of(data.risk).instruments)
    if abs(cash) > _LEAST_CASH:
        table = pd.concat([table, pd.DataFrame({"weight": cash}, index=["Cash"])])
    if data.value:  # an exposure to a yield is no amount of money
        weights = table["weight"].drop(model_of(data.forecast).yields, errors="ignore")
        table["value"] = weights * data.value
    return table


def _instruments(data: ReportData) -> Block:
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
    table = tabled(data.risk.instruments.set_index("position"), columns)
    return Block("Derivatives and bonds", reading, table=table, is_wide=True, is_sortable=True)


def _note(name: str, history: float, data: ReportData) -> str | None:
    forecast = data.forecast
    if name in forecast.stand_ins.funds:
        return "Fund, looked through"
    if data.held is not None and name in data.held.foreign_cash:
        return "Foreign cash"
    if name in overlay_of(measurement_of(data.risk).instruments):
        return "With derivatives or bonds"
    if pd.isna(history):
        return (
            f"Proxy: {forecast.stand_ins.proxies[name]}" if name in forecast.stand_ins.proxies else "No risk"
        )
    is_new = history < min(forecast.periods_per_year, forecast.history.max()) / 2
    return "Short history" if is_new else None
