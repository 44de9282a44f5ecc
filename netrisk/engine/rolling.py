"""Roll the step through a panel."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netrisk.core.errors import InputError, listed, warn
from netrisk.core.forecast import Forecast
from netrisk.core.frequency import Frequency
from netrisk.core.network import Network, check_network
from netrisk.core.notes import Note
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel, Returns, look_like_prices, period_text
from netrisk.core.portfolio.weights import Weights
from netrisk.engine.cluster import Cluster, in_chains
from netrisk.engine.estimation.period import Estimation, Warm, estimate_period
from netrisk.engine.observing import observe
from netrisk.engine.outcomes import with_outcome_on_demand
from netrisk.engine.step import State, cold_starts, finish_period, step, years
from netrisk.engine.threads import one_blas_thread
from netrisk.settings.model import ModelOptions, ModelSettings

NetworkAt = Callable[[Any], Network | None]
PERIODS_PER_TASK = 9  # so the ordered pass starts early, and a result is small however large the market


@dataclass(frozen=True, eq=False)
class Period:
    """The outcome of one row. There is no forecast if fewer than two assets had recent returns."""

    row: int
    forecast: Forecast | None
    state: State
    findings: list[Note]


def forecasts(
    returns: Returns | Observations,
    network: Network | None = None,
    *,
    frequency: Frequency | None = None,
    characteristics: Mapping[str, Returns] | None = None,
    week_ends: str = "friday",
    funds: Mapping[str, Weights] | None = None,
    proxies: Mapping[str, str] | None = None,
    **settings: Any,
) -> Iterator[Forecast]:
    """One covariance forecast per period, lazily, each made from the rows up to its `as_of` alone.

    Parameters
    ----------
    returns : DataFrame or array
        Rows × assets: simple returns as fractions, from pandas, polars, NumPy or `in_base_currency`. NaN is a
        gap. Among daily rows it means no price, and the next return covers the time since the last one.
    network : Network, optional
        The assets' sectors or links, which are matched by name.
    frequency : {"daily", "weekly", "monthly"}, optional
        The length of a forecast's period. By default it is that of the rows, or weekly if they have no dates.
        Give daily rows with "weekly" or "monthly" if you have them.
    characteristics : mapping, optional
        For each style of your own, a table of dates × assets with the values as known on each date.
    week_ends : str, default "friday"
        The last day of a week.
    funds : mapping, optional
        Each fund's members' weights, as in `Forecast.with_stand_ins`.
    proxies : mapping, optional
        For each asset, the one that stands in while it has no forecast.
    **settings
        The model's settings, as in the config: `window`, `min_periods`, `penalty`, `n_factors` and others.

    Returns
    -------
    iterator of Forecast
        Oldest first, from the first period that has enough history.

    Examples
    --------
    >>> daily = netrisk.read_returns("prices.csv").loc[:"2024-06-30"]
    >>> *_, forecast = netrisk.forecasts(daily, network, frequency="weekly")
    >>> forecast.risk({"AAPL": 0.6, "XOM": 0.4}).annualised_volatility
    """
    observed, frequency = observe(returns, frequency, characteristics, week_ends)
    panel = observed.returns
    resolved = ModelOptions.checked(settings).resolved(frequency)
    check_inputs(panel, network, resolved)
    if (panel.values < -1).any():
        warn("Some returns are below −100%, so they may be in percent. If so, divide them by 100 first.")
    if network is not None and network.labels is not None:
        unlabelled = [name for name in panel.names if name not in network.assets]
        if unlabelled:
            warn(f"No label for {listed(unlabelled)}. They are covered, but borrow from the whole market.")
    made = roll(observed, network, resolved)
    return (forecast.with_stand_ins(funds, proxies) for forecast in made) if funds or proxies else made


def roll(
    observed: Observations, network: Network | None, settings: ModelSettings, cluster: Cluster | None = None
) -> Iterator[Forecast]:
    """Every forecast that inputs which passed `check_inputs` allow. What is set aside is warned of once."""
    panel = observed.returns
    warned: set[Note] = set()
    previous: Forecast | None = None
    network_at: NetworkAt = network.at if network else lambda _: None
    for period in advance(State(), observed, first_row(panel, settings), network_at, settings, cluster):
        for finding in period.findings:
            if finding not in warned:
                warned.add(finding)
                warn(finding)
        if period.forecast is None:
            warn(f"No forecast as of {period_text(panel.periods[period.row])}: too few recent returns.")
        else:
            last_period = observed.rows(period.row, period.row + 1)
            previous = with_outcome_on_demand(period.forecast, previous, last_period)
            yield previous


def advance(
    state: State,
    observed: Observations,
    start: int,
    network_at: NetworkAt,
    settings: ModelSettings,
    cluster: Cluster | None,
) -> Iterator[Period]:
    """Take the step for each row from `start` on. `state` is that of the row before."""
    panel = observed.returns
    origin = first_observed(panel)
    is_cold = cold_starts(panel.periods)

    def window_start(row: int) -> int:
        return max(origin, row + 1 - settings.window)

    if cluster is None:
        for row in range(start, len(panel)):
            window = observed.rows(window_start(row), row + 1)
            network = network_at(panel.periods[row])
            estimation, forecast, state = step(state, window, network, settings, cold=is_cold[row])
            yield Period(row, forecast, state, estimation.findings if estimation else [])
        return

    first_warm = state.warm
    stretches = (
        _Stretch(
            None if is_cold[rows.start] else first_warm,
            observed.rows(window_start(rows.start), rows.stop),
            [network_at(period) for period in panel.periods[rows.start : rows.stop]],
            settings,
        )
        for rows in years(panel.periods, start)
    )
    chains = ((one, math.ceil(len(one.networks) / PERIODS_PER_TASK)) for one in stretches)
    estimated = in_chains(cluster, _estimate_next, chains)
    for row, (estimation, warm) in enumerate(estimated, start):
        with one_blas_thread():
            latest = panel.rows(row, row + 1)
            forecast, state = finish_period(replace(state, warm=warm), estimation, latest, settings)
        yield Period(row, forecast, state, estimation.findings if estimation else [])


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Periods to estimate in turn: the last rows of `observed`, one for each network."""

    warm: Warm | None
    observed: Observations
    networks: list[Network | None]
    settings: ModelSettings


def _estimate_next(stretch: _Stretch) -> tuple[list[tuple[Estimation | None, Warm | None]], _Stretch]:
    """Estimate the first few periods. Also gives the stretch that is left."""
    warm = stretch.warm
    observed = _in_column_order(stretch.observed)
    first_stop = len(observed) - len(stretch.networks) + 1
    estimated = []
    for stop, network in enumerate(stretch.networks[:PERIODS_PER_TASK], first_stop):
        window = observed.rows(max(0, stop - stretch.settings.window), stop)
        estimation, warm = estimate_period(warm, window, network, stretch.settings)
        estimated.append((estimation, warm))
    return estimated, replace(
        stretch, warm=warm, observed=observed, networks=stretch.networks[PERIODS_PER_TASK:]
    )


def _in_column_order(observed: Observations) -> Observations:
    """A view travels row by row, but every period reads the window asset by asset."""

    def ordered(panel: Panel) -> Panel:
        return replace(panel, values=np.asfortranarray(panel.values))

    moves = None if observed.moves is None else ordered(observed.moves)
    return replace(observed, returns=ordered(observed.returns), moves=moves)


def first_row(panel: Panel, settings: ModelSettings) -> int:
    """The row of the first forecast."""
    return first_observed(panel) + settings.min_periods - 1


def check_inputs(panel: Panel, network: Network | None, settings: ModelSettings) -> None:
    if network is not None:
        check_network(network, panel.names)
    if len(panel.assets) < 2:
        raise InputError(
            f"A covariance needs two assets or more, but there is only {listed(panel.names)}. Add some."
        )
    if first_row(panel, settings) >= len(panel):
        raise InputError(
            f"Too little history: there are {len(panel) - first_observed(panel)} {settings.cadence.noun}s "
            f"of returns, and the first forecast needs {settings.min_periods}. Add earlier data, or lower "
            "min_periods."
        )
    early = panel.values[: first_row(panel, settings) + 1]
    if look_like_prices(early):
        raise InputError(
            "These look like prices: hardly any is negative. Give simple returns: `read_returns(prices)`."
        )
    if isinstance(settings.n_factors, int) and settings.n_factors >= len(panel.assets):
        raise InputError(
            f"{settings.n_factors} factors are more than {len(panel.assets)} assets allow. "
            f"Set n_factors to {len(panel.assets) - 1} or fewer, or leave it unset."
        )


def first_observed(panel: Panel) -> int:
    """Leading empty rows, as `pct_change` leaves, are not history."""
    return next((row for row, values in enumerate(panel.values) if not np.isnan(values).all()), len(panel))
