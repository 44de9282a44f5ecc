"""Standing portfolios between the ends of periods: their alerts, and the record of their value at risk."""

import numpy as np
import pandas as pd
import pytest

from netrisk.analytics import check_limits
from netrisk.analytics.standing import var_record
from netrisk.core.errors import InputError
from tests.midweek import (
    FRIDAY,
    MONDAY,
    NEXT_FRIDAY,
    TUESDAY,
    WEDNESDAY,
    falling_world,
    in_dollars,
    project_of,
    run_to,
)
from tests.operating import identity, webhook

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")


@pytest.fixture
def site(tmp_path):
    """It holds 100 shares of each asset from the first forecast on."""
    world = falling_world(tmp_path)
    book = pd.DataFrame({"date": "2020-05-15", "ticker": world.prices.columns, "shares": 100})
    book.to_csv(world.folder / "book.csv", index=False)
    world.configure(portfolios={"book": "book.csv"})
    return world


@pytest.mark.slow
def test_a_midweek_breach_alerts_once(site):
    run_to(site, FRIDAY)
    limit = 1.2 * project_of(site).risk("book").annualised_volatility
    with webhook() as hook:
        portfolio = {"holdings": "book.csv", "limits": {"volatility": float(limit)}}
        site.configure(portfolios={"book": portfolio}, schedule={"webhook": hook.url})
        for day in (FRIDAY, MONDAY, TUESDAY):
            run_to(site, day)
    (alert,) = hook.received
    assert alert["outcome"] == "breach" and "as of 2020-05-25" in alert["message"]
    project = project_of(site)
    state = project.status().portfolios.iloc[0]
    assert (state["state"], state["as_of"]) == ("breach", TUESDAY)
    assert state["annualised_volatility"] == pytest.approx(project.risk("book").annualised_volatility)
    assert site.sql("FROM portfolio_risk")["as_of"].max() == FRIDAY and site.sql("FROM limit_breaches").empty
    assert site.sql("FROM unfinished_breaches")["as_of"].tolist() == [TUESDAY]

    site.configure(schedule={})
    run_to(site, NEXT_FRIDAY)
    assert site.sql("FROM unfinished_risk").empty and len(site.sql("FROM portfolio_risk")) == 3


def test_the_record_has_each_days_var_beside_the_next_return(site):
    run_to(site, WEDNESDAY)
    before = identity(site.store)
    run_to(site, WEDNESDAY)
    assert identity(site.store) == before
    run_to(site, NEXT_FRIDAY)
    record = site.sql("FROM var_record_versions ORDER BY date")
    assert record["superseded_at"].isna().all()

    worth = in_dollars(site).ffill().sum(axis=1).loc["2020-05-15":]
    assert record["date"].tolist() == list(worth.index[1:])
    np.testing.assert_allclose(record["realised_return"], worth.pct_change().iloc[1:])
    project = project_of(site)
    asked = [project.risk("book", date=day).value_at_risk(0.99, "1d") for day in record["as_of"]]
    np.testing.assert_allclose(record["value_at_risk"], asked)
    assert record["date"][record["breach"]].tolist() == [MONDAY]
    assert project.status().portfolios.loc[0, ["var_breaches", "var_days"]].tolist() == [1, 10]
    assert "1 in 10" in site.cli("status").out


def test_a_corrected_price_gives_a_new_version_of_its_day(site):
    run_to(site, MONDAY)
    site.prices.loc[MONDAY] /= 0.88
    run_to(site, MONDAY)
    versions = site.sql("FROM var_record_versions WHERE date = '2020-05-25' ORDER BY written_at")
    assert versions["breach"].tolist() == [True, False]
    assert versions["superseded_at"].notna().tolist() == [True, False]


def test_undated_holdings_keep_their_past_and_only_the_last_days_are_filled_in(site, monkeypatch):
    monkeypatch.setattr(var_record, "N_DAYS", 3)
    first, second = site.prices.columns[:2]
    for day, asset in ((MONDAY, first), (TUESDAY, second), (WEDNESDAY, second)):
        (site.folder / "book.csv").write_text(f"ticker,weight\n{asset},1\n")
        run_to(site, day)
    returns = site.prices.pct_change()
    wanted = [*returns.loc["2020-05-21":TUESDAY, first], returns.loc[WEDNESDAY, second]]
    np.testing.assert_allclose(site.sql("FROM var_record ORDER BY date")["realised_return"], wanted)


def test_limits_with_a_horizon_and_against_the_benchmarks_var(site):
    run_to(site, MONDAY)
    forecast = project_of(site).forecast()
    held = pd.Series(0.5, forecast.assets[:2])
    index = pd.Series(1 / 12, forecast.assets)
    limits = {
        "volatility": {"max": "20%", "horizon": "3m"},
        "tracking_error": {"max": 0.04, "horizon": 4},
        "relative_value_at_risk": {"max": 2, "level": 0.95, "horizon": "1d"},
    }
    found = check_limits(forecast.risk(held, index), limits).set_index("measure")["value"]

    quarter, month = (forecast.over(periods).covariance() for periods in (13, 4))
    active = held.sub(index, fill_value=0)[month.index]
    assert found["volatility"] == pytest.approx(
        (4 * held @ quarter.loc[held.index, held.index] @ held) ** 0.5
    )
    assert found["tracking_error"] == pytest.approx((13 * active @ month @ active) ** 0.5)
    own, reference = (forecast.risk(weights).value_at_risk(0.95, "1d") for weights in (held, index))
    assert found["relative_value_at_risk"] == pytest.approx(own / reference)
    with pytest.raises(InputError, match="needs a benchmark"):
        check_limits(forecast.risk(held), {"relative_value_at_risk": 2})
