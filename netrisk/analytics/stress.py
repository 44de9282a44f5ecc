"""Stress tests: what the rest does when some part is shocked, and what an earlier stretch would do today."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import CADENCES, frequency_of
from netrisk.core.panel import as_day, as_panel, period_text
from netrisk.core.risk import Weights, sectors_of, with_weights

Shocks = Mapping[Any, float] | None
_DEPENDENT = 1e-10  # the least eigenvalue of the shocks' correlation matrix, below which one implies another
# A period's greatest length in days, and the least step from its end to that of the next.
_STEPS = {
    "day": (1, pd.offsets.BDay()),
    "week": (7, pd.Timedelta(days=7)),
    "month": (31, pd.Timedelta(days=26)),
}


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """`moves` holds each asset's simple return in the scenario, as a fraction."""

    description: str
    moves: pd.Series
    _forecast: Forecast
    _estimated: pd.Series | None = None  # for a replay: how many of each asset's returns were missing

    def __repr__(self) -> str:
        return f"Scenario({self.description!r})"

    def impact(self, weights: Weights, *, drop_uncovered: bool = False) -> pd.DataFrame:
        """By holding, worst first. `contribution` adds up to the portfolio's return, without rebalancing."""
        held = self._forecast.risk(weights, drop_uncovered=drop_uncovered).weights
        table = self._by_asset().loc[held.index]
        table.insert(1, "weight", held)
        table.insert(3, "contribution", held * table["move"])
        if self._estimated is not None and (gaps := table["estimated_periods"] > 0).any():
            warn(
                f"Returns are missing for {with_weights(held[gaps], 10)}: "
                f"{held[gaps].abs().sum() / held.abs().sum():.1%} of the gross weight. Each missing "
                "return is replaced by the move that the forecast expects given the other assets' returns, "
                "which has no specific risk."
            )
        return table.sort_values("contribution", kind="stable")

    def _by_asset(self) -> pd.DataFrame:
        table = pd.DataFrame({"sector": sectors_of(self._forecast), "move": self.moves}).rename_axis("asset")
        return table if self._estimated is None else table.assign(estimated_periods=self._estimated)


def shock(
    forecast: Forecast,
    *,
    market: float | None = None,
    factors: Shocks = None,
    sectors: Shocks = None,
    assets: Shocks = None,
) -> Scenario:
    """Every asset's expected return, given that all the named returns happen together.

    Shocks are fractions by name: {"Energy": -0.2}. A sector's return is the plain mean of its members',
    and the market's that of all assets.
    """
    form, labels = forecast._form, sectors_of(forecast)
    whole = None if market is None else {"the market": market}
    given = [
        (kind, str(name), _checked_size(name, size))
        for kind, shocks in (("market", whole), ("factor", factors), ("sector", sectors), ("asset", assets))
        for name, size in ({} if shocks is None else shocks).items()
    ]
    if not given:
        raise InputError("There is no shock. Give the return of the market, a factor, a sector or an asset.")
    # Each shocked return is a portfolio of assets or a single factor.
    portfolios = np.zeros((len(forecast.assets), len(given)))
    picks = np.zeros((len(forecast.factors), len(given)))
    for column, (kind, name, _) in enumerate(given):
        if kind == "market":
            portfolios[:, column] = 1 / len(portfolios)
        elif kind == "factor":
            picks[forecast.factors.index(known(name, forecast.factors, kind)), column] = 1.0
        elif kind == "sector":
            members = (labels == known(name, sorted(labels.unique()), kind)).to_numpy()
            portfolios[members, column] = 1 / members.sum()
        else:
            portfolios[forecast._places([name]), column] = 1.0

    exposures = form.exposures(portfolios) + picks
    with_factors = form.factor_covariance_times(exposures)
    specific = portfolios * form.specific[:, None]
    with_assets = form.dense_loadings @ with_factors[: form.n_dense] + specific
    with_assets += form.sparse_loadings @ with_factors[form.n_dense :]
    among = exposures.T @ with_factors + portfolios.T @ specific
    scales = np.sqrt(np.diag(among))
    if not scales.all() or np.linalg.eigvalsh(among / np.outer(scales, scales))[0] < _DEPENDENT:
        raise InputError("One of the shocks is already fixed by the others. Leave one out.")
    sizes = np.array([size for *_, size in given])
    pull = np.linalg.solve(among, sizes)
    moves = pd.Series(with_assets @ pull, index=forecast.assets, name="move")
    if (impossible := moves < -1 - 1e-9).any():
        warn(f"The model is linear, and has {listed(moves.index[impossible])} lose more than 100%.")
    named = ", ".join(f"{name} {size:+.1%}" for _, name, size in given)
    noun = CADENCES[forecast.frequency].noun
    return Scenario(
        f"{named} ({math.sqrt(sizes @ pull):.1f} standard deviations of one {noun})", moves, forecast
    )


def replay(forecast: Forecast, returns: Any, start: Any, end: Any = None) -> Scenario:
    """Compound the returns of the periods labelled `start` to `end`, both included.

    Without `end` it is the one period that holds the day `start`. `returns` is periods × assets, such as
    `store.returns()`. A missing return becomes its expectation under `forecast`, given that period's others.
    """
    panel = as_panel(returns)
    if not isinstance(panel.periods, pd.DatetimeIndex):
        raise InputError("A replay needs dated returns. Index them by date.")
    days, noun = (
        panel.periods.tz_localize(None).normalize(),
        CADENCES[frequency_of(panel.periods) or forecast.frequency].noun,
    )
    first_day, last_day = as_day(start), as_day(start if end is None else end)
    span = f"{period_text(days[0])} to {period_text(days[-1])}"
    if first_day > last_day:
        raise InputError(f"The replay starts on {period_text(first_day)}, after its end. Swap the two dates.")
    length, following = _STEPS[noun]
    # A stretch may end after the last period, as a quarter does on a Sunday, if it misses no later one.
    is_past_the_end = last_day > days[-1] if end is None else last_day >= days[-1] + following
    if first_day <= days[0] - pd.Timedelta(days=length) or is_past_the_end:
        raise InputError(f"The returns run from {span}. Choose a replay between those dates.")
    first = int(days.searchsorted(first_day))
    stop = first + 1 if end is None else int(days.searchsorted(last_day, side="right"))
    if stop <= first:
        raise InputError(
            f"No {noun} ends from {period_text(first_day)} to {period_text(last_day)}. Widen the replay."
        )
    block = pd.DataFrame(panel.values[first:stop], columns=panel.names).reindex(columns=forecast._names)
    completed = [
        _completed(forecast, row, day) for day, row in zip(days[first:], block.to_numpy(), strict=False)
    ]
    moves = pd.Series(np.prod(1 + np.array(completed), axis=0) - 1, index=forecast.assets, name="move")
    description = f"the {noun} ending {period_text(days[first])}"
    if stop - first > 1:
        description = (
            f"the {stop - first} {noun}s ending {period_text(days[first])} to {period_text(days[stop - 1])}"
        )
    return Scenario(description, moves, forecast, block.isna().sum().set_axis(forecast.assets))


def known(name: str, names: Any, kind: str) -> str:
    """The name itself, if it is one of `names`."""
    if name in names:
        return name
    near = difflib.get_close_matches(name, names, n=1)
    cure = f"Did you mean {near[0]!r}?" if near else f"Choose from {listed(names, 15)}."
    raise InputError(f"The forecast has no {kind} named {name!r}. {cure}")


def _checked_size(name: Any, size: Any) -> float:
    if not isinstance(size, Real) or not -1 <= float(size) < math.inf:
        raise InputError(f"The shock to {name} is {size!r}. Give a return of -1 or more: -0.1 is a 10% fall.")
    return float(size)


def _completed(forecast: Forecast, returns: Floats, day: pd.Timestamp) -> Floats:
    seen = ~np.isnan(returns)
    if seen.all():
        return returns
    if not seen.any():
        raise InputError(f"No asset of the forecast has a return on {period_text(day)}. Replay other dates.")
    pull = np.zeros(len(returns))
    pull[seen] = forecast._form.take(seen).solve(returns[seen])
    return np.where(seen, returns, np.maximum(forecast._form.times(pull), -1.0))
