"""What a store keeps of each model: what each forecast was made from, and the state after a few of them."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.store.format import Connection
from netrisk.store.writer import Writer

Arrays = Mapping[str, np.ndarray]  # each is kept as a name, a shape, and numbers or texts


@dataclass(frozen=True)
class Origin:
    """`method` and `history` are digests: of the model's constants, and of all input up to the period."""

    settings: str  # as JSON
    package_version: str
    method: str | None  # format 1 had neither
    history: str | None
    network_id: int | None


@dataclass
class StoredModel:
    model_id: int
    origins: dict[pd.Timestamp, Origin] = field(default_factory=dict)  # of the current forecasts
    versions: dict[pd.Timestamp, int] = field(default_factory=dict)  # the highest so far, withdrawn or not
    estimate_ids: dict[pd.Timestamp, int] = field(default_factory=dict)  # of the current forecasts

    @property
    def latest(self) -> pd.Timestamp | None:
        return max(self.origins, default=None)

    @property
    def settings(self) -> dict[str, Any]:
        """Those of the latest forecast."""
        return dict(json.loads(self.origins[max(self.origins)].settings))


def read_models(connection: Connection) -> dict[str, StoredModel]:
    rows = connection.execute("SELECT model, model_id FROM _models ORDER BY model_id").fetchall()
    models = {name: StoredModel(number) for name, number in rows}
    for name, day, version, is_current, estimate_id, *origin in connection.execute(
        "SELECT model, as_of, version, superseded_at IS NULL, estimate_id, coalesce(e.settings, m.settings), "
        "package_version, method, history, network_id "
        "FROM _estimates e JOIN _models m USING (model_id) JOIN _runs USING (run_id) ORDER BY as_of, version"
    ).fetchall():
        models[name].versions[pd.Timestamp(day)] = version
        if is_current:
            models[name].origins[pd.Timestamp(day)] = Origin(*origin)
            models[name].estimate_ids[pd.Timestamp(day)] = estimate_id
    return models


@dataclass(frozen=True)
class Checkpoint:
    """The state after `as_of`. `history` is a digest of all that it was made from."""

    as_of: date
    history: str


Checkpoints = Mapping[Checkpoint, Callable[[], Arrays] | None]  # None: the store has it


def read_checkpoints(connection: Connection, model_id: int) -> list[Checkpoint]:
    query = f"SELECT DISTINCT as_of, history FROM _state WHERE model_id = {model_id} ORDER BY as_of"
    return [Checkpoint(*row) for row in connection.execute(query).fetchall()]


def save_states(writer: Writer, model_id: int, wanted: Checkpoints) -> None:
    """Keep these states of the model and no others."""
    stored = read_checkpoints(writer.connection, model_id)
    if stale := [one.history for one in stored if one not in wanted or wanted[one]]:
        # A DELETE would leave the space in use.
        writer.change(
            "CREATE OR REPLACE TABLE _state AS FROM _state "
            "WHERE model_id <> ? OR NOT list_contains(?, history)",
            parameters=[model_id, stale],
        )
    for checkpoint, arrays in wanted.items():
        if arrays:
            writer.insert("_state", model_id=model_id, **vars(checkpoint), **_columns(arrays()))


def load_state(connection: Connection, model_id: int, checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    where = f"model_id = {model_id} AND history = '{checkpoint.history}'"
    table = connection.sql(f"SELECT name, shape, numbers, texts FROM _state WHERE {where}").to_arrow_table()
    saved: dict[str, np.ndarray] = {}
    for name, shape, numbers, texts in zip(*table.columns, strict=True):
        array = (texts if texts.is_valid else numbers).values.to_numpy(zero_copy_only=False, writable=True)
        saved[name.as_py()] = array.reshape(shape.as_py())
    return saved


def _columns(arrays: Arrays) -> dict[str, pa.Array]:
    parts = arrays.values()
    numbers = [None if part.dtype == object else part.astype(float).ravel() for part in parts]
    return {
        "name": pa.array(list(arrays)),
        "shape": pa.array([part.shape for part in parts], pa.list_(pa.int32())),
        "numbers": pa.array(numbers, pa.list_(pa.float64())),
        "texts": pa.array(
            [part.ravel() if part.dtype == object else None for part in parts], pa.list_(pa.string())
        ),
    }
