import json
import os
import signal
from datetime import datetime

import pytest

from netrisk.store.writer import is_locked
from tests.operating import Site, assert_same, wait_for

_SLOW = """
import time
import pandas as pd
from netrisk.engine import rolling

class Source:
    def returns(self):
        step = rolling.step
        rolling.step = lambda *arguments, **options: time.sleep(0.2) or step(*arguments, **options)
        return pd.read_csv("returns.csv")
"""


def logged(site, process):
    return [json.loads(line) for line in site.output(process).splitlines(keepends=True) if line[-1] == "\n"]


def outcomes(site, process):
    return [line["outcome"] for line in logged(site, process) if line["event"] == "run"]


@pytest.mark.slow
def test_the_service_catches_up_and_then_publishes_an_appended_week_unattended(tmp_path):
    site = Site(tmp_path, 23, is_current=True, schedule={"retry_seconds": 0.5, "log_format": "json"})
    site.returns = site.returns.shift(freq="-7D")  # so that a week is owed at any hour
    site.write(site.returns.iloc[:-1])
    with site.process("schedule") as service:
        assert wait_for(lambda: outcomes(site, service))[0] == "late"
        last = site.returns.iloc[-1:].to_csv(header=False)
        with (tmp_path / "returns.csv").open("a") as file:
            file.write(last)
        assert len(logged(site, service)[0]["next_runs"]) == 3

        second = site.cli("schedule")
        assert second.code == 2 and "already running" in second.err and str(service.pid) in second.err
        assert "Service: alive" in site.cli("status").out
        wait_for(
            lambda: any(line.get("latest") == f"{site.days[-1]:%Y-%m-%d}" for line in logged(site, service))
        )
    assert service.exitcode == 0 and logged(site, service)[-1]["event"] == "stopped"
    assert_same(site.covariances(), site.fresh())
    assert "Service: not running" in site.cli("status").out


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_backfill_in_progress_ends_with_the_service(tmp_path, number):
    (tmp_path / "slow.py").write_text(_SLOW)
    site = Site(tmp_path, 200, returns=None, connector="slow:Source", publish_seconds=0)
    with site.process("schedule") as service:
        wait_for(site.store.exists)
        os.kill(service.pid, number)
        service.join()
    if number == signal.SIGKILL:
        wait_for(lambda: not is_locked(site.store, ".lock"))
        assert "Service: dead" in site.cli("status").out
    else:
        assert service.exitcode == 0 and "Traceback" not in site.output(service)
        assert "INFO Run stopped" in site.output(service) and not list(tmp_path.glob("*.next*"))
    assert 0 < len(site.covariances()) < 100


def test_the_next_run_times_are_printed_without_a_store(tmp_path):
    site = Site(tmp_path, schedule={"cron": "15 7 * * 7", "timezone": "Asia/Tokyo"})
    times = [row["time"] for row in json.loads(site.cli("schedule", "--next", 2, "--format", "json").out)]
    assert [f"{datetime.fromisoformat(time):%a %H:%M %z}" for time in times] == ["Sun 07:15 +0900"] * 2
    assert "Saturday" in site.cli("schedule", "--next", 1, "--cron", "0 6 * * 6").out
    assert not list(tmp_path.glob("risk*"))


@pytest.mark.parametrize(
    ("settings", "flags", "words"),
    [
        ({}, ["--cron", "every friday"], "five fields"),
        ({}, ["--store", "nowhere/risk.duckdb"], "does not exist"),
        ({"schedule": {"webhook": "${NETRISK_UNSET}"}}, [], "NETRISK_UNSET"),
        ({"window": 10}, [], "longer than window"),
        ({"returns": None}, [], "No data was given"),
    ],
)
def test_a_service_that_could_never_work_does_not_start(tmp_path, settings, flags, words):
    result = Site(tmp_path, **settings).cli("schedule", *flags)
    assert result.code == 2 and words in result.err
