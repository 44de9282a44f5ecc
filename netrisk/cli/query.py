"""`netrisk query`: SQL on the store."""

from typing import Annotated

import typer

from netrisk.cli import options, portfolios
from netrisk.cli.output import Format, print_table


def query(
    sql: Annotated[
        str, typer.Argument(help='One SELECT, such as "select * from estimates". Try "from data_dictionary".')
    ],
    config: options.ConfigFile = None,
    store: options.StoreFile = None,
    known_at: portfolios.KnownAt = None,
    style: options.Style = Format.table,
) -> None:
    """Run SQL on the store. It cannot write, or touch other files."""
    from netrisk.cli.config import reading, store_alone

    with reading(store_alone(config, store)) as project:
        print_table(project.query(sql, known_at=known_at), style)
