"""Carry a model on from the newest saved state that today's input and method would also have led to.

The state depends on all history. So any revision, however old, is replayed, and leaves no trace afterwards.
The history that a new asset brings is no revision: see `joiners.py`.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from netrisk.core.covariance_model import model_of
from netrisk.core.forecast import Forecast
from netrisk.core.network import Network
from netrisk.core.observations import Observations
from netrisk.core.panel import Panel
from netrisk.core.version import VERSION
from netrisk.engine.cluster import Cluster
from netrisk.engine.feed.digests import Digests
from netrisk.engine.joiners import advance_as_known
from netrisk.engine.provenance import described
from netrisk.engine.rolling import Period, first_row
from netrisk.engine.state_arrays import from_arrays, to_arrays
from netrisk.engine.step import State
from netrisk.settings.model import ModelSettings
from netrisk.store.inputs import UNFINISHED_MOVES, UNFINISHED_RATE_MOVES, read_observations, read_series
from netrisk.store.listings import load_listings
from netrisk.store.models import (
    Arrays,
    Checkpoint,
    Checkpoints,
    Origin,
    StoredModel,
    load_state,
    read_checkpoints,
    read_models,
)
from netrisk.store.networks import read_network
from netrisk.store.reader import Store, snapshot_of
from netrisk.store.snapshot import Snapshot
from netrisk.store.stand_ins import load_stand_ins
from netrisk.strategies.risk_model import constants

# The states after the last two multiples of each are kept. Most revisions are of the last few periods.
_STRIDES = (1, 8, 64)
_SAME = 1e-4  # another machine's rounding stays far below this, even in single precision


class Replay:
    """One model's way through the periods."""

    def __init__(
        self,
        snapshot: Snapshot,
        stored: StoredModel,
        observed: Observations,
        digests: Digests,
        network: Network | None,
        settings: ModelSettings,
    ) -> None:
        self._snapshot = snapshot
        self._stored = stored
        self._observed = observed
        self._network = network
        self._settings = settings
        self._days = observed.returns.periods
        self._described = json.dumps(described(settings, network))
        self._known_from = digests.known_from
        self._histories = digests.histories(self._described + VERSION + constants.fingerprint(), network)
        with snapshot.reading() as connection:
            saved = set(read_checkpoints(connection, stored.model_id))
        self._kept: dict[int, Callable[[], Arrays] | None] = {
            row: None for row in range(len(observed)) if saved and self._checkpoint(row) in saved
        }
        self.start = first_row(observed.returns, settings)
        self.has_drifted = False  # a stored forecast did not come out the same again

    def origin(self, row: int, network_id: int | None) -> Origin:
        return Origin(self._described, VERSION, constants.fingerprint(), self._histories[row], network_id)

    def checkpoints(self) -> Checkpoints:
        return {self._checkpoint(row): arrays for row, arrays in self._kept.items()}

    def periods(self, first: int, cluster: Cluster | None) -> Iterator[Period]:
        """The periods from `start` on, which is as late as allows for an exact forecast in row `first`.

        The stored forecast before it is made once more, which shows any change in the code.
        """
        witness = self._witness(first)
        beginning = self.start
        state = self._resume(first if witness is None else witness)
        for period in self._advance(state, cluster):
            if period.row == witness and not self._is_as_stored(period):
                self.has_drifted = True
                if self.start > beginning:  # the saved state is from other code too
                    self.start = beginning
                    self._kept = {}
                    yield from self._advance(State(), cluster)
                    return
            yield period

    def last_state(self) -> State:
        state = self._resume(len(self._observed))
        for period in self._advance(state, None):
            state = period.state
        return state

    def _advance(self, state: State, cluster: Cluster | None) -> Iterator[Period]:
        network_at = self._network.at if self._network else lambda _: None
        for period in advance_as_known(
            state, self._observed, self._known_from, self.start, network_at, self._settings, cluster
        ):
            self._kept[period.row] = partial(to_arrays, period.state)
            self._kept = {
                row: arrays
                for row, arrays in self._kept.items()
                if any(row % stride == 0 and 0 <= period.row - row < 2 * stride for stride in _STRIDES)
            }
            yield period

    def _resume(self, before: int) -> State:
        row = max((row for row in self._kept if row < before), default=None)
        if row is not None:
            with self._snapshot.reading() as connection:
                state = from_arrays(load_state(connection, self._stored.model_id, self._checkpoint(row)))
            if state is not None:
                self.start = row + 1
                return state
        self._kept = {}
        return State()

    def _witness(self, first: int) -> int | None:
        """The last row before `first` whose forecast had today's input, unless reaching it is a detour."""
        earliest = max((row for row in self._kept if row < first), default=0)
        for row in range(first - 1, earliest - 1, -1):
            origin = self._stored.origins.get(self._days[row])
            if origin and origin.history == self._histories[row]:
                return row
        return None

    def _is_as_stored(self, period: Period) -> bool:
        where = f"model_id = {self._stored.model_id} AND history = '{self._histories[period.row]}'"
        found = self._snapshot.estimates(f"FROM _estimates WHERE {where} AND superseded_at IS NULL")
        return period.forecast is not None and is_same(period.forecast, next(self._snapshot.read(found)))

    def _checkpoint(self, row: int) -> Checkpoint:
        return Checkpoint(self._days[row].date(), self._histories[row])


def is_same(made: Forecast, stored: Forecast) -> bool:
    if sorted(made.assets) != sorted(stored.assets):
        return False
    return bool(np.allclose(_figures(made), _figures(stored), rtol=_SAME, atol=0))


def _figures(forecast: Forecast) -> np.ndarray:
    """Each asset's variance and that of their sum, over the next period and the next year."""
    model = model_of(forecast)
    order = np.argsort(model.names)
    ones = np.ones(len(forecast.assets))
    forms = (model.form, model_of(forecast.over(forecast.periods_per_year)).form)
    return np.concatenate([np.r_[form.diagonal()[order], form.variance(ones)] for form in forms])


@dataclass(frozen=True, eq=False)
class ResumePoint:
    """All that carries a stored model on. `observed` and `state` are as of its latest forecast."""

    settings: ModelSettings
    state: State
    observed: Observations
    week_ends: str
    network: Network | None
    funds: Mapping[str, Mapping[str, float]]
    proxies: Mapping[str, str]
    forecast: Forecast
    later_moves: Panel  # the stored days of the period after it, if that is not over
    later_rate_moves: Panel  # on the same rows


def resume_point(store: Store, model: str | None = None) -> ResumePoint:
    snapshot = snapshot_of(store)
    with snapshot.reading() as connection:
        stored = read_models(connection)[snapshot.model_name(model)]
        latest = max(stored.origins)
        observed = read_observations(connection)
        network_id = stored.origins[latest].network_id
        network = None if network_id is None else read_network(connection, network_id)
        stand_ins = load_stand_ins(connection)
        joined_after = load_listings(connection).joined_after
        (forecast,) = snapshot.read(
            snapshot.estimates(f"{snapshot.from_clause(model, None)} ORDER BY as_of DESC LIMIT 1")
        )
        first_day = (latest + pd.Timedelta(days=1)).date()
        last_day = forecast.calendar.next_end(latest).date()
        later_moves = read_series(connection, UNFINISHED_MOVES, start=first_day, end=last_day)
        later_rate_moves = read_series(connection, UNFINISHED_RATE_MOVES, start=first_day, end=last_day)
    observed = observed.rows(0, len(observed.returns.until(latest)))
    known = {key: value for key, value in stored.settings.items() if key in ModelSettings.model_fields}
    settings = ModelSettings.checked(known)
    state = Replay(
        snapshot, stored, observed, Digests(observed, joined_after), network, settings
    ).last_state()
    return ResumePoint(
        settings=settings,
        state=state,
        observed=observed,
        week_ends=snapshot.meta.get("week_ends", "friday"),
        network=network,
        funds=stand_ins.funds,
        proxies=stand_ins.proxies,
        forecast=forecast,
        later_moves=later_moves,
        later_rate_moves=later_rate_moves.on(later_moves.periods),
    )
