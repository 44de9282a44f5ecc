"""A connector of your own: closes and sectors from a SQLite database.

python examples/own_connector.py     # fills examples/desk.sqlite with a simulated market
netrisk inspect --config examples/own_connector.yaml
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent


class DeskDatabase:
    """netrisk calls this with the `options` of the config, and then each method that it needs."""

    def __init__(self, file: str) -> None:
        self.address = (HERE / file).absolute().as_uri() + "?mode=ro"

    def prices(self) -> pd.DataFrame:
        return self._query("select date, ticker, adj_close from closes")

    def groups(self) -> pd.DataFrame:
        return self._query("select ticker, sector, industry from firms")

    def _query(self, query: str) -> pd.DataFrame:
        with closing(sqlite3.connect(self.address, uri=True)) as connection:
            return pd.read_sql(query, connection)


if __name__ == "__main__":
    from netrisk.connectors.sources.simulated import simulate_market

    returns, labels = simulate_market(n_assets=40, n_periods=120, gaps=False)
    closes = (100 * (1 + returns).cumprod()).rename_axis(columns="ticker").stack().rename("adj_close")
    with closing(sqlite3.connect(HERE / "desk.sqlite")) as database:
        closes.to_sql("closes", database, if_exists="replace")
        labels.to_sql("firms", database, if_exists="replace")
