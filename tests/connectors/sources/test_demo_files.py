import io

import pandas as pd
from pandas.testing import assert_series_equal

from netrisk.connectors import read_holdings
from netrisk.connectors.sources.demo_files import demo_files


def test_the_files_tell_one_story(tmp_path):
    files = demo_files()
    tables = {name: pd.read_csv(io.StringIO(text)) for name, text in files.items() if name != "broker.csv"}
    weekly = tables["prices.csv"].set_index("date")
    daily = tables["days.csv"].pivot(index="date", columns="ticker", values="adj_close")
    assert_series_equal(weekly["SIM0001"], daily["SIM0001"][weekly.index])
    assert weekly.iloc[:, :20].notna().all(axis=None) and weekly.isna().any(axis=None)
    (tmp_path / "broker.csv").write_text(files["broker.csv"])
    held = tables["holdings.csv"].set_index("ticker")["market_value"]
    assert (read_holdings(tmp_path / "broker.csv").weights - held / held.sum()).abs().max() < 1e-12
    assert list(tables["positions.csv"]["market_value"].tail(len(held))) == list(held)
