"""Reference series: an index that is a known portfolio, and a yield that follows one sector."""

import numpy as np
import pandas as pd
import pytest

import netrisk
from netrisk import NetriskError
from netrisk.connectors.references import read_reference
from netrisk.settings.references import ReferenceFile
from netrisk.strategies.references import fit_reference
from tests.operating import Site

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")

BOOK = {"A001": 0.6, "A004": 0.4}
REFERENCES = {"IDX": "macro.csv", "Rate": {"path": "macro.csv", "column": "yield", "units": "points"}}


def macro(site):
    noise = np.random.default_rng(0).normal(0, 0.02, len(site.returns))
    market = site.returns.mean(axis=1)
    return pd.DataFrame({"IDX": 100 * (1 + market).cumprod(), "yield": (2 * market + noise).cumsum() - 0.2})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("references"), 70, min_periods=64)
    site.run()
    site.before = site.sql("FROM loadings_versions ORDER BY ALL")
    site.moment = pd.Timestamp.now("UTC")
    macro(site).to_csv(site.folder / "macro.csv")
    pd.Series(BOOK, name="weight").rename_axis("ticker").to_csv(site.folder / "book.csv")
    site.configure(references=REFERENCES, portfolios={"own": {"holdings": "book.csv", "benchmark": "IDX"}})
    site.project = netrisk.Project(site.folder / "config.yaml")
    site.project.run()
    return site


def test_a_reference_that_is_added_later_gets_its_history_and_teaches_nothing(site):
    assert site.sql("FROM loadings_versions ORDER BY ALL").equals(site.before)
    history = site.project.drivers()
    assert history.drivers.loc[["IDX", "Rate"], "kind"].eq("reference").all()
    np.testing.assert_allclose(history.returns["Rate"], macro(site)["yield"].diff()[63:] / 100)
    np.testing.assert_allclose(history.volatilities["IDX"], history.volatilities["market"], rtol=1e-3)
    assert site.project.risk(BOOK, known_at=site.moment).references.empty
    assert "IDX" not in site.project.forecast().assets


def test_an_index_is_a_benchmark_like_its_members(site):
    members = site.project.forecast().market_weights
    by_name, by_members = (site.project.risk(BOOK, benchmark).over("3m") for benchmark in ("IDX", members))
    assert by_name.tracking_error == pytest.approx(by_members.tracking_error, rel=1e-3)
    assert by_name.beta == pytest.approx(by_members.beta, rel=1e-3)
    assert by_name.references["beta"]["IDX"] == pytest.approx(by_name.beta)
    for by in ("driver", "factor"):
        tables = (risk.active.contributions(by)["contribution"] for risk in (by_name, by_members))
        pd.testing.assert_series_equal(*tables, atol=1e-4, check_like=True)
    assert site.project.risk(members, "IDX").active.annualised_volatility < 1e-3
    stored = site.sql("SELECT tracking_error FROM portfolio_risk ORDER BY as_of")["tracking_error"]
    assert stored.item() == pytest.approx(site.project.risk("own").tracking_error)
    result = site.project.attribution(BOOK, "IDX", start=site.days[64]).summary()
    index = macro(site)["IDX"]
    assert result["benchmark_return"] == pytest.approx(index.iloc[-1] / index.iloc[64] - 1)
    assert "against IDX" in site.cli("risk", "book.csv", "--benchmark", "IDX").out
    with pytest.raises(NetriskError, match="Rate is a yield"):
        site.project.risk(BOOK, "Rate")


def test_each_is_shocked_in_its_own_units(site):
    project = site.project
    betas = project.risk(BOOK).references["beta"]
    assert project.stress(BOOK, references={"IDX": "-10%"}).total == pytest.approx(-0.1 * betas["IDX"])
    for half_a_point in (0.5, "+0.5%", "50bp"):
        total = project.stress(BOOK, references={"Rate": half_a_point}).total
        assert total == pytest.approx(0.005 * betas["Rate"]) and total > 0
    assert "Rate -0.25 points" in site.cli("stress", "book.csv", "--reference", "Rate=-25bp").out
    with pytest.raises(NetriskError, match="as 50bp"):
        project.stress(BOOK, references={"Rate": 50})
    replayed = project.stress({"Rate": -7.0}, replay=site.days[40]).total
    assert replayed == pytest.approx(-0.07 * macro(site)["yield"].diff().iloc[40])


def test_a_short_feed_a_late_value_and_a_broken_file_lose_nothing(tmp_path):
    site = Site(tmp_path / "weekly", 30, min_periods=26, references=REFERENCES)
    table = macro(site)
    for rows, until in ((slice(0, 27), 27), (slice(27, 29), 28)):  # the first lacks its last week
        table[rows].to_csv(site.folder / "macro.csv")
        site.run(until=until)
    (site.folder / "macro.csv").write_text("")
    assert sum(note.kind == "reference" for note in site.run(until=28).findings) == 2
    table[27:].to_csv(site.folder / "macro.csv")
    site.run()
    identity = site.store.stat().st_mtime_ns
    site.run()
    assert site.store.stat().st_mtime_ns == identity
    references = {"IDX": table["IDX"], "Rate": {"path": table[["yield"]], "units": "points"}}
    clean = netrisk.Project(
        site.folder / "config.yaml", store=tmp_path / "clean.duckdb", references=references
    )
    clean.run()
    for view in ("driver_returns", "driver_covariance"):
        query = f"FROM {view} ORDER BY ALL"
        pd.testing.assert_frame_equal(site.sql(query), clean.query(query), atol=1e-12)


def test_the_fit_finds_the_true_mix_although_the_reference_closes_a_day_late():
    rng = np.random.default_rng(0)
    drivers = rng.normal(0, 0.01, (1000, 6))
    moves = drivers @ [0.5, 1.0, 0, 0, 0, 0] + rng.normal(0, 0.005, 1000)
    lengths = np.full(1000, 0.2)
    exposures, own_variance = fit_reference(drivers, moves, lengths, 52, 5)
    np.testing.assert_allclose(exposures, [0.5, 1, 0, 0, 0, 0], atol=0.12)
    assert own_variance == pytest.approx(5 * 0.005**2, rel=0.35)
    assert fit_reference(drivers, np.roll(moves, 1), lengths, 52, 5)[0][1] > 0.5
    assert fit_reference(drivers[:60], moves[:60], lengths[:60], 52, 5) is None


@pytest.mark.parametrize(
    ("dates", "options", "closes"),
    [
        (["2024-01-01", "2024-01-08", "2024-01-15"], {}, ["2024-01-05", "2024-01-12", "2024-01-19"]),
        (["2024-01-05", "2024-01-12", "2024-01-19"], {}, ["2024-01-05", "2024-01-12", "2024-01-19"]),
        (["2024-01-01", "2024-02-01", "2024-03-01"], {}, ["2024-01-31", "2024-02-29", "2024-03-29"]),
        (["2024-01-01", "2024-02-01"], {"stamped": "end"}, ["2024-01-01", "2024-02-01"]),
        (["2024-01-31", "2024-02-29"], {}, ["2024-01-31", "2024-02-29"]),
    ],
)
def test_a_row_counts_on_the_day_whose_close_it_holds(tmp_path, dates, options, closes):
    (tmp_path / "x.csv").write_text("date,X\n" + "".join(f"{day},100\n" for day in dates))
    series, _ = read_reference("X", ReferenceFile(path=tmp_path / "x.csv", **options), None, "friday")
    assert series.table.index.strftime("%Y-%m-%d").tolist() == closes


@pytest.mark.parametrize(
    ("first", "second", "move", "n_notes"),
    [("2.3%", "2.4%", 1e-3, 0), (2.3, 2.4, 1e-3, 0), (0.023, 0.024, 1e-5, 1)],
)
def test_a_yield_is_in_percent_with_or_without_the_sign(tmp_path, first, second, move, n_notes):
    (tmp_path / "x.csv").write_text(f"date,X\n2024-01-02,{first}\n2024-01-03,{second}\n")
    series, notes = read_reference(
        "X", ReferenceFile(path=tmp_path / "x.csv", units="points"), None, "friday"
    )
    assert series.table["move"].iloc[-1] == pytest.approx(move) and len(notes) == n_notes


def test_a_driver_keeps_its_name_and_a_benchmark_with_gaps_is_named(tmp_path):
    references = {"market": {"path": "macro.csv", "column": "IDX"}, "IDX": "macro.csv"}
    site = Site(tmp_path, 30, references=references)
    macro(site)[23:-1].to_csv(site.folder / "macro.csv")
    assert any("has the name of a driver" in note for note in site.run().findings)
    assert not site.sql("SELECT as_of, driver FROM driver_returns").duplicated().any()
    with netrisk.Project(site.folder / "config.yaml") as project:
        kinds = {note.kind for note in project.attribution(BOOK, "IDX", start=site.days[21]).notes}
    assert {"prices_begin", "prices_end"} <= kinds and "halt" not in kinds


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("date,X\n2024-01-02,100\n", "under two values"),
        ("date,X\n2024-01-02,1.5\n2024-01-03,-0.2\n2024-01-04,1.4\n", "if it is a yield"),
        ("date,A,B\n2024-01-02,1,2\n2024-01-03,1,2\n", "Set its `column` to one of A"),
    ],
)
def test_a_reference_that_cannot_be_is_refused(tmp_path, rows, words):
    (tmp_path / "x.csv").write_text(rows)
    with pytest.raises(NetriskError, match=words):
        read_reference("X", ReferenceFile(path=tmp_path / "x.csv"), None, "friday")


def test_a_jump_in_a_reference_is_named(tmp_path):
    (tmp_path / "x.csv").write_text("date,y,x\n2024-01-02,1,100\n2024-01-03,1,101\n2024-01-04,1,1010\n")
    _, (note,) = read_reference("X", ReferenceFile(path=tmp_path / "x.csv"), None, "friday")
    assert "went from 101 to 1010 on 2024-01-04" in note
