"""Characteristics as they were known, and size from traded value."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from netrisk.connectors import load_market
from netrisk.connectors.sources.simulated_days import simulate_days
from netrisk.core.errors import InputError, SettingsError
from netrisk.settings.sources import SourceSettings
from tests.connectors.helpers import daily_prices, found, load, stacked, write

PRICES = daily_prices("ABC")
SCORES = pd.DataFrame(
    {"C": [1.5, np.nan, -3.0, 9.0], "A": [np.nan, 0.0, 2.5, 9.0], "Z": 7.0},
    index=pd.DatetimeIndex(["2023-06-30", "2024-01-12", "2024-02-03", "2024-03-16"], name="date"),
)
FRIDAYS = pd.date_range("2023-12-29", "2024-03-15", freq="W-FRI")
KNOWN = SCORES.ffill().reindex(FRIDAYS, method="ffill").reindex(columns=list("ABC"))


class Desk:
    def characteristics(self):
        return {"score": SCORES, "other": -SCORES}


def test_each_period_has_the_latest_value_known_at_its_end(tmp_path):
    flags = {
        "prices": write(tmp_path / "p", PRICES),
        "characteristics": {"score": write(tmp_path / "s", SCORES)},
    }
    market = load_market(SourceSettings().with_flags(**flags))
    np.testing.assert_array_equal(market.observed.characteristics["score"].values, KNOWN)
    assert "no score for B" in market.findings[0].text


def test_a_query_comes_before_a_connector(tmp_path):
    with duckdb.connect(tmp_path / "m.duckdb") as connection:
        connection.from_df(stacked(2 * SCORES, "score")).create("scores")
    market = load(
        prices=write(tmp_path / "p", PRICES),
        sql={"path": tmp_path / "m.duckdb", "characteristics": {"score": "from scores"}},
        connector=f"{__name__}:Desk",
    )
    np.testing.assert_array_equal(market.observed.characteristics["score"].values, 2 * KNOWN)
    np.testing.assert_array_equal(market.observed.characteristics["other"].values, -KNOWN)


def test_a_characteristic_that_cannot_apply_is_refused(tmp_path):
    prices = write(tmp_path / "p", PRICES)
    with pytest.raises(InputError, match=r"score.*none of the assets"):
        load(prices=prices, characteristics={"score": write(tmp_path / "s", SCORES[["Z"]])})
    with pytest.raises(SettingsError, match="gives the characteristic score"):
        load(prices=prices, characteristics={"score": {"day_first": True}})


def test_size_is_the_mean_traded_value_of_63_days_unless_it_is_given(tmp_path):
    simulated = simulate_days(24, 200)
    path = write(tmp_path / "p", simulated.long().set_index("date"))
    size = load(prices=path).observed.characteristics["size"].to_frame()
    expected = (simulated.prices * simulated.volumes).rolling(63, min_periods=1).mean()[62:]
    np.testing.assert_allclose(size, expected.reindex(size.index)[size.columns], rtol=1e-10)
    given = load(prices=path, characteristics={"size": write(tmp_path / "s", simulated.prices)})
    np.testing.assert_allclose(
        given.observed.characteristics["size"].values[-1], simulated.prices.ffill().iloc[-1][size.columns]
    )
    assert not found(given, "no_characteristic")
    assert not load(
        prices=write(path, simulated.long().set_index("date").assign(volume=0))
    ).observed.characteristics


def known(tmp_path, text, **options):
    path = write(tmp_path / "s", text)
    market = load(prices=write(tmp_path / "p", PRICES), characteristics={"value": {"path": path, **options}})
    return market.observed.characteristics["value"].to_frame(), market


@pytest.mark.parametrize("header", ["symbol,date,filingDate,value", "tic,datadate,rdq,value"])
def test_accounts_count_from_the_day_they_were_filed(tmp_path, header):
    rows = [
        "A,2023-09-30,2023-11-14,1",
        "A,2023-12-31,2024-02-14,2",
        "A,2022-12-31,2024-02-14,8",  # the year before, for comparison
        "A,2023-09-30,2024-03-01,9",  # an amendment of older accounts
        "B,2023-09-30,2023-11-02,3",
        "B,2023-12-31,,4",
    ]
    values, market = known(tmp_path, "\n".join([header, *rows, ""]))
    assert values["A"].tolist() == np.where(FRIDAYS < "2024-02-14", 1, 2).tolist()
    assert set(values["B"]) == {3}
    assert found(market, "skipped_rows")
    assert not found(market, "look_ahead")


def test_values_at_the_ends_of_quarters_are_warned_of_until_a_delay_is_set(tmp_path):
    text = "date,A,B,C\n2023-09-30,1,1,1\n2023-12-31,2,2,2\n"
    assert found(known(tmp_path, text)[1], "look_ahead")
    values, market = known(tmp_path, text, delay_days=45)
    assert values["A"].tolist() == np.where(FRIDAYS < "2024-02-14", 1, 2).tolist()
    assert not market.findings


def test_a_value_goes_stale(tmp_path):
    text = "date,A,B,C\n2022-08-01,1,1,1\n2023-08-01,,2,2\n"
    values, market = known(tmp_path, text)
    assert (
        values["A"].notna().tolist()
        == (pd.Timestamp("2022-08-01") + pd.Timedelta(550, "D") >= FRIDAYS).tolist()
    )
    assert set(values["B"]) == {2}
    assert "value of A in" in market.findings[0]
    assert not known(tmp_path, text, max_age_days=9999)[1].findings
    assert "going stale" in known(tmp_path, "date,A,B,C\n2023-08-01,1,1,1\n2023-09-01,2,2,2\n")[1].findings[0]
