"""Put the words of comments.toml on the store's views and columns, where any SQL tool shows them."""

import tomllib
from importlib import resources

import duckdb

_VERSIONS = "_versions"
_PUBLIC_COLUMNS = """
SELECT table_name, list(column_name) FROM duckdb_columns()
WHERE database_name = current_database() AND NOT internal AND NOT starts_with(table_name, '_')
GROUP BY ALL
"""


def add_comments(connection: duckdb.DuckDBPyConnection) -> None:
    words = tomllib.loads(resources.files(__package__).joinpath("comments.toml").read_text(encoding="utf-8"))
    comments = {}
    for view, columns in connection.execute(_PUBLIC_COLUMNS).fetchall():
        plain = view.removesuffix(_VERSIONS)
        if plain not in words["views"]:
            continue  # a view that the store's owner has added
        known = words["columns"] | words["views"][plain]
        about = (
            known["about"] if view == plain else f"As {plain}, with the rows that have been superseded too."
        )
        comments[f'VIEW "{view}"'] = about
        comments |= {f'COLUMN "{view}"."{column}"': known[column] for column in columns if column in known}
    texts = {target: text.replace("'", "''") for target, text in comments.items()}
    connection.execute("".join(f"COMMENT ON {target} IS '{text}';" for target, text in texts.items()))
