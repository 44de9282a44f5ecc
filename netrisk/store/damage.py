"""Find what is damaged in a store's file and tables. It is quick enough to precede every run."""

from pathlib import Path

import duckdb
import numpy as np

from netrisk.store import format
from netrisk.store.format import Connection

# DuckDB's file has three headers and then blocks. Each begins with a checksum of its other 8-byte words.
_HEADER = 4096
_N_HEADERS = 3
_BLOCK = 262_144
_SEED = np.uint64(5381)
_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_BLOCKS_AT_ONCE = 16
_FORECAST = "SELECT model || ' ' || as_of FROM _estimates JOIN _models USING (model_id)"
_RULES = {
    "lack assets or have too many": f"""{_FORECAST}
        LEFT JOIN (SELECT estimate_id, count(*) AS n FROM _members GROUP BY 1) USING (estimate_id)
        WHERE n IS DISTINCT FROM n_assets""",
    **{
        f"lack their {what}": f"""{_FORECAST}
            ANTI JOIN (SELECT estimate_id FROM {table} GROUP BY 1) USING (estimate_id)"""
        for what, table in (
            ("factors", "_factors"),
            ("loadings", "_loadings"),
            ("factor covariance", "_factor_covariance"),
        )
    },
    "have two current versions": f"{_FORECAST} WHERE superseded_at IS NULL GROUP BY ALL HAVING count(*) > 1",
    "lack the run that made them": f"{_FORECAST} ANTI JOIN _runs USING (run_id)",
}


def find_damage(path: Path) -> list[str]:
    """A sentence for each fault. A file that is no store, or does not open at all, raises StoreError."""
    connection, _ = format.open_checked(path)
    with connection:
        format.limit_memory(connection, path)
        n_bad = _bad_blocks(path)
        faults = [] if n_bad == 0 else [f"the table {table} cannot be read" for table in _unreadable(path)]
        if n_bad and not faults:
            return [f"{n_bad} of its blocks no longer match their checksums, though every table still reads"]
        return faults or _broken_rules(connection)


def named_forecasts(names: list[str], problem: str) -> list[str]:
    shown = ", ".join(names if len(names) <= 3 else [*names[:3], "…"])
    return [f"{len(names)} of its forecasts {problem} ({shown})"] if names else []


def _bad_blocks(path: Path) -> int | None:
    """How many blocks are not as written. None if the checksums cannot tell, so that only reading can."""
    with path.open("rb") as file:
        headers = np.fromfile(file, np.uint64, _N_HEADERS * _HEADER // 8).reshape(_N_HEADERS, -1)
        n_bad = int((~_match(headers)).sum())
        has_blanks = False
        while len(words := np.fromfile(file, np.uint64, _BLOCKS_AT_ONCE * _BLOCK // 8)):
            if len(words) % (_BLOCK // 8):
                return None
            blocks = words.reshape(-1, _BLOCK // 8)
            is_blank = ~blocks[~_match(blocks)].any(axis=1)  # never written, or wiped
            n_bad += int((~is_blank).sum())
            has_blanks |= bool(is_blank.any())
    return None if has_blanks and not n_bad else n_bad


def _match(blocks: np.ndarray) -> np.ndarray:
    return np.asarray(np.bitwise_xor.reduce(blocks[:, 1:] * _MULTIPLIER, axis=1) ^ _SEED == blocks[:, 0])


def _unreadable(path: Path) -> list[str]:
    with format.attach(path) as connection:
        unread = [name for (name,) in connection.sql("SELECT table_name FROM duckdb_tables()").fetchall()]
    found = []
    while unread:
        with format.attach(path) as connection:  # a new one after each failed read, which may spoil it
            format.limit_memory(connection, path)
            try:
                while unread:
                    table = unread.pop(0)
                    connection.table(table).aggregate("max(hash(COLUMNS(*)))").fetchall()
            except duckdb.Error:
                found.append(table)
    return found


def _broken_rules(connection: Connection) -> list[str]:
    faults = []
    try:
        for problem, query in _RULES.items():
            rows = connection.execute(f"{query} ORDER BY 1").fetchall()
            faults += named_forecasts([name for (name,) in rows], problem)
    except duckdb.Error as error:
        return [str(error).splitlines()[0]]
    return faults
