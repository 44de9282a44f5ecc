"""What a store says of each model: its settings, and what each of its forecasts was made from."""

import json
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from netrisk.store.format import Connection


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
    for name, day, version, is_current, *origin in connection.execute(
        "SELECT model, as_of, version, superseded_at IS NULL, coalesce(e.settings, m.settings), "
        "package_version, method, history, network_id "
        "FROM _estimates e JOIN _models m USING (model_id) JOIN _runs USING (run_id) ORDER BY as_of, version"
    ).fetchall():
        models[name].versions[pd.Timestamp(day)] = version
        if is_current:
            models[name].origins[pd.Timestamp(day)] = Origin(*origin)
    return models
