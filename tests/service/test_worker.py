from netrisk.service.worker import run_apart
from tests.operating import Site

_CRASH = """
import os, signal

class Source:
    def __init__(self, key):
        print("logging in with", key, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_crash_is_a_failed_run_and_what_it_printed_holds_no_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("DESK_KEY", "s3cr3t")
    (tmp_path / "desk.py").write_text(_CRASH)
    site = Site(tmp_path, returns=None, connector={"name": "desk:Source", "options": {"key": "${DESK_KEY}"}})
    result = run_apart(site.config, lambda: False)
    assert (result.outcome, result.warnings) == ("failed", ["logging in with ***"])
    assert "exit code -9" in result.message


def test_a_run_that_hangs_is_ended(tmp_path):
    (tmp_path / "desk.py").write_text("import time\ntime.sleep(60)")
    site = Site(tmp_path, returns=None, connector="desk:Source", schedule={"timeout_seconds": 0.2})
    result = run_apart(site.config, lambda: False)
    assert result.outcome == "failed" and "timeout_seconds" in result.message
