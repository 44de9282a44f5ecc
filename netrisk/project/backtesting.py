"""The backtests of a config's models, on its source."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from netrisk.backtest.factors import validate_factors
from netrisk.backtest.periods import workers_for
from netrisk.backtest.portfolios import looked_through
from netrisk.backtest.result import Backtest, Progress
from netrisk.backtest.risk import reference_of, score_risk
from netrisk.connectors import Market
from netrisk.connectors.holdings.stand_ins import read_stand_ins
from netrisk.core import calendar
from netrisk.core.errors import SettingsError, listed, warn
from netrisk.core.notes import emit
from netrisk.core.portfolio.look_through import LookThrough
from netrisk.engine.cluster import open_cores
from netrisk.portfolio.portfolio import Portfolio, account_of
from netrisk.settings.config import Config

Part = Literal["factors", "risk"]


def run_backtests(
    config: Config,
    market: Market,
    only: Part | None,
    progress: Progress | None,
    holdings: pd.Series | Mapping[str, pd.Series] | None,
) -> dict[str, Backtest]:
    """The results by kind."""
    models = config.model_settings()
    panel = market.returns
    results = []
    with open_cores(workers_for(panel, config.workers, config.scheduler), config.scheduler) as cluster:
        how = (config.backtest, config.backtest.start, cluster, progress)
        # Risk goes first: it has more settings to refuse, and should do so before any long work.
        if only != "factors":
            results.append(score_risk(market.observed, market.network, models, *how, holdings=holdings))
        if only != "risk":
            results.append(validate_factors(panel, market.network, models[reference_of(models)], *how))
    return {result.kind: replace(result, simulated=market.simulated) for result in reversed(results)}


def holdings_to_score(
    portfolios: Iterable[Portfolio], config: Config, market: Market
) -> pd.Series | dict[str, pd.Series] | None:
    """The weights of one portfolio, or those of several by name."""
    weights = {}
    for number, portfolio in enumerate(portfolios, 1):
        name = portfolio.name or (Path(portfolio.source).stem if portfolio.source else str(number))
        if name in weights:
            raise SettingsError(f"Two holdings files are named {name}. Rename one.")
        weights[name] = _last_weights(portfolio, config, market)
    return weights if len(weights) > 1 else next(iter(weights.values()), None)


def _last_weights(portfolio: Portfolio, config: Config, market: Market) -> pd.Series:
    """On the assets themselves, at the source's last close."""
    names = list(market.returns.names)
    stand_ins = read_stand_ins(config, names)
    last = market.returns.periods[-1]
    held = account_of(portfolio, market.history(), stand_ins).asked_about(
        max(calendar.latest_day(), last), last
    )
    emit(*held.notes)
    if held.foreign_cash:
        warn(f"A backtest scores assets alone, so it leaves out {listed(held.foreign_cash)}.", "uncovered")
    look_through = LookThrough(stand_ins, set(names))
    weights = looked_through(held.weights.drop(list(held.foreign_cash)), look_through)
    emit(*stand_ins.notes(look_through.used))
    return weights
