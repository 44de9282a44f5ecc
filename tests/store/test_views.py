"""The store from a bare DuckDB connection."""

import shutil

import duckdb
import numpy as np
import pytest

from tests.operating import Site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("views"), 23, models={"default": {}, "plain": {"penalty": "none"}})
    site.returns = site.returns.rename(columns={"A000": "O'Neil"})
    site.labels = site.labels.rename(index={"A000": "O'Neil"})
    site.write()
    site.run()
    site.returns.iloc[21] += 0.01
    site.write()
    site.run(restate_from=21)
    return site


@pytest.fixture
def bare(site):
    with duckdb.connect(site.store, read_only=True) as connection:
        yield connection


def square(table, assets):
    rows, columns, values = table.columns
    return table.pivot(index=rows, columns=columns, values=values).loc[assets, assets]


def test_three_views_rebuild_the_covariance(site, bare):
    for day, wanted in site.covariances(model="plain").items():
        loadings, omega, specific = (
            bare.execute(f"FROM {view} WHERE model = 'plain' AND as_of = ?", [day]).df()
            for view in ("loadings", "factor_covariance", "specific_risk")
        )
        assert (loadings["loading"] != 0).all() and (omega["covariance"] != 0).all()
        b = loadings.pivot(index="asset", columns="factor", values="loading").fillna(0)
        omega = omega.pivot(index="factor_a", columns="factor_b", values="covariance")
        omega = omega.reindex(index=b.columns, columns=b.columns).fillna(0)
        rebuilt = b @ omega @ b.T + np.diag(specific.set_index("asset")["variance"][b.index])
        np.testing.assert_allclose(rebuilt, wanted.loc[b.index, b.index], rtol=1e-10)


def test_macros_agree_with_the_api(site, bare):
    day = site.days[21]
    wanted = site.covariances(model="plain")[day]
    scaled = wanted / np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    which = f"on_date := '{day:%Y-%m-%d}', model_name := 'plain'"
    for name, matrix in (("covariance", wanted), ("correlation", scaled)):
        found = square(bare.sql(f"FROM {name}_matrix({which})").df(), matrix.index)
        np.testing.assert_allclose(found, matrix, rtol=1e-10)
        pairs = bare.sql(f"SELECT {name}('O''Neil', 'A001', {which}), {name}('A001', 'A001', {which})")
        assert pairs.fetchall()[0] == pytest.approx((matrix.iloc[0, 1], matrix.iloc[1, 1]), rel=1e-10)


def test_a_macro_takes_its_date_from_the_callers_rows(site, bare):
    found = bare.sql(
        "SELECT covariance('A002', 'A001', on_date := as_of) FROM estimates "
        "WHERE model = 'default' ORDER BY as_of"
    ).fetchall()
    wanted = [matrix.loc["A002", "A001"] for matrix in site.covariances().values()]
    np.testing.assert_allclose(np.ravel(found), wanted, rtol=1e-10)


def test_macros_give_no_number_for_what_is_not_there(bare):
    assert bare.sql("SELECT covariance('A001', 'typo'), correlation('typo', 'typo')").fetchall()[0] == (
        None,
        None,
    )
    for call in (
        "SELECT covariance('A001', 'A002', on_date := '2001-01-01')",
        "FROM covariance_matrix(model_name := 'x')",
    ):
        with pytest.raises(duckdb.Error, match="No such forecast"):
            bare.sql(call).fetchall()


@pytest.mark.parametrize("name", ["store", "memory", "estimates", "main"])
def test_the_name_of_the_file_does_not_matter(site, tmp_path, name):
    with duckdb.connect(shutil.copy(site.store, tmp_path / f"{name}.duckdb"), read_only=True) as connection:
        assert connection.sql("SELECT count(*) FROM estimates").fetchall()[0] == (8,)
        assert connection.sql("SELECT correlation('A001', 'A001')").fetchall()[0] == pytest.approx((1,))


def test_the_file_is_in_a_format_that_duckdb_1_4_opens(bare):
    (tags,) = bare.sql("SELECT tags FROM duckdb_databases() WHERE database_name = 'risk'").fetchall()[0]
    assert tags["storage_version"].startswith("v1.4")
