"""The engine's state as plain rows: a name, a shape, and numbers or texts."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from netrisk.core.factor_form import FactorForm
from netrisk.engine.draft import Warm
from netrisk.engine.step import Previous, State
from netrisk.store.writer import Writer
from netrisk.strategies.factors.estimator import WarmStart
from netrisk.strategies.risk_model.calibration import Calibration
from netrisk.strategies.risk_model.correlation import ResidualStart
from netrisk.strategies.risk_model.outlook import Evidence, Outlook

_LAYOUT = 1  # raise it when a part of the state changes its shape or meaning


def save_state(writer: Writer, model_id: int, state: State) -> None:
    parts = _flattened(state) | {"layout": _LAYOUT}
    arrays = {name: np.asarray(value) for name, value in parts.items() if value is not None}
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
    return _rebuilt(saved) if saved.get("layout") == _LAYOUT else None


def _flattened(part: Any, prefix: str = "") -> dict[str, Any]:
    """The leaves of nested dataclasses, under names such as `previous.form.specific`."""
    leaves: dict[str, Any] = {}
    for field in fields(part):
        value, name = getattr(part, field.name), prefix + field.name
        leaves |= _flattened(value, f"{name}.") if is_dataclass(value) else {name: value}
    return leaves


def _rebuilt(saved: dict[str, Any]) -> State:
    def part(kind: Any, prefix: str, **given: Any) -> Any:
        names = [field.name for field in fields(kind) if field.name not in given]
        return kind(**{name: saved[f"{prefix}.{name}"] for name in names}, **given)

    m, is_full = saved.get("warm.factors.m"), "warm.residuals.leaders" in saved
    factors = part(WarmStart, "warm.factors", m=None if m is None else int(m))
    form = part(FactorForm, "previous.form", group_ids=saved["previous.form.group_ids"].astype(np.int32))
    residuals = evidence = None
    if is_full:
        residuals = part(ResidualStart, "warm.residuals", leaders=saved["warm.residuals.leaders"].astype(int))
        evidence = part(Evidence, "previous.evidence")
    return State(
        Warm(factors, saved["warm.names"], residuals),
        Previous(saved["previous.names"], form, evidence),
        part(Outlook, "outlook"),
        part(Calibration, "calibration"),
    )
