"""Tables from a DuckDB file, or from any database that SQLAlchemy reaches."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from netrisk.core.errors import InputError, SettingsError
from netrisk.core.notes import Note
from netrisk.settings.environment import Secrets
from netrisk.settings.sources import SqlSource
from netrisk.tables.sheets import FrameSheet, Sheet, distinct_names
from netrisk.tables.text import require_file

_BATCH_CELLS = 500_000
_CONNECT_SECONDS = 30
_ENDING = re.compile(r";(\s|;|--.*)*$")
_ZONED = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d.*[-+]\d\d:\d\d")


class _Result(FrameSheet):
    def __init__(self, frame: pl.DataFrame, name: str) -> None:
        super().__init__(frame, name, "series", "SQL")
        self._shifted = [column.name.strip() for column in frame[:, :20] if _is_a_day_off(column)]

    def findings(self) -> list[Note]:
        return [
            Note(
                "time_zone",
                f"The moments in the column {column} of {self.name} fall on weekends, and seem a day off. "
                f"Select the exchange's own dates, as in ({column} at time zone 'Asia/Tokyo')::date.",
            )
            for column in self._shifted
        ]


def read_sql(source: SqlSource, wanted: Sequence[str]) -> dict[str, Sheet]:
    """The result of each wanted table's query, if the source has one."""
    queries = {part: query for part, query in source.queries.items() if part in wanted}
    sheets = _run(source, {f"sql.{part}": query for part, query in queries.items()})
    return dict(zip(queries, sheets, strict=True))


def query_sheet(source: SqlSource, query: str, setting: str) -> Sheet:
    """The result of one more query on the source. `setting` names it in messages."""
    return _run(source, {setting: query})[0]


def _run(source: SqlSource, queries: Mapping[str, str]) -> list[Sheet]:
    if not queries:
        return []
    place = str(source.path or source.url)  # a url is still the template here, without its secrets
    frames = _from_duckdb(source.path, queries) if source.path else _from_url(place, queries)
    return [
        _Result(frame, f"the {setting.removeprefix('sql.')} query on {place}")
        for setting, frame in frames.items()
    ]


def _is_a_day_off(column: pl.Series) -> bool:
    """Moments with a zone whose weeks run from Sunday to Thursday, or from Tuesday to Saturday."""
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        days = column.unique().dt.date()
    elif column.dtype == pl.String and len(column) and _ZONED.fullmatch(column[0] or ""):
        days = column.unique().str.slice(0, 10).str.to_date(strict=False)
    else:
        return False
    return set(days.dt.weekday().drop_nulls()) in ({7, 1, 2, 3, 4}, {2, 3, 4, 5, 6})


def _from_duckdb(path: Path, queries: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    import duckdb

    require_file(path, limit=2**62)
    frames = {}
    with duckdb.connect(":memory:", config={"autoinstall_known_extensions": False}) as connection:
        try:
            # Otherwise the machine's zone and locale decide which date a moment has.
            connection.execute("set TimeZone = 'UTC'; set Calendar = 'gregorian'")
            literal = str(path.absolute()).replace("'", "''")
            connection.execute(f"attach '{literal}' as source (type duckdb, read_only); use source")
        except duckdb.Error as error:
            raise InputError(
                f"{path} cannot be opened as a DuckDB file: {Secrets().hide(error)}. "
                "Check the path, and close any program that is writing to it."
            ) from None
        for part, query in queries.items():
            try:
                if not _only_reads(connection, query):
                    raise SettingsError(f"{part} may only read. Write it as one SELECT.")
                frames[part] = pl.DataFrame(connection.sql(query).to_arrow_table())
            except duckdb.Error as error:
                raise InputError(
                    f"The query {part} failed on {path}: {Secrets().hide(error)}. Correct it."
                ) from None
    return frames


def _only_reads(connection: Any, query: str) -> bool:
    import duckdb

    kinds = [statement.type for statement in connection.extract_statements(query)]
    if kinds != [duckdb.StatementType.MULTI]:
        return kinds == [duckdb.StatementType.SELECT]
    try:  # anything with a PIVOT in it, which is a query if it can stand as a subquery
        connection.extract_statements(f"from ({_ENDING.sub('', query)}\n)")
    except duckdb.ParserException:
        return False
    return True


def _from_url(template: str, queries: Mapping[str, str]) -> dict[str, pl.DataFrame]:
    try:
        import sqlalchemy
    except ImportError:
        raise SettingsError(
            '`sql.url` needs an extra. In a clone of netrisk, run: pip install ".[sql]"'
        ) from None

    secrets = Secrets()
    filled = secrets.fill_url(template)
    problem = f"The database {template} cannot be reached"
    cure = "Check the url, its variables and the server."
    try:
        url = sqlalchemy.make_url(filled)
        options: dict[str, Any] = {"no_parameters": True}  # so % and : stay text
        if url.get_backend_name() == "postgresql":
            options["postgresql_readonly"] = True
            if url.get_driver_name().startswith("psycopg"):
                url = url.set(query={"connect_timeout": str(_CONNECT_SECONDS), **url.query})
        elif (
            url.get_backend_name() == "sqlite"
            and not Path(url.database or "").is_file()
            and "uri" not in url.query
        ):
            raise FileNotFoundError("there is no such file")  # SQLite would create one
        frames = {}
        # Leaving the block rolls back: nothing is ever committed.
        with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
            connection.execution_options(**options)
            for part, query in queries.items():
                problem = f"The query {part} failed on {template}"
                cure = "Correct it."
                frames[part] = _as_frame(connection.exec_driver_sql(query))
        return frames
    except ImportError as error:
        cause = secrets.hide(error)
        problem = f"The driver for {template} is missing"
        cure = "Install it with pip."
    except Exception as error:  # drivers raise their own types, and any may quote a secret
        cause = secrets.hide(getattr(error, "orig", None) or error)
    raise InputError(f"{problem}: {cause}. {cure}")


def _as_frame(result: Any) -> pl.DataFrame:
    names = distinct_names(result.keys())
    parts = [pl.DataFrame(schema=dict.fromkeys(names, pl.Null))]
    for rows in result.partitions(_BATCH_CELLS // len(names)):
        columns = zip(*rows, strict=True)
        parts.append(pl.DataFrame([_column(name, cells) for name, cells in zip(names, columns, strict=True)]))
    return pl.concat(parts, how="vertical_relaxed")


def _column(name: str, cells: Sequence[Any]) -> pl.Series:
    """Anything but floats goes as text, in which a moment keeps the date that the server gave it."""
    if all(cell is None or type(cell) is float for cell in cells):
        return pl.Series(name, cells, dtype=pl.Float64)
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], dtype=pl.String)
