import json

import pandas as pd
import pytest

import netrisk
from netrisk import Network
from tests.operating import Site, assert_same, identity

FINGERPRINTS = "SELECT input_fingerprint FROM estimates ORDER BY as_of"


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "first")


def moved(labels):
    """A000 changes sector. One label is missing, and one has a quote."""
    labels = labels.copy()
    labels.loc["A000"], labels.loc["A004", "industry"] = ["S1", "I'1"], None
    return labels


def dated(labels, day):
    later = moved(labels).loc[["A000"]].assign(valid_from=f"{day:%Y-%m-%d}")
    return pd.concat([labels, later])


def changes(report):
    return [one for one in report.findings if one.kind == "network_changed"]


def test_each_forecast_says_what_made_it(site):
    started = pd.Timestamp.now("UTC").tz_localize(None)
    site.run()
    rows = site.sql("FROM estimates JOIN runs USING (run_id, package_version)")
    assert len(rows) == rows["input_fingerprint"].nunique() == 7
    assert set(rows["package_version"]) == {netrisk.__version__}
    assert json.loads(rows["settings"][0]).items() >= {"min_periods": 20, "network": "groups"}.items()
    assert rows["written_at"].between(started, pd.Timestamp.now("UTC").tz_localize(None)).all()
    assert rows["source"][0].endswith("returns.csv")


def test_a_fingerprint_follows_the_content_of_the_window_alone(site, tmp_path):
    site.run()
    other = Site(tmp_path / "second")
    other.returns.iloc[24, 0] += 1e-9
    other.write(other.returns.iloc[:, ::-1])
    other.run(21)
    other.run()
    is_same = site.sql(FINGERPRINTS) == other.sql(FINGERPRINTS)
    assert is_same["input_fingerprint"].tolist() == [True] * 5 + [False] * 2


def test_changed_undated_labels_apply_from_then_on_and_to_a_restatement(site):
    site.labels, later = moved(site.labels), site.labels
    site.write()
    site.run(22)
    site.labels = later
    site.write()
    assert [one.date for one in changes(site.run())] == [(site.days[22] + pd.Timedelta(days=1)).date()]
    groups = site.sql("SELECT top_group FROM specific_risk WHERE asset = 'A000' ORDER BY as_of")
    assert groups["top_group"].tolist() == ["S1"] * 4 + ["S0"] * 3
    used = "SELECT label FROM estimates JOIN labels USING (network_id) WHERE asset = 'A000' AND depth = 1"
    assert site.sql(f"{used} ORDER BY as_of")["label"].tolist() == groups["top_group"].tolist()
    assert not changes(site.run())

    assert_same(site.covariances(start=site.days[23]), dict(list(site.fresh().items())[4:]))
    assert not changes(site.run(restate_from=0))
    assert_same(site.covariances(), site.fresh())


def test_dated_labels_apply_by_their_dates(site):
    site.labels = dated(site.labels, site.days[24])
    site.write()
    site.run(22)
    site.labels = site.labels.replace(f"{site.days[24]:%Y-%m-%d}", f"{site.days[23]:%Y-%m-%d}")
    site.write()
    assert not changes(site.run())  # no stored period is affected
    assert_same(site.covariances(), site.fresh())

    site.labels = site.labels.replace(f"{site.days[23]:%Y-%m-%d}", f"{site.days[21]:%Y-%m-%d}")
    site.write()
    assert f"--restate-from {site.days[21]:%Y-%m-%d}" in changes(site.run())[0].text
    assert not changes(site.run(restate_from=21))
    assert_same(site.covariances(), site.fresh())


def test_each_model_has_its_own_network(site):
    site.run(22)
    names = site.returns.columns
    edges = pd.DataFrame({"source": names[:-1], "target": names[1:], "weight": 0.5})
    edges.to_csv(site.folder / "edges.csv", index=False)
    by_groups = {"models": {}, "groups": "sectors.csv", "edges": None}
    by_edges = {"models": {"linked": {}}, "groups": None, "edges": "edges.csv"}
    for settings, until in ((by_edges, 22), (by_groups, None), (by_edges, None)):
        site.configure(**settings)
        assert not changes(site.run(until))
    assert_same(site.covariances(), site.fresh())
    assert_same(site.covariances(model="linked"), site.fresh(network=Network.from_edges(edges)))
    assert len(site.sql("FROM edges")) == 11
    before = identity(site.store)
    site.run()
    assert identity(site.store) == before

    edges["weight"] = range(1, 12)
    edges.to_csv(site.folder / "edges.csv", index=False)
    site.run(restate_from=0)
    assert_same(site.covariances(model="linked"), site.fresh(network=Network.from_edges(edges)))
    assert_same(site.covariances(), site.fresh())
