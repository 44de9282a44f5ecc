"""Users' SQL, which may read the store and nothing else."""

import re
from collections.abc import Sequence
from typing import Any

import duckdb
import pandas as pd

from netrisk.core.errors import InputError
from netrisk.store.format import Connection, is_corruption

_END = re.compile(r";[;\s]*(--[^\n]*\s*)?$")


def confine(connection: Connection) -> None:
    """A read-only attach alone would still allow COPY TO, and DETACH followed by a writable ATTACH."""
    connection.execute(
        "SET temp_directory = ''; SET autoload_known_extensions = false; SET enable_external_access = false; "
        "SET allowed_configs = ['enable_progress_bar']; SET lock_configuration = true"
    )


def select(connection: Connection, sql: str, parameters: Sequence[Any] | None) -> pd.DataFrame:
    try:
        statements = connection.extract_statements(sql)
        kinds = [statement.type for statement in statements]
        if kinds == [duckdb.StatementType.MULTI]:  # a PIVOT; as a subquery it can only read
            return connection.execute(f"FROM ({_END.sub('', sql)}\n)", parameters).df()
        if kinds != [duckdb.StatementType.SELECT]:
            raise InputError(
                "The store is read-only, and a query is one SELECT statement. Rewrite it as one."
            )
        return connection.execute(statements[0], parameters).df()
    except duckdb.PermissionException:
        raise InputError(
            "A query can read the store and no other file. Open other files with duckdb itself."
        ) from None
    except (MemoryError, duckdb.OutOfMemoryException):
        raise InputError(
            "The query's answer does not fit in memory. Ask for fewer rows or columns, with WHERE or LIMIT."
        ) from None
    except duckdb.Error as error:
        if is_corruption(error):
            raise
        raise InputError(f"The query failed: {error}") from None
