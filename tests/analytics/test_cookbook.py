"""Every query of docs/queries.md, against the same figure from the dense matrix."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import analytics
from tests.answers import AWKWARD, awkward_store, demo_folder, dense

PAGE = (Path(__file__).parents[2] / "docs" / "queries.md").read_text(encoding="utf-8")
QUERIES = dict(re.findall(r"^### (.+?)\n.*?```sql\n(.*?)```", PAGE, re.MULTILINE | re.DOTALL))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with netrisk.open(demo_folder(tmp_path_factory.getbasetemp()) / "risk.duckdb") as opened:
        yield opened


@pytest.fixture(scope="module")
def expected(store):
    """By title: a column of the query's result, and its values."""
    every = list(store.forecasts())
    last, sigma = every[-1], dense(every[-1])
    scales = pd.Series(np.sqrt(np.diag(sigma)), index=last.assets)
    rho, weights = (
        sigma / np.outer(scales, scales),
        pd.Series({"SIM0001": 0.5, "SIM0002": 0.7, "SIM0003": -0.2}),
    )
    hedges = rho["SIM0001"].drop("SIM0001").nlargest(5).index
    means = last.loadings.filter(regex="^style:").sort_index(axis=1).groupby(last.groups).mean()
    rises = (last.specific_variance / every[-14].specific_variance) ** 0.5 - 1
    surprises = (
        (store.returns().iloc[-1] / every[-2].volatility).dropna().sort_values(key=abs, ascending=False)
    )
    parts = every[-2].driver_exposures.loc["SIM0001"] * last.driver_returns
    return {
        "The most volatile assets": ("annualised_volatility", scales.nlargest(10) * 52**0.5),
        "The best hedges for an asset": ("hedge_ratio", sigma.loc[hedges, "SIM0001"] / scales[hedges] ** 2),
        "A portfolio's volatility": ("annualised_volatility", [last.risk(weights).annualised_volatility]),
        "Style exposures by sector": ("exposure", means.stack()),
        "A pair's correlation": (
            "correlation",
            analytics.pair_history(every, "SIM0001", "SIM0002")["correlation"],
        ),
        "Momentum's worst weeks": (
            "driver_return",
            sorted(each.driver_returns["momentum"] for each in every[1:])[:5],
        ),
        "What each driver gave an asset last week": ("contribution", sorted(parts[parts != 0])),
        "Whose specific risk rose most in a quarter": ("rise", rises.nlargest(10)),
        "The latest week's surprises": ("z", surprises.head(10)),
    }


@pytest.mark.slow
def test_every_query_on_the_page_is_checked(expected):
    assert QUERIES.keys() == expected.keys()
    assert len(QUERIES) == PAGE.count("```sql")


@pytest.mark.parametrize("title", QUERIES)
@pytest.mark.slow
def test_a_query_gives_the_right_numbers(store, expected, title):
    column, values = expected[title]
    np.testing.assert_allclose(store.sql(QUERIES[title])[column].dropna(), values, atol=1e-12)


def test_awkward_names_stay_text_in_sql(tmp_path_factory):
    with netrisk.open(awkward_store(tmp_path_factory.getbasetemp())) as store:
        found = [store.sql("SELECT covariance(?, ?) AS c", [name, "O'Neil"])["c"][0] for name in AWKWARD]
        np.testing.assert_allclose(found, dense(store.forecast()).loc[AWKWARD, "O'Neil"])
