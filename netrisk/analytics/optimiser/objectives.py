"""What `optimise` can aim at. Each is scaled to about 1, where the solver's tolerances are at home."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from netrisk.analytics.optimiser.book import Book
from netrisk.analytics.optimiser.programme import RiskBudgets, TradeOff, Variance
from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.portfolio.weights import Weights, numbers_by_name

_TIE_BREAK = 1e-3  # what risk counts beside trading, so that it only chooses among equally small trades
_LEAST_COST = 0.01  # of the highest: even a trade that is free is not made for nothing
_MOST_COST = 0.1  # a larger cost is more likely in percent or basis points


def trade_off(book: Book, forecast: Forecast, means: Floats, aversion: float, costs: Floats) -> TradeOff:
    """The expected return a year, less costs, less `aversion` × the annual variance / 2."""
    if not 0 < aversion < math.inf:
        raise SettingsError(f"The risk aversion is {aversion}. Give a number above 0, such as 2.")
    variance, scale = _scaled_variance(book, forecast, is_active=True)
    return TradeOff(variance, means * scale / aversion, costs * scale / aversion, book.origin)


def least_trading(book: Book, forecast: Forecast, costs: Floats) -> TradeOff:
    """Purchases plus sales or, if there are costs, what they cost."""
    variance, _ = _scaled_variance(book, forecast, is_active=True)
    prices = np.maximum(costs / costs.max(), _LEAST_COST) if costs.any() else np.ones(len(costs))
    slight = replace(variance, form=variance.form.scaled(_TIE_BREAK))
    return TradeOff(slight, np.zeros(len(costs)), prices, book.origin)


def risk_budgeting(book: Book, forecast: Forecast, budgets: pd.Series | None) -> RiskBudgets:
    """Shares of the candidates' own risk in proportion to `budgets`, or else equal."""
    sizes = np.ones(len(book.names)) if budgets is None else by_candidate(budgets, book.names, "risk budget")
    if len(lacking := book.names[sizes <= 0]):
        raise InputError(f"The risk budget of {listed(lacking)} is not above 0. Leave the asset out.")
    variance, _ = _scaled_variance(book, forecast, is_active=False)
    whole = replace(variance, offset=np.zeros_like(variance.offset))
    count = len(sizes)
    scale = count / (whole.at(np.ones(count)) or 1.0)  # the solver then works with weights of about 1
    return RiskBudgets(replace(whole, form=whole.form.scaled(scale)), sizes / sizes.sum())


def expected(views: pd.Series, names: pd.Index) -> Floats:
    means = by_candidate(views, names, "expected return")
    if views.abs().median() > 1:
        warn("Most expected returns are above 100% a year. If they are percentages, divide them by 100.")
    return means


def trading_costs(given: float | Weights, book: Book) -> pd.Series:
    """For each candidate and each other holding that is sold, as a fraction of the value traded."""
    if book.holdings is None:
        raise SettingsError("Costs of trading need the holdings to start from. Give them.")
    names = book.names.append(book.sold.index)
    numbers = numbers_by_name(dict.fromkeys(names, given) if isinstance(given, Real) else given, "cost")
    costs = pd.Series(by_candidate(numbers, names, "cost"), index=names)
    if len(odd := costs[(costs < 0) | (costs > _MOST_COST)]):
        raise SettingsError(
            f"The cost of {odd.index[0]} is {odd.iloc[0]:g}. Give a fraction of the value traded, from 0 to "
            f"{_MOST_COST:g}: 10 basis points are 0.001, or 0.1%."
        )
    return costs


def by_candidate(numbers: pd.Series, names: pd.Index, what: str) -> Floats:
    if len(missing := names.difference(numbers.index)):
        raise InputError(f"{listed(missing, 10)} has no {what}. Give one, or leave the asset out.")
    return numbers[names].to_numpy()


def _scaled_variance(book: Book, forecast: Forecast, is_active: bool) -> tuple[Variance, float]:
    """The annual variance times a scale that brings a diversified portfolio's near 1, and that scale."""
    variance = book.annual_variance(forecast, is_active)
    variances = variance.form.diagonal()[np.unique(book.shares.indices)]
    scale = 10 * float(np.mean(1 / variances[variances > 0])) if variances.any() else 1.0
    return replace(variance, form=variance.form.scaled(scale)), scale
