"""A live engine as one NumPy archive of numbers and JSON text. Reading it runs no code."""

import json
import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netrisk.core.errors import InputError, StoreError
from netrisk.core.network import VALIDITY, Network
from netrisk.core.panel import period_text
from netrisk.engine.live.rows import Rows
from netrisk.engine.live.saved_forecast import forecast_arrays, forecast_labels, rebuilt_forecast
from netrisk.engine.live.stream import Stream
from netrisk.engine.state_arrays import from_arrays, to_arrays
from netrisk.settings.model import ModelOptions

_FORMAT = 1
_PLAIN = ("frequency", "week_ends", "currencies", "spacing", "spans_gaps", "n_closed")
_TABLES = ("moves", "rates", "stored_moves", "stored_rates")
_STATE = "state/"


def save(path: Path, stream: Stream, stand_ins: dict[str, Any]) -> None:
    """Whole or not at all, and never over a file that is not a saved engine."""
    if path.exists() and path.stat().st_size and not _is_saved_engine(path):
        raise InputError(f"{path} is not a saved engine, so it was left alone. Name another file.")
    state = to_arrays(stream.state)
    if stream.forecast:
        state |= forecast_arrays(stream.forecast)
    tables = {name: getattr(stream, name) for name in _TABLES}
    described = {name: getattr(stream, name) for name in _PLAIN} | {
        "format": _FORMAT,
        "options": stream.options.model_dump(mode="json"),
        "network": stream.network and _described(stream.network),
        "periods": stream.periods,
        "closed": stream.closed,
        "characteristics": {name: values.to_dict() for name, values in stream.characteristics.items()},
        "stand_ins": stand_ins,
        "forecast": stream.forecast and forecast_labels(stream.forecast),
        "texts": {name: array.tolist() for name, array in state.items() if array.dtype == object},
    }
    for name, rows in tables.items():
        waiting = [(label, row.to_dict()) for label, row in rows.waiting]
        described[name] = {"labels": rows.labels.tolist(), "names": rows.names.tolist(), "waiting": waiting}
    arrays: dict[str, Any] = {_STATE + name: array for name, array in state.items() if array.dtype != object}
    arrays |= {name: rows.values for name, rows in tables.items()}
    arrays["engine"] = np.frombuffer(json.dumps(described, default=period_text).encode(), dtype=np.uint8)
    _write_whole(path, arrays)


def _write_whole(path: Path, arrays: dict[str, Any]) -> None:
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".netrisk-") as folder:
            draft = Path(folder) / "engine"
            with draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise StoreError(
            f"{path} cannot be written: {error.strerror}. Check the folder and its space."
        ) from None


def _is_saved_engine(path: Path) -> bool:
    """Workbooks and other programs' NumPy archives are zip files too."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {"engine.npy", "moves.npy"} <= set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def load(path: Path) -> tuple[Stream, dict[str, Any]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip():  # NumPy alone may stop reading before a checksum is compared
                raise zipfile.BadZipFile
            return _rebuilt(dict(archive), path)
    except FileNotFoundError:
        raise StoreError(f"There is no saved engine at {path}. Check the path.") from None
    except StoreError:
        raise
    except Exception as error:  # a changed byte can upset the archive, an array's header or what they hold
        raise StoreError(
            f"{path} is not a saved engine, or is damaged. Name a file that Engine.save wrote; for a store, "
            "use Engine.from_store."
        ) from error


def _rebuilt(arrays: dict[str, np.ndarray], path: Path) -> tuple[Stream, dict[str, Any]]:
    described = json.loads(arrays["engine"].tobytes())
    saved = {name.removeprefix(_STATE): array for name, array in arrays.items()}
    saved |= {name: np.array(texts, dtype=object) for name, texts in described["texts"].items()}
    state = from_arrays(saved)
    if described["format"] != _FORMAT or state is None:
        raise StoreError(
            f"{path} is from another release of netrisk. Load it with that, or push the rows anew."
        )

    def rows(name: str) -> Rows:
        table = described[name]
        waiting = tuple((_label(label), _series(row)) for label, row in table["waiting"])
        labels = pd.Index([_label(label) for label in table["labels"]])
        return Rows(labels, pd.Index(table["names"], dtype=object), arrays[name], waiting)

    # Earlier releases saved neither a forecast nor a store's days.
    labels = described.get("forecast")
    tables: dict[str, Any] = {name: rows(name) for name in _TABLES if name in described}
    stream = Stream(
        options=ModelOptions.checked(described["options"]),
        network=described["network"] and _network(described["network"]),
        periods=tuple(map(_label, described["periods"])),
        closed=_label(described["closed"]),
        characteristics={name: _series(values) for name, values in described["characteristics"].items()},
        state=state,
        forecast=labels and rebuilt_forecast(_label(described["closed"]), labels, saved),
        **tables,
        **{name: described[name] for name in _PLAIN},
    )
    return stream, described["stand_ins"]


def _label(saved: Any) -> Any:
    return pd.Timestamp(saved) if isinstance(saved, str) else saved


def _series(saved: dict[str, float]) -> pd.Series:
    return pd.Series(list(saved.values()), index=pd.Index(list(saved), dtype=object), dtype=float)


def _described(network: Network) -> dict[str, Any]:
    tables = {"labels": network.labels, "edges": network.edges, "across": network.across}
    return {
        name: table.astype(object).where(table.notna(), None).to_dict("split")
        for name, table in tables.items()
        if table is not None
    }


def _network(described: dict[str, Any]) -> Network:
    tables = {}
    for name, parts in described.items():
        table = pd.DataFrame(**parts)
        dates = {column: pd.to_datetime(table[column]) for column in VALIDITY if column in table}
        table = table.assign(**dates)
        tables[name] = table if name == "edges" else table.rename_axis("asset")
    return Network(**tables)
