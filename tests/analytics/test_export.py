import csv
import importlib

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from pyarrow import parquet

from netrisk import NetriskError
from netrisk.analytics import export
from netrisk.core.covariance_model import with_model
from tests.answers import AWKWARD, dense, forecasts


@pytest.fixture
def forecast():
    return forecasts()[-1]


def read_matrix(path, sheet=0):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    if path.suffix == ".xlsx":
        return pd.read_excel(path, sheet, index_col=0, converters={0: str})
    table = pd.read_csv(path, index_col=0, converters={0: str})
    return table.rename(index={"'=1+1": "=1+1"}, columns={"'=1+1": "=1+1"})


def stated(path):
    if path.suffix == ".parquet":
        return parquet.read_schema(path).metadata[b"units"].decode()
    if path.suffix == ".xlsx":
        return dict(openpyxl.load_workbook(path)["about"].values)["units"]
    return path.read_text().partition(",")[0]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
@pytest.mark.parametrize(("scale", "units"), [(1, "per week"), (52, "annualised")])
def test_the_covariance_comes_back_with_its_names_and_units(forecast, tmp_path, suffix, scale, units):
    path = tmp_path / f"sigma{suffix}"
    export(forecast, path, annualised=scale > 1)
    table = read_matrix(path)
    assert list(table.index) == list(table.columns) == list(forecast.assets)
    np.testing.assert_allclose(table, scale * dense(forecast), rtol=1e-9)
    assert units in stated(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_the_factor_form_rebuilds_the_covariance(forecast, tmp_path, suffix):
    path, names = tmp_path / f"form{suffix}", ["A012", "O'Neil", "A005", "007"]
    export(forecast, path, "factors", assets=names, annualised=True)
    if suffix == ".xlsx":
        b, omega, d = (read_matrix(path, sheet) for sheet in range(3))
    else:
        table = pd.read_csv(path) if suffix == ".csv" else pd.read_parquet(path)
        b, omega, d = (
            part.pivot(index="row", columns="column", values="value").fillna(0)
            for _, part in table.groupby("part", sort=False)
        )
        assert "annualised" in table["units"].iloc[-1]
    b = b.loc[names]
    sigma = b @ omega.loc[b.columns, b.columns] @ b.T + np.diag(d.sum(axis=1)[names])
    np.testing.assert_allclose(sigma, 52 * dense(forecast).loc[names, names], rtol=1e-9)


def test_correlation_written_in_pieces(forecast, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.import_module("netrisk.analytics.export"), "_CELLS_AT_ONCE", 100)
    export(forecast, tmp_path / "rho.csv", "correlation")
    scales = np.sqrt(np.diag(dense(forecast)))
    np.testing.assert_allclose(read_matrix(tmp_path / "rho.csv"), dense(forecast) / np.outer(scales, scales))


@pytest.mark.parametrize("form", ["covariance", "factors"])
def test_names_stay_text_in_spreadsheets(forecast, tmp_path, form):
    export(forecast, tmp_path / "out.xlsx", form)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "out.xlsx") for row in sheet for cell in row]
    assert {cell.value for cell in cells if cell.data_type == "s"} >= set(AWKWARD)
    assert not any(cell.data_type == "f" for cell in cells)
    export(forecast, tmp_path / "out.csv", form)
    texts = {text for row in csv.reader((tmp_path / "out.csv").read_text().splitlines()) for text in row}
    assert "'=1+1" in texts
    assert not any(text.startswith("=") for text in texts)


def test_a_store_is_never_overwritten_whatever_it_is_called(forecast, tmp_path):
    duckdb.connect(tmp_path / "risk.duckdb").close()
    before = (tmp_path / "risk.duckdb").read_bytes()
    (tmp_path / "link.csv").symlink_to(tmp_path / "risk.duckdb")
    with pytest.raises(NetriskError, match="is a store"):
        export(forecast, tmp_path / "link.csv")
    assert (tmp_path / "risk.duckdb").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "words"),
    [("out.txt", "End its name"), ("folder.csv", "not a file"), ("file/out.csv", "Cannot write")],
)
def test_bad_places(forecast, tmp_path, name, words):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(NetriskError, match=words):
        export(forecast, tmp_path / name)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_names_that_the_formats_use_themselves(forecast, tmp_path, suffix):
    names = ["asset", "<r>a & b</r>", 'a,"b"', "Société", *forecast.assets[4:]]
    export(with_model(forecast, assets=pd.Index(names)), tmp_path / f"out{suffix}")
    table = read_matrix(tmp_path / f"out{suffix}")
    assert list(table.index) == names
    assert list(table.columns)[1:] == names[1:]  # pandas renames a repeated heading
    np.testing.assert_allclose(table, dense(forecast), rtol=1e-9)
