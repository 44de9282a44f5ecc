import json
import shutil
from dataclasses import asdict

import pandas as pd
import pytest

from netrisk.service import heartbeat
from netrisk.service.alerts import Alert
from netrisk.service.journal import Attempt, record
from netrisk.service.outbox import change_outbox
from netrisk.store.writer import writing
from tests.operating import Site


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The model `default` is up to date, and `old` is three weeks behind."""
    site = Site(tmp_path_factory.mktemp("status"), 23, is_current=True)
    site.cli("run", "--model", "old", "--until", site.days[19].date())
    site.run()
    return site.store


@pytest.fixture
def site(store, tmp_path):
    site = Site(tmp_path, 23, is_current=True, models={"default": {}})
    shutil.copy(store, site.store)
    return site


def states(result):
    return {row["model"]: row["state"] for row in json.loads(result.out)}


@pytest.mark.parametrize(
    ("flags", "code", "wanted"),
    [
        ([], 0, {"default": "fresh", "old": "retired"}),
        (["--store", "risk.duckdb"], 1, {"default": "fresh", "old": "stale"}),
        (["--store", "risk.duckdb", "--grace-days", 30], 0, {"default": "fresh", "old": "fresh"}),
        (["--model", "old"], 1, {"old": "stale"}),
        (["--model", "typo"], 1, {"typo": "missing"}),
    ],
)
def test_the_exit_code_tells_of_staleness(site, flags, code, wanted):
    result = site.cli("status", "--format", "json", *flags)
    assert (result.code, states(result)) == (code, wanted)
    assert ("STALE" in result.err) == bool(code)


def test_unsent_alerts_are_shown_with_their_cause(site):
    alert = Alert("breach", "Too risky.", problem="it answered 400")
    change_outbox(site.store, lambda outbox: outbox.unsent.append(alert))
    assert "UNSENT (it answered 400)  Too risky." in site.cli("status").out
    assert json.loads(site.cli("status", "--format", "json").out)[0]["unsent_alerts"] == 1


def test_failed_runs_are_listed_with_their_errors(site):
    site.cli("run", "--config", "config.yaml", "--returns", "gone.csv")
    assert "failed" in (shown := site.cli("status").out) and "gone.csv" in shown
    (site.folder / "status.csv").write_text(site.cli("status", "--format", "csv").out)
    row = pd.read_csv(site.folder / "status.csv").iloc[0]
    assert (row["latest"], row["last_outcome"]) == (f"{site.days[-1]:%Y-%m-%d}", "failed")


def test_a_missing_store_shows_why(tmp_path):
    site = Site(tmp_path, 10)
    site.cli("run")
    result = site.cli("status")
    assert result.code == 2 and "no store" in result.err and "Too little history" in result.out


def test_an_unfinished_run_is_running_only_while_it_holds_the_store(site):
    record(site.store, Attempt("run"))
    with writing(site.store):
        assert "run       running" in site.cli("status").out
    assert "run       killed" in site.cli("status").out


def test_the_service_is_judged_by_its_lock_and_its_heartbeat(site):
    beat = site.folder / "risk.duckdb.service.json"
    silent = json.dumps(asdict(heartbeat.Beat(None, False, time="2020-01-01T00:00:00+00:00")))
    with heartbeat.only_service(site.store):
        heartbeat.beat(site.store, "tomorrow", False)
        assert "Next run: tomorrow" in site.cli("status").out
        beat.write_text(silent)
        assert "Service: unresponsive" in site.cli("status").out
    assert "Service: not running" in site.cli("status").out
    beat.write_text(silent)
    assert "Service: dead" in site.cli("status").out
