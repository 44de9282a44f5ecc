import numpy as np
import pandas as pd
import polars as pl
import pytest

from netrisk import NetriskError
from netrisk.core.panel import as_panel

DAYS = pd.date_range("2020-01-31", periods=14, freq="ME", name="date")
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (14, 2)), DAYS, ["a", "DATE"])
SPELLINGS = ["%Y/%m/%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT00:00:00.000-05:00", "%Y-%m", "%Y%m%d", "%m/%d/%Y"]
SPELLINGS += ["%d.%m.%Y", "%m/%d/%y", "%d-%b-%Y", "%b %d, %Y"]


def assert_is_the_panel(table):
    panel = as_panel(table)
    assert list(panel.periods) == list(DAYS)
    assert list(panel.names) == ["a", "DATE"]
    np.testing.assert_array_equal(panel.values, RETURNS)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_in_text_are_read_and_sorted(spelling):
    assert_is_the_panel(RETURNS.set_axis(DAYS.strftime(spelling)).iloc[::-1])


@pytest.mark.parametrize("spelling", ["%Y%m%d", "%Y%m"])
def test_dates_in_whole_numbers_are_never_returns(spelling):
    numbered = RETURNS.set_axis(DAYS.strftime(spelling).astype(int))
    assert_is_the_panel(numbered)
    assert_is_the_panel(numbered.reset_index())


def test_a_column_of_dates_is_found_in_any_table():
    table = RETURNS.reset_index()
    assert_is_the_panel(table.sample(frac=1, random_state=0))
    assert_is_the_panel(pl.from_pandas(table).lazy())


@pytest.mark.parametrize(
    ("labels", "words"),
    [(["01/02/2020", "01/03/2020"], "day or the month first"), (["2020-01-03", "2020-13-10"], "not all are")],
)
def test_unclear_dates_are_refused(labels, words):
    with pytest.raises(NetriskError, match=words):
        as_panel(RETURNS[:2].set_axis(labels))


@pytest.mark.parametrize("labels", [[5, 3], ["t2", "t1"], [200012, 200013], [2001, 2002]])
def test_other_labels_stay_as_they_are(labels):
    assert list(as_panel(RETURNS[:2].set_axis(labels)).periods) == labels


def test_columns_of_several_levels_become_plain_labels():
    columns = pd.MultiIndex.from_product([["Close"], ["a", "b"]])
    assets = as_panel(RETURNS.set_axis(columns, axis=1)).assets
    assert (assets.nlevels, list(assets)) == (1, list(columns))
