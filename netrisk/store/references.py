"""The reference series, and how each moves with the drivers of each forecast."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from netrisk.core.arrays import Floats
from netrisk.core.reference_series import ReferenceSeries, Units
from netrisk.core.references import Reference, reference_description
from netrisk.store.format import Connection
from netrisk.store.versions import known_at_filter, supersede
from netrisk.store.writer import Writer

_SAME_MOVE = {"price": 1e-4, "points": 1e-12}  # adjusted prices are rounded afresh with every dividend


@dataclass(frozen=True, eq=False)
class Fit:
    """One reference under one forecast. Without enough history it has a move and nothing else."""

    name: str
    units: Units
    move: float  # in the period that ends at the forecast's `as_of`; NaN if unknown
    reference: Reference | None = None
    covariances: Floats | None = None  # with the drivers, and then with the references that were fitted


def read_series(connection: Connection, known_at: datetime | None = None) -> dict[str, ReferenceSeries]:
    rows = connection.sql(
        f"SELECT reference, units, date, level, move FROM _reference_moves WHERE {known_at_filter(known_at)} "
        "ORDER BY reference, date"
    ).df()
    return {
        name: ReferenceSeries(name, units, part.set_index("date")[["level", "move"]])
        for (name, units), part in rows.groupby(["reference", "units"])
    }


def save_series(writer: Writer, wanted: Mapping[str, ReferenceSeries], written_at: datetime) -> None:
    """Keep these series and no others. Only the rows that differ are written."""
    stored = read_series(writer.connection)
    gone = [name for name in stored if name not in wanted or wanted[name].units != stored[name].units]
    supersede(writer, "_reference_moves", {"reference": gone}, written_at)
    for name, series in wanted.items():
        new = series.table
        old = new[:0] if name in gone or name not in stored else stored[name].table
        shared = old.index.intersection(new.index)
        tolerance = _SAME_MOVE[series.units]
        is_same = np.isclose(old["move"][shared], new["move"][shared], rtol=0, atol=tolerance, equal_nan=True)
        ended = old.index.difference(shared[is_same])
        supersede(writer, "_reference_moves", {"reference": [name] * len(ended), "date": ended}, written_at)
        added = new.drop(shared[is_same])
        writer.insert(
            "_reference_moves",
            reference=name,
            units=series.units,
            date=added.index.to_numpy("datetime64[D]"),
            level=added["level"].to_numpy(),
            move=pa.array(added["move"], from_pandas=True),
            written_at=written_at,
        )


def read_fits(
    connection: Connection, estimate_ids: Sequence[int], known_at: datetime | None
) -> dict[int, tuple[Reference, ...]]:
    rows = connection.execute(
        "SELECT estimate_id, reference, units, exposures, own_variance FROM _reference_fits "
        f"WHERE estimate_id BETWEEN {min(estimate_ids)} AND {max(estimate_ids)} AND exposures IS NOT NULL "
        f"AND {known_at_filter(known_at)} ORDER BY position"
    ).fetchall()
    fits: dict[int, tuple[Reference, ...]] = defaultdict(tuple)
    for estimate_id, name, units, exposures, own_variance in rows:
        fits[estimate_id] += (Reference(name, units, np.array(exposures), own_variance),)
    return fits


def driver_names(connection: Connection) -> set[str]:
    """Of all the stored forecasts. References share the drivers' views, so none may have such a name."""
    return {name for (name,) in connection.execute("SELECT DISTINCT driver FROM _drivers").fetchall()}


def read_digests(connection: Connection) -> pd.DataFrame:
    """For each current forecast, what its references were `made_from`: an empty text if it has none."""
    return connection.sql(
        "SELECT estimate_id, as_of, coalesce(any_value(made_from), '') AS made_from FROM _keys "
        "LEFT JOIN (SELECT estimate_id, made_from FROM _reference_fits WHERE superseded_at IS NULL) "
        "USING (estimate_id) WHERE superseded_at IS NULL GROUP BY ALL ORDER BY estimate_id"
    ).df()


def save_fits(
    writer: Writer, fits: Mapping[int, Sequence[Fit]], digests: Mapping[int, str], written_at: datetime
) -> None:
    """Both are by estimate_id. The fits take the place of all that those forecasts had."""
    supersede(writer, "_reference_fits", {"estimate_id": list(fits)}, written_at)
    rows = [
        {
            "estimate_id": estimate_id,
            "position": position,
            "reference": fit.name,
            "units": fit.units,
            "description": reference_description(fit.name, fit.units),
            "move": None if np.isnan(fit.move) else fit.move,
            "exposures": fit.reference and fit.reference.mix,
            "own_variance": fit.reference and fit.reference.own_variance,
            "covariances": fit.covariances,
            "made_from": digests[estimate_id],
        }
        for estimate_id, each in fits.items()
        for position, fit in enumerate(each)
    ]
    if rows:
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        writer.insert("_reference_fits", **columns, written_at=written_at)
