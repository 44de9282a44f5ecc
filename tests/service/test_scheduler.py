"""The service's decisions, with scripted runs. tests/cli/test_schedule.py has the real processes."""

import logging
import time
from datetime import UTC, date, datetime, timedelta

import pytest

from netrisk.service import scheduler
from netrisk.service.journal import read_attempts
from netrisk.service.trigger import CronTrigger
from netrisk.service.worker import Result
from netrisk.settings.config import Config
from netrisk.settings.schedule import ScheduleSettings
from tests.operating import webhook


def good(days_old=0):
    return Result("ok", "Stored.", str(date.today() - timedelta(days=days_old)))


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Serve until the scripted results are used up. Returns the service."""
    monkeypatch.setattr(scheduler, "_POLL_SECONDS", 0.01)

    def serve(results, each_run=lambda service: None, **settings):
        def scripted(*_):
            each_run(service)
            if len(results) == 1:
                service.stop()
            return results.pop(0)

        monkeypatch.setattr(scheduler, "run_apart", scripted)
        config = {"prices": "unread.csv", "store": tmp_path / "risk.duckdb", "schedule": settings}
        service = scheduler.Service(Config.checked(config))
        service.serve()
        return service

    return serve


def test_waits_double_up_to_a_limit_and_end_with_a_good_run(serve, tmp_path):
    waits, results = [], [Result("failed", "Down."), Result("held", "Thin."), good(9), good(9), good()]
    service = serve(
        results, lambda one: waits.append(one._retry_seconds), retry_seconds=0.01, max_retry_seconds=0.05
    )
    assert waits == [0, 0.01, 0.02, 0.04, 0.05] and service._retry_at is None
    outcomes = [one.outcome for one in read_attempts(tmp_path / "risk.duckdb")]
    assert outcomes == ["failed", "held", "late", "late", "ok"]


def test_each_trouble_is_sent_once_and_late_data_only_when_stale(serve, monkeypatch):
    monkeypatch.setattr(CronTrigger, "get_next_fire_time", lambda _, __, now: now + timedelta(seconds=0.02))
    down = [Result("failed", f"Down {number}.") for number in range(3)]
    with webhook() as server:
        serve([good(9), down[0], down[1], good(), down[2], good(30), good(30)], webhook=server.url)
    assert [sent["message"].split(".")[0] for sent in server.received] == ["Down 0", "Down 2", "Stored"]
    assert server.received[-1]["outcome"] == "late"


@pytest.mark.filterwarnings("ignore:The webhook")
def test_an_alert_that_did_not_arrive_is_sent_again(serve):
    with webhook(503) as server:
        serve([Result("failed", "Down."), Result("failed", "Down.")], webhook=server.url, retry_seconds=0.01)
    assert len(server.received) == 2


def test_runs_never_overlap_when_they_outlast_the_schedule(serve, monkeypatch):
    monkeypatch.setattr(CronTrigger, "get_next_fire_time", lambda _, __, now: now + timedelta(seconds=0.01))
    events = []

    def slow(_):
        events.append("start")
        time.sleep(0.08)
        events.append("end")

    serve([good(), good(), good()], slow)
    assert events == ["start", "end"] * 3


def test_a_standing_warning_is_logged_once(serve, caplog):
    results = [Result("held", "Thin.", warnings=["Old.", *new]) for new in ([], ["New."])]
    with caplog.at_level(logging.INFO, "netrisk"):
        serve(results, retry_seconds=0.01)
    assert [line.message for line in caplog.records if line.event == "warning"] == ["Old.", "New."]


def test_times_missed_during_a_sleep_are_not_made_up_one_by_one():
    trigger = CronTrigger(ScheduleSettings(cron="0 6 * * *", timezone="Asia/Tokyo"))
    fired, now = datetime(2025, 1, 1, 21, tzinfo=UTC), datetime(2025, 2, 1, tzinfo=UTC)
    assert trigger.get_next_fire_time(fired, now) == datetime(2025, 2, 1, 21, tzinfo=UTC)
    assert trigger.get_next_fire_time(fired, fired) == fired + timedelta(days=1)
