"""The engine's state as plain rows: a name, a shape, and numbers or texts."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from netrisk.store.writer import Writer


def save_state(writer: Writer, model_id: int, arrays: Mapping[str, np.ndarray]) -> None:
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
            [array.ravel() if is_text[name] else None for name, array in arrays.items()],
            pa.list_(pa.string()),
        ),
    )


def load_state(writer: Writer, model_id: int) -> dict[str, np.ndarray]:
    table = writer.connection.sql(f"FROM _state WHERE model_id = {model_id}").to_arrow_table()
    saved: dict[str, np.ndarray] = {}
    for name, shape, numbers, texts in zip(
        *table.select(["name", "shape", "numbers", "texts"]).columns, strict=True
    ):
        array = (texts if texts.is_valid else numbers).values.to_numpy(zero_copy_only=False, writable=True)
        saved[name.as_py()] = array.reshape(shape.as_py())
    return saved
