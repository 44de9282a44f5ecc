"""What a weekly feed brings: dividends, joiners, leavers, renames, halts, late data and withdrawn values."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import netrisk
from tests.operating import Site, World, assert_same, identity, since

pytestmark = pytest.mark.filterwarnings("ignore:The forecast is old")


class Feed(Site):
    """Daily prices of 12 assets, for 40 weeks. `give` writes a table and runs, counting the periods made."""

    def __init__(self, folder, **settings):
        super().__init__(folder, 40, returns=None, prices="returns.csv", **settings)
        days = pd.bdate_range("2019-12-27", self.days[-1], name="date")
        rng = np.random.default_rng(3)
        moves = rng.normal(0, 0.01, (len(days), 12)) + rng.normal(0, 0.01, (len(days), 1))
        self.prices = pd.DataFrame(80 * np.exp(moves.cumsum(axis=0)), days, self.returns.columns).round(4)

    def to(self, week, prices=None):
        return (self.prices if prices is None else prices).loc[: self.days[week]]

    def give(self, table, **options):
        self.write(table)
        self.steps = 0

        def count(*_):
            self.steps += 1

        return self.run(progress=count, **options)

    def clean(self, table):
        """The forecasts of a new store that is given this table."""
        other = Feed(self.folder / "clean")
        other.labels = self.labels
        other.give(table)
        return other.covariances()


@pytest.fixture
def feed(tmp_path):
    return Feed(tmp_path)


def is_quiet(report):
    return report.revised.empty and not any("restate" in note for note in report.describe_warnings(None))


def test_dividends_and_splits_with_volumes_cost_a_week(feed):
    volumes = pd.DataFrame(1e6, feed.prices.index, feed.prices.columns)

    def long(week, factors):
        fields = {"adj_close": (feed.prices * factors).round(2), "volume": volumes}
        table = pd.DataFrame({name: feed.to(week, one).stack() for name, one in fields.items()})
        return table.rename_axis(["date", "ticker"])

    feed.give(long(22, 1.0))
    for week, factors in ((23, np.r_[0.995, np.ones(11)]), (24, np.r_[0.99, 0.25, np.ones(10)])):
        assert is_quiet(feed.give(long(week, factors))) and feed.steps <= 2


def test_rounding_in_a_short_feed_is_no_revision(feed):
    feed.give(feed.to(22).round(2))
    for week in (23, 24, 25):
        assert is_quiet(feed.give((feed.to(week).iloc[-21:] * 0.995).round(2))) and feed.steps <= 2


def test_joiners_cost_a_week_until_a_restatement_gives_them_their_past(feed):
    labels = feed.labels
    feed.labels = labels[2:]
    feed.give(feed.to(22).iloc[:, 2:])
    for week, first in ((23, 1), (24, 0), (25, 0)):
        feed.labels = labels[first:]
        report = feed.give(feed.to(week).iloc[:, first:])
        assert is_quiet(report) and feed.steps <= 2 and report.models[0].n_assets == 12 - first
    assert feed.sql("SELECT joined_after FROM listings ORDER BY asset")["joined_after"][:2].tolist() == [
        feed.days[23],
        feed.days[22],
    ]
    with netrisk.open(feed.store) as store:
        assert store.forecast().history["A000"] == 26
    feed.give(feed.to(26), restate_from=0)
    assert_same(feed.covariances(), feed.clean(feed.to(26)))


def test_a_correction_from_before_a_joiner_leaves_no_trace(tmp_path):
    wrong, right = World(tmp_path / "wrong"), World(tmp_path / "right")
    for world in (wrong, right):
        prices = world.prices.copy()
        prices.iloc[30, 2] *= 1.05 if world is wrong else 1
        world.write(prices.drop(columns="A009"))
        world.run(21)
        world.write(prices)
        world.run(23)
        world.write()
        assert not any(note.kind == "method_changed" for note in world.run().findings)
    assert_same(since(wrong.covariances(), wrong.days[24]), since(right.covariances(), right.days[24]))


def test_a_leaver_costs_a_week_and_is_not_bought(feed):
    feed.give(feed.to(22))
    feed.labels = feed.labels[1:]
    feed.give(feed.to(23).iloc[:, 1:])
    assert feed.steps <= 2
    assert feed.sql("SELECT asset, last_day FROM listings WHERE last_day IS NOT NULL").values.tolist() == [
        ["A000", feed.days[22]]
    ]
    with netrisk.Project(feed.folder / "config.yaml") as project:
        with pytest.warns(netrisk.NetriskWarning, match="no longer trade.*A000"):
            assert "A000" not in project.minvar().index
            best = project.optimise({"A000": 0.1, "A001": 0.9}, long_only=True).weights
        assert best["A000"] == 0.1 and best.sum() == pytest.approx(1)
        assert "A000" in project.minvar(date=feed.days[22]).index


@pytest.mark.parametrize("n_rows", [21, 999])
def test_a_history_that_moves_to_a_new_ticker_is_one_asset(feed, n_rows):
    feed.give(feed.to(22))
    then = datetime.now(UTC)
    renamed = feed.to(23).rename(columns={"A003": "NEW"})
    feed.labels = feed.labels.rename(index={"A003": "NEW"})
    assert is_quiet(feed.give(renamed.iloc[-n_rows:]))
    assert_same(since(feed.covariances(), feed.days[23]), since(feed.clean(renamed), feed.days[23]))
    before = identity(feed.store)
    feed.give(renamed.iloc[-n_rows:])
    assert identity(feed.store) == before
    with netrisk.Project(feed.folder / "config.yaml") as project:
        held = pd.DataFrame({"date": [feed.days[20]], "ticker": ["A003"], "weight": [1.0]})
        total = project.attribution(netrisk.Portfolio.read(held)).total
        assert total == pytest.approx(renamed["NEW"].iloc[-1] / renamed["NEW"][feed.days[20]] - 1)
        assert project.store.returns(known_at=then)["A003"].notna().all()


def test_a_rename_changes_no_answer_about_the_past(feed):
    book = {"A003": 0.6, "A004": 0.4}

    def answers():
        with netrisk.Project(feed.folder / "config.yaml") as project:
            result = project.attribution(book, start=feed.days[20], end=feed.days[22])
            residuals = project.query(f"FROM residual_returns WHERE as_of <= '{feed.days[22]}'")
            return [
                *result.contributions("driver")["contribution"],
                *result.contributions("sector")["contribution"],
                *project.history(book, end=feed.days[21])["z"],
                *project.bridge(feed.days[20], feed.days[22], book).steps["volatility"],
                project.historical_risk(book, level=0.9, date=feed.days[22]).value_at_risk(),
                *sorted(residuals["residual_return"]),
                *project.query(
                    "SELECT sum(weight) FROM market_weights JOIN driver_exposures USING (as_of, asset) "
                    f"WHERE driver = 'market' AND as_of = '{feed.days[22]}'"
                ).iloc[0],
            ]

    feed.give(feed.to(22))
    before = answers()
    feed.labels = feed.labels.rename(index={"A003": "NEW"})
    feed.give(feed.to(23).rename(columns={"A003": "NEW"}))
    assert answers() == pytest.approx(before, abs=1e-12)
    with netrisk.Project(feed.folder / "config.yaml") as project:
        assert "By the listings, A003 is NEW." in project.risk(book).notes
        steps = project.bridge(feed.days[22], feed.days[23], book).steps["volatility"]
        assert steps["drift"] == steps["coverage"] == 0


def test_a_forecast_that_had_both_tickers_of_a_firm_keeps_them_apart(feed):
    both = feed.prices.assign(NEW=feed.prices["A003"])
    feed.labels.loc["NEW"] = feed.labels.loc["A003"]
    feed.give(feed.to(22, both))
    feed.give(feed.to(23, both).drop(columns="A003"))
    with netrisk.open(feed.store) as store:
        assert store.sql("SELECT name FROM aliases")["name"].tolist() == ["A003"]
        in_sql = store.sql(f"SELECT asset FROM market_weights WHERE as_of = '{feed.days[22]}'")["asset"]
        assert sorted(in_sql) == sorted(store.forecast(feed.days[22]).assets) == sorted(both)


@pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
def test_a_joiner_is_a_step_of_coverage_and_no_drift(feed):
    feed.give(feed.to(22).iloc[:, 1:])
    feed.give(feed.to(24))
    with netrisk.Project(feed.folder / "config.yaml") as project:
        found = project.bridge(feed.days[22], feed.days[24], {"A000": 0.5, "A001": 0.5})
        gain = project.risk({"A000": 0.5, "A001": 0.5}).annualised_volatility
        gain -= project.risk({"A001": 0.5}).annualised_volatility
    assert found.steps["volatility"][["drift", "coverage"]].tolist() == pytest.approx([0, gain])
    assert any("does not cover A000" in note for note in found.notes)


@pytest.mark.filterwarnings("ignore:The forecast of")
def test_attribution_keeps_the_published_drivers_returns_after_a_correction(feed):
    feed.give(feed.to(22))
    corrected = feed.to(23).copy()
    corrected.loc[feed.days[22] :, "A001"] *= 0.9
    feed.give(corrected)
    stored = feed.sql(
        "SELECT sum(exposure * driver_return) FROM driver_exposures x JOIN driver_returns r USING (driver) "
        f"WHERE asset = 'A002' AND x.as_of = '{feed.days[21]}' AND r.as_of = '{feed.days[22]}'"
    )
    with netrisk.Project(feed.folder / "config.yaml") as project:
        parts = project.attribution({"A002": 1}, start=feed.days[21], end=feed.days[22]).contributions()
    assert parts["contribution"].drop("stock selection").sum() == pytest.approx(stored.iloc[0, 0])


def test_a_holding_that_has_ended_is_cash(feed):
    last_day = feed.days[22] + pd.Timedelta(days=4)
    (feed.folder / "listings.csv").write_text(f"ticker,last_day,last_return\nA005,{last_day:%Y-%m-%d},-0.6\n")
    feed.configure(listings="listings.csv", funds={"FUND": {"A005": 0.5, "A006": 0.5}})
    feed.give(feed.to(31))
    book = {feed.days[21]: {"A005": 0.5, "A006": 0.5}}
    growth = feed.prices / feed.prices.loc[feed.days[21]]
    with netrisk.Project(feed.folder / "config.yaml") as project:
        for day in (feed.days[23], feed.days[31]):
            kept = growth["A006"][day]
            weight = kept / (kept + 0.4 * growth["A005"][last_day])
            assert project.risk(book, date=day).weights.to_dict() == pytest.approx({"A006": weight})
        assert not any(note.is_warning for note in project.attribution(book).notes)
        with pytest.warns(netrisk.NetriskWarning, match="still among the members of FUND"):
            project.risk({"FUND": 1}, date=feed.days[23])


@pytest.mark.parametrize("has_old_names", [False, True])
def test_a_ticker_that_passes_to_another_renamed_firm_leaves_both_histories(feed, has_old_names):
    names = {"A003": "NEW", "A004": "A003"}
    if has_old_names:
        feed.give(feed.to(20))
    rows = f"NEW,A003,{feed.days[21]:%F}\nA003,A004,{feed.days[22]:%F}\n"
    (feed.folder / "listings.csv").write_text("ticker,former_ticker,renamed_on\n" + rows)
    feed.configure(listings="listings.csv")
    feed.labels = feed.labels.rename(index=names)
    prices = feed.to(24).rename(columns=names)
    assert is_quiet(feed.give(feed.to(23, prices))) and is_quiet(feed.give(prices.iloc[-21:]))
    with netrisk.open(feed.store) as store:
        stored = store.returns()[["NEW", "A003"]]
    np.testing.assert_allclose(stored, prices.resample("W-FRI").last().pct_change()[1:][["NEW", "A003"]])


def test_a_stated_rename_carries_a_stored_history_on(feed):
    feed.give(feed.to(22))
    (feed.folder / "listings.csv").write_text("ticker,former_ticker\nNEW,A003\n")
    feed.configure(listings="listings.csv")
    renamed = feed.to(23).rename(columns={"A003": "NEW"})
    feed.labels = feed.labels.rename(index={"A003": "NEW"})
    feed.give(renamed.iloc[-6:].assign(NEW=renamed["NEW"].iloc[-5:]))
    assert_same(since(feed.covariances(), feed.days[23]), since(feed.clean(renamed), feed.days[23]))


@pytest.mark.parametrize(("last_week", "factor", "n_assets"), [(26, 0.65, 12), (38, 18, 13)])
def test_a_first_price_after_a_gap_longer_than_the_feed(feed, last_week, factor, n_assets):
    """After a halt it is chained to the stored one. After a long gap it is another firm's."""
    prices = feed.to(last_week + 1).copy()
    reopening = feed.days[last_week] + pd.Timedelta(days=4)
    prices.loc[feed.days[21] + pd.Timedelta(days=1) : reopening - pd.Timedelta(days=1), "A005"] = np.nan
    prices.loc[reopening:, "A005"] *= factor
    feed.give(feed.to(last_week, prices))
    report = feed.give(prices.iloc[-21:])
    assert report.revised.empty and any("A005" in note for note in report.describe_warnings(None))
    assert len(feed.sql("FROM listings")) == n_assets
    feed.give(prices.iloc[-21:], restate_from=last_week)
    clean = feed.clean(prices)
    query = "SELECT * FROM days ORDER BY asset, date"
    with netrisk.open(feed.folder / "clean" / "risk.duckdb") as store:
        pd.testing.assert_frame_equal(feed.sql(query), store.sql(query))
    assert_same(since(feed.covariances(), prices.index[-1]), since(clean, prices.index[-1]))


def test_a_feed_of_monday_to_friday_continues_the_store(tmp_path):
    world = World(tmp_path)
    rates = world.rates
    world.run(22)
    for day in world.days[23:]:
        world.rates = rates.loc[:day].iloc[-5:]
        world.write(world.prices.loc[:day].iloc[-5:])
        assert world.run().models[0].added == [day]
    before = identity(world.store)
    assert world.run().revised.empty and identity(world.store) == before
    world.rates = rates
    world.write()
    assert_same(world.covariances(), world.fresh())


@pytest.mark.parametrize("is_carried", [False, True])
def test_late_data_of_the_newest_period_is_published_without_a_flag(tmp_path, is_carried):
    world = World(tmp_path)
    late = world.prices.copy()
    late.iloc[-1, 7:] = late.iloc[-2, 7:] if is_carried else np.nan
    world.write(late)
    assert any(note.date == world.days[-1].date() for note in world.run().findings)
    world.write()
    report = world.run()
    assert is_quiet(report) and report.models[0].restated == world.days[-1:]
    assert_same(world.covariances(), world.fresh())


def test_a_restatement_withdraws_what_the_source_has_and_what_is_excluded(feed):
    prices = feed.to(24).copy()
    prices.loc[feed.days[21] + pd.Timedelta(days=1) :, "A005"] = np.nan
    wrong = prices.copy()
    wrong.loc[feed.days[23], "A005"] = 50.0
    feed.give(feed.to(23, wrong))
    then = datetime.now(UTC)
    feed.configure(prices={"path": "returns.csv", "exclude": ["A007"]})
    feed.give(prices, restate_from=0)
    assert_same(feed.covariances(), feed.clean(prices.drop(columns="A007")))
    with netrisk.open(feed.folder / "clean" / "risk.duckdb") as clean:
        for view in ("days", "returns", "prices", "listings"):
            query = f"FROM {view} ORDER BY ALL"
            pd.testing.assert_frame_equal(feed.sql(query), clean.sql(query))
    with netrisk.open(feed.store) as store:
        assert "A007" not in store.returns()
        assert store.days(known_at=then)[["A005", "A007"]].iloc[-1].notna().all()


def test_a_run_prints_only_the_warnings_that_are_new(feed):
    prices = feed.prices.copy()
    prices.iloc[30:, 2] /= 2
    feed.write(feed.to(22, prices))
    assert "A002" in feed.cli("run").err
    prices.iloc[118:, 4] /= 2
    feed.write(feed.to(23, prices))
    said = feed.cli("run")
    assert "A004" in said.err and "A002" not in said.err


def test_dated_shares_warn_only_if_their_prices_were_first_seen_later(feed):
    feed.give(feed.to(22))
    feed.give(feed.to(23))
    feed.give(feed.to(24))

    def kinds(week):
        held = pd.DataFrame({"date": feed.days[week], "ticker": ["A000", "A001"], "shares": [10, 20]})
        with netrisk.Project(feed.folder / "config.yaml") as project:
            return {note.kind for note in project.holdings(held).notes}

    assert "adjusted_prices" not in kinds(23)
    with pytest.warns(netrisk.NetriskWarning, match="adjusted for a split"):
        assert "adjusted_prices" in kinds(20)


def test_a_last_return_counts_in_the_record_of_value_at_risk(feed):
    last_day = feed.days[22] + pd.Timedelta(days=4)
    (feed.folder / "listings.csv").write_text(f"ticker,last_day,last_return\nA005,{last_day:%Y-%m-%d},-0.9\n")
    (feed.folder / "book.csv").write_text("ticker,weight\nA005,0.5\n")
    feed.configure(listings="listings.csv", portfolios={"book": {"holdings": "book.csv"}})
    feed.write(feed.to(23))
    assert feed.cli("run").code == 0
    worst = feed.sql("SELECT date, realised_return, breach FROM var_record ORDER BY 2 LIMIT 1").iloc[0]
    assert worst.tolist() == [last_day + pd.Timedelta(days=1), pytest.approx(-0.45), True]
