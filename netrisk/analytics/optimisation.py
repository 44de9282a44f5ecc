"""The portfolio of least risk, best trade-off, least trading or given shares of risk, under limits."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from netrisk.analytics.optimiser import objectives
from netrisk.analytics.optimiser.book import Book
from netrisk.analytics.optimiser.bounds import Bounds, Range, Ranges
from netrisk.analytics.optimiser.optimum import Aim, Optimum, SolvedProblem
from netrisk.analytics.optimiser.problem import Problem
from netrisk.analytics.optimiser.programme import Objective, RiskBudgets
from netrisk.analytics.standing.limits import checks
from netrisk.core.arrays import Floats
from netrisk.core.calendar import Horizon
from netrisk.core.covariance_model import for_horizon, model_of, per_period
from netrisk.core.errors import InputError, SettingsError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.notes import SCOPE, Note, collected_notes, emit
from netrisk.core.panel import names_of, period_text
from netrisk.core.portfolio.composition import Selection, selection_of, weight_vector
from netrisk.core.portfolio.display import noted
from netrisk.core.portfolio.look_through import LookThrough
from netrisk.core.portfolio.weights import (
    Weights,
    checked_weights,
    numbers_by_name,
    warn_of_percentages,
    with_weights,
)
from netrisk.core.portfolio.widening import widened_for
from netrisk.core.risk import Risk
from netrisk.settings.portfolios import Limits

_BINDING = 1e-6
_BINDING_STANDING = 1e-4  # the optimiser stays a little inside a standing limit
_OFF_BUDGET = 1e-3  # of the whole risk
_ADDED_RISK = 0.1  # of the volatility before the trades
_COLUMNS = {"kind": "str", "name": "str", "value": float, "lower": float, "upper": float, "binding": bool}
_NOTHING = pd.Series(index=pd.Index([], dtype=object), dtype=float)


def optimise(
    forecast: Forecast,
    assets: Iterable[Any] | None = None,
    *,
    benchmark: Weights | None = None,
    expected_returns: Weights | None = None,
    risk_aversion: float = 2.0,
    horizon: Horizon = 1,
    long_only: bool = False,
    cap: float | None = None,
    positions: Ranges = None,
    sectors: Ranges = None,
    regions: Ranges = None,
    styles: Ranges = None,
    holdings: Weights | None = None,
    turnover: float | None = None,
    net: float | Range | None = 1.0,
    gross: float | None = None,
    tracking_error: float | None = None,
    costs: float | Weights | None = None,
    risk_budgets: Literal["equal"] | Weights | None = None,
    limits: Limits | Mapping[str, Any] | None = None,
    minimise: Aim = "risk",
    overlay: Weights | None = None,
    ended: Collection[str] = (),
    drop_uncovered: bool = False,
) -> Optimum:
    """Maximise μᵀw − `risk_aversion` × σ² / 2 − the costs of trading, under limits.

    σ is the annualised volatility over `horizon` or, with a `benchmark`, the tracking error. All sizes are
    fractions of the portfolio's value.

    Parameters
    ----------
    forecast : Forecast
        The covariance forecast to use.
    assets : list of names, optional
        The candidates. By default they are those with expected returns or risk budgets, or else all.
    benchmark : mapping or pandas.Series, optional
        The benchmark's weights, as fractions by asset.
    expected_returns : mapping or pandas.Series, optional
        μ, a year. By default it is 0.
    risk_aversion : float, default 2.0
        How much variance counts against expected return.
    horizon : float or str, default 1
        A number of periods, or a time: "1d" (a trading day), "4w", "3m" or "1y".
    long_only : bool, default False
        Allow no shorts.
    cap : float, optional
        The largest weight, long or short.
    positions : (least, most), or such pairs by name, optional
        Bounds on each weight. None is no bound, and "*" is any other name.
    sectors, regions, styles : (least, most), or such pairs by name, optional
        Bounds on exposures, less the benchmark's if there is one. None is no bound, and "*" any other name.
    holdings : mapping or pandas.Series, optional
        The weights to start from.
    turnover : float, optional
        The most purchases plus sales.
    net : float, (least, most) or None, default 1.0
        What the weights add up to. None keeps that of the holdings.
    gross, tracking_error : float, optional
        The most that the weights' sizes add up to, and the most annualised tracking error over `horizon`.
    costs : float, or mapping by asset, optional
        As a fraction of the value traded: 0.001 is 10 basis points.
    risk_budgets : "equal", or mapping by asset, optional
        Find instead the long portfolio whose shares of risk are in these proportions.
    limits : mapping, optional
        Limits to obey, as in the config and in `check_limits`.
    minimise : {"risk", "trading"}, default "risk"
        With "trading", find instead the least trading that brings the holdings within all the limits.
        Holdings that are no candidates are then kept, where otherwise they are sold.
    overlay : mapping or pandas.Series, optional
        Exposures that count in the risk and are not traded, such as those of futures.
    ended : list of names, optional
        Assets that cannot be traded, as from `MarketHistory.ended`. A holding of one stays as it is.
    drop_uncovered : bool, default False
        Leave out, with a warning, the holdings that have no forecast. Otherwise they are an error.

    Returns
    -------
    Optimum
        The weights, their risk, the trades and the limits that bind.

    Examples
    --------
    >>> analytics.optimise(forecast, benchmark=index, expected_returns=views, tracking_error=0.03).weights
    >>> limits = {"sector_share": 0.4}
    >>> analytics.optimise(forecast, holdings=weights, limits=limits, minimise="trading", net=None).trades
    """
    periods = for_horizon(forecast, horizon).horizon
    _check_aim(minimise, holdings, expected_returns, risk_budgets, costs)
    views = None if expected_returns is None else numbers_by_name(expected_returns, "expected return")
    budgets = None
    if risk_budgets is not None and not isinstance(risk_budgets, str):
        budgets = numbers_by_name(risk_budgets, "risk budget")
    if assets is None:
        assets = next((given.index for given in (views, budgets) if given is not None), None)
    book = _book(per_period(forecast), assets, holdings, overlay, benchmark, minimise, ended, drop_uncovered)
    forecast = book.forecast.over(periods)

    bounds = Bounds(book)
    bounds.add_net(net)
    bounds.add_positions(long_only, cap, positions)
    for kind, ranges in (("sector", sectors), ("region", regions), ("style", styles)):
        bounds.add_exposures(kind, ranges)
    if turnover is not None:
        bounds.add_turnover(turnover)
    if gross is not None:
        bounds.add_gross(gross)
    if tracking_error is not None:
        bounds.add_tracking_error(tracking_error, forecast)
    standing = limits if isinstance(limits, Limits) else Limits.checked(limits or {})
    if book.benchmark is None and standing.need_a_benchmark:
        raise SettingsError(f"A limit on {standing.need_a_benchmark[0]} needs a benchmark. Give one.")

    zeros = np.zeros(len(book.names))
    means = zeros if views is None else objectives.expected(views, book.names)
    rates = None if costs is None else objectives.trading_costs(costs, book)
    unit_costs = zeros if rates is None else rates[book.names].to_numpy()
    objective: Objective
    ideal = None
    if minimise == "trading":
        objective = objectives.least_trading(book, forecast, unit_costs)
        ideal = book.origin
    elif risk_budgets is not None:
        bounds.require_one_positive_total()
        objective = objectives.risk_budgeting(book, forecast, budgets)
    else:
        objective = objectives.trade_off(book, forecast, means, risk_aversion, unit_costs)
        ideal = None if means.any() or unit_costs.any() else _copy_of_the_benchmark(book)
    problem = Problem(objective, bounds, standing, ideal)
    found = problem.solved()

    risk = book.risk(book.held(found)).over(periods)
    risk = replace(risk, notes=(*risk.notes, *_remarks(problem, found)))
    if minimise == "trading":
        _warn_of_added_risk(book.risk_before.over(periods), risk)
    weights = book.held(found).rename("weight")
    weights.index = book.labels.append(book.kept.index) if len(book.kept) else book.labels
    trades = None if book.holdings is None else book.trades(found)
    return Optimum(
        weights=noted(weights.rename_axis("asset"), risk.notes),
        risk=risk,
        limits=_limit_table(problem, found),
        expected_return=None if views is None else float(means @ found),
        trades=trades,
        cost=None if rates is None or trades is None else float(trades.abs() @ rates[trades.index]),
        _solution=SolvedProblem(problem, minimise),
    )


def candidates(forecast: Forecast, assets: Any, ended: Collection[str] = ()) -> Selection:
    """The assets named, or all but the funds that are looked through. None of them has `ended`."""
    model = model_of(forecast)
    if assets is None and model.names.isin(list(forecast.stand_ins.funds)).any():
        assets = model.names.difference(list(forecast.stand_ins.funds), sort=False)
    chosen = selection_of(forecast, assets)
    is_ended = pd.Index(names_of(chosen.labels)).isin(list(ended))
    if not is_ended.any():
        return chosen
    names = listed(chosen.labels[is_ended], 10)
    if is_ended.all():
        raise InputError(
            f"None of the candidates trades any longer: {names}. Name others, or an earlier date."
        )
    warn(f"These no longer trade, so they are neither bought nor sold: {names}.", "ended")
    return selection_of(forecast, chosen.labels[~is_ended])


def _check_aim(minimise: str, holdings: object, views: object, budgets: object, costs: object) -> None:
    if minimise not in ("risk", "trading"):
        raise SettingsError(f"There is no {minimise!r} to minimise. Choose 'risk' or 'trading'.")
    if isinstance(budgets, str) and budgets != "equal":
        raise SettingsError(f"The risk budgets are {budgets!r}. Give 'equal', or a number for each asset.")
    if minimise == "trading" and holdings is None:
        raise SettingsError("The least trading needs the holdings to start from. Give them.")
    if minimise == "trading" and (views is not None or budgets is not None):
        raise SettingsError("The least trading takes no expected returns or risk budgets. Leave those out.")
    if budgets is not None and (views is not None or costs is not None):
        raise SettingsError("Risk budgets take no expected returns or costs. Leave those out.")


def _book(
    forecast: Forecast,
    assets: Iterable[Any] | None,
    holdings: Weights | None,
    overlay: Weights | None,
    benchmark: Weights | None,
    minimise: Aim,
    ended: Collection[str],
    drop_uncovered: bool,
) -> Book:
    current = None if holdings is None else _without_cash(forecast, checked_weights(holdings))
    exposures = _NOTHING if overlay is None else checked_weights(overlay)
    if current is not None:  # a weight on a yield is no money that could be spent on other things
        exposures = exposures.add(current.filter(model_of(forecast).yields), fill_value=0.0)
        current = current.drop(model_of(forecast).yields, errors="ignore")
    index = None if benchmark is None else checked_weights(benchmark)
    given = [weights for weights in (current, exposures, index) if weights is not None]
    forecast = widened_for(forecast, [name for weights in given for name in weights.index])
    if current is not None:
        _check_covered(forecast, current, drop_uncovered, is_sold=minimise == "risk")
    if len(exposures):
        weight_vector(forecast, exposures, drop_uncovered)
    if index is not None:
        warn_of_percentages(index, " in the benchmark")
        weight_vector(forecast, index, drop_uncovered, " in the benchmark")
    chosen = candidates(forecast, _usual_candidates(forecast, current) if assets is None else assets, ended)
    kept = _NOTHING
    if current is not None:
        is_kept = current.index.isin(list(ended)) | (minimise == "trading")
        kept = current[is_kept & ~current.index.isin(names_of(chosen.labels))]
    return Book(forecast, chosen.labels, chosen.shares, current, kept, exposures, index)


def _usual_candidates(forecast: Forecast, current: pd.Series | None) -> pd.Index | None:
    """All assets but foreign cash, and the funds and proxied assets that are held. None is simply all."""
    model = model_of(forecast)
    if current is None and not model.is_added.any():
        return None
    assets = candidates(forecast, None).labels.difference(forecast.assets[model.is_added], sort=False)
    if current is None:
        return assets
    return assets.union(current.index[current.index.isin(forecast.stand_ins.names)], sort=False)


def _check_covered(forecast: Forecast, current: pd.Series, drop_uncovered: bool, is_sold: bool) -> None:
    """A holding without a forecast cannot be a candidate, and must not be sold without a word."""
    with collected_notes(quietly=True) as notes:
        _, composition = weight_vector(forecast, current, drop_uncovered)
    emit(*(note for note in notes if note.kind != "uncovered" or not is_sold))
    if composition.uncovered and is_sold:
        missing = pd.Series(composition.uncovered_weights(current.to_numpy()))
        warn(
            f"The forecast of {period_text(forecast.as_of)} does not cover {with_weights(missing)}. That is "
            "no candidate, so it is sold, and the money goes to the others. To keep it, take it out of the "
            "holdings and lower --net by its weight.",
            "uncovered",
        )


def _without_cash(forecast: Forecast, holdings: pd.Series) -> pd.Series:
    warn_of_percentages(holdings)
    look_through = LookThrough(forecast.stand_ins, model_of(forecast).names, forecast.cash)
    return holdings[np.array([bool(look_through.members(name)) for name in holdings.index], dtype=bool)]


def _copy_of_the_benchmark(book: Book) -> Floats | None:
    """The weights that have no tracking error, if the candidates can make them."""
    wanted = -book.offset(is_active=True)
    weights = np.append(wanted, 0.0)[model_of(book.forecast).names.get_indexer(book.names)]
    return weights if np.array_equal(book.shares.T @ weights, wanted) else None


def _remarks(problem: Problem, weights: Floats) -> list[Note]:
    """What became of the standing limits and the risk budgets. What fell short is also warned of."""
    book = problem.book
    objective = problem.objective
    if isinstance(objective, RiskBudgets):
        shares = weights * objective.variance.half_slopes(weights) / objective.variance.at(weights)
        worst = np.abs(shares - objective.budgets).argmax()
        if abs(shares[worst] - objective.budgets[worst]) > _OFF_BUDGET:
            warn(
                f"The limits keep the shares of risk from their budgets: {book.names[worst]} has "
                f"{shares[worst]:.2%}, against {objective.budgets[worst]:.2%}.",
                "off_budget",
            )
    if book.holdings is None or problem.standing == Limits():
        return []
    before = checks(book.risk_before, problem.standing)
    for check in before:
        if math.isnan(check.value):
            warn(f"A limit is left out, as {check.describe()}.", "unchecked")
    cured = "; ".join(check.describe() for check in before if check.breached)
    return [Note(SCOPE, f"The trades cure this: {cured}." if cured else "The holdings breach no limit.")]


def _warn_of_added_risk(before: Risk, after: Risk) -> None:
    """The least trading heeds only the limits, and may meet a limit on a share by adding to the whole."""
    if after.annualised_volatility > (1 + _ADDED_RISK) * before.annualised_volatility:
        warn(
            f"These trades raise the volatility from {before.annualised_volatility:.1%} to "
            f"{after.annualised_volatility:.1%} a year. To prevent that, set a limit on volatility, or name "
            "the assets to trade.",
            "added_risk",
        )


def _limit_table(problem: Problem, weights: Floats) -> pd.DataFrame:
    rows = []
    for kind, name, measure, lower, upper in problem.bounds.figures:
        value = measure(weights)
        rows.append((kind, name, value, lower, upper, min(value - lower, upper - value) < _BINDING))
    for kind, subject, value, bound, _ in problem.checks(weights):
        ends = (bound, math.inf) if value > bound else (-math.inf, bound)
        rows.append((kind, subject or "", value, *ends, abs(value - bound) < _BINDING_STANDING))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
