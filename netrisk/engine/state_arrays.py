"""The engine's state as plain named arrays of numbers or texts, which a store or a file can keep."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from scipy import sparse

from netrisk.engine.step import State

_LAYOUT = 3  # raise it when a part of the state changes its shape or meaning, and add a migration
_CSR = ("data", "indices", "indptr")


def to_arrays(state: State) -> dict[str, np.ndarray]:
    """Each array holds float64, int64 or, with the dtype object, text."""
    return flattened(state, "state") | {"layout": np.array(_LAYOUT)}


def from_arrays(saved: Mapping[str, np.ndarray]) -> State | None:
    """None if the arrays are from a later release. Whole numbers may come back as floats."""
    if "layout" not in saved or saved["layout"] not in (2, _LAYOUT):
        return None
    return rebuilt(State, "state", _from_layout_2(saved) if saved["layout"] == 2 else saved)


def _from_layout_2(saved: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """All that was learnt stays. The last forecast, made with no estimation universe, goes unscored."""
    outdated = ("state.previous.claim.", "state.warm.start.")
    return {name: array for name, array in saved.items() if not name.startswith(outdated)}


def flattened(part: Any, name: str) -> dict[str, np.ndarray]:
    if part is None:
        return {}
    if is_dataclass(part):
        inner = {field.name: getattr(part, field.name) for field in fields(part)}
    elif sparse.issparse(part):
        inner = {key: getattr(part, key) for key in (*_CSR, "shape")}
    else:
        array = np.array(part, dtype=object) if isinstance(part, list) else np.asarray(part)
        if array.dtype.kind in "iub":  # the name says so, since a store keeps every number as a float
            return {f"{name}#": array.astype(np.int64)}
        return {name: array.astype(object) if array.dtype.kind == "U" else array}
    arrays: dict[str, np.ndarray] = {}
    for field, value in inner.items():
        arrays |= flattened(value, f"{name}.{field}")
    return arrays


def rebuilt(kind: Any, name: str, saved: Mapping[str, np.ndarray]) -> Any:
    if get_origin(kind) is UnionType:
        kind = next(one for one in get_args(kind) if one is not NoneType)
    if name in saved or f"{name}#" in saved:
        array = saved[name] if name in saved else saved[f"{name}#"].astype(np.int64)
        return array.tolist() if not array.ndim or get_origin(kind) is list else array
    if not any(key.startswith(f"{name}.") for key in saved):
        return None
    if kind is sparse.csr_array:
        *parts, shape = (rebuilt(np.ndarray, f"{name}.{key}", saved) for key in (*_CSR, "shape"))
        return sparse.csr_array(tuple(parts), shape=tuple(shape))
    kinds = get_type_hints(kind)
    return kind(**{one.name: rebuilt(kinds[one.name], f"{name}.{one.name}", saved) for one in fields(kind)})
