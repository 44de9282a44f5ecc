"""The engine's state as plain rows: a name, a shape, and numbers or texts."""

from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa

from netrisk.core.factor_form import FactorForm
from netrisk.engine.draft import Warm
from netrisk.engine.step import Previous, State
from netrisk.engine.store.writer import Writer
from netrisk.strategies.estimator import WarmStart
from netrisk.strategies.risk_model.calibration import Calibration


def save_state(writer: Writer, model_id: int, state: State) -> None:
    arrays = {name: np.asarray(value) for name, value in _flattened(state).items() if value is not None}
    is_text = {name: array.dtype == object for name, array in arrays.items()}
    writer.change("DELETE FROM _state WHERE model_id = ?", parameters=[model_id])
    writer.insert(
        "_state",
        model_id=model_id,
        name=list(arrays),
        shape=pa.array([array.shape for array in arrays.values()], pa.list_(pa.int32())),
        numbers=pa.array(
            [None if is_text[name] else array.astype(float).ravel() for name, array in arrays.items()],
            pa.list_(pa.float64()),
        ),
        texts=pa.array(
            [array if is_text[name] else None for name, array in arrays.items()], pa.list_(pa.string())
        ),
    )


def load_state(writer: Writer, model_id: int) -> State | None:
    """None if the rows are not what this release keeps. The engine then replays history to rebuild it."""
    table = writer.connection.sql(f"FROM _state WHERE model_id = {model_id}").to_arrow_table()
    saved: dict[str, Any] = {}
    for name, shape, numbers, texts in zip(
        *table.select(["name", "shape", "numbers", "texts"]).columns, strict=True
    ):
        array = (texts if texts.is_valid else numbers).values.to_numpy(zero_copy_only=False, writable=True)
        saved[name.as_py()] = array.reshape(shape.as_py()) if len(shape) else array.item()
    try:
        return _rebuilt(saved)
    except KeyError:
        return None


def _flattened(state: State) -> dict[str, Any]:
    assert state.warm is not None and state.previous is not None, "only a period with a forecast is published"
    parts = {"factors": state.warm.factors, "form": state.previous.form, "calibration": state.calibration}
    return {
        "warm.names": state.warm.names,
        "warm.patterns": state.warm.patterns,
        "previous.names": state.previous.names,
    } | {
        f"{key}.{field.name}": getattr(part, field.name)
        for key, part in parts.items()
        for field in fields(part)
    }


def _rebuilt(saved: dict[str, Any]) -> State:
    m = saved.get("factors.m")
    factors = WarmStart(saved["factors.alpha"], None if m is None else int(m), saved["factors.vectors"])
    form = {field.name: saved[f"form.{field.name}"] for field in fields(FactorForm)}
    form["group_ids"] = form["group_ids"].astype(np.int32)
    return State(
        Warm(factors, saved["warm.names"], saved.get("warm.patterns")),
        Previous(saved["previous.names"], FactorForm(**form)),
        Calibration(**{field.name: saved[f"calibration.{field.name}"] for field in fields(Calibration)}),
    )
