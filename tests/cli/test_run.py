import os
import signal

import numpy as np
import pytest

import netrisk
from netrisk.service import attempts
from netrisk.service.journal import read_attempts
from tests.operating import Site, identity, wait_for, webhook


def on_real_panel(shared, name, folder, *more):
    site, data = Site(folder), shared / "data" / name
    (folder / "config.yaml").unlink()
    flags = ["--prices", data / "prices.parquet", "--groups", data / "sectors.csv", "--store", "risk.duckdb"]
    result = site.cli("run", *flags, *more)
    assert result.code == 0, result.err
    return site, result


def test_sp100_gives_53_positive_definite_forecasts_however_the_run_is_split(shared, tmp_path):
    site, result = on_real_panel(shared, "sp100", tmp_path / "whole")
    whole, before = site.covariances(), identity(site.store)
    assert len(whole) == 53 and "stored 53 weekly forecasts" in result.out and "Next:" in result.out
    assert all(np.linalg.eigvalsh(matrix)[0] > 0 for matrix in whole.values())
    assert "nothing to add" in on_real_panel(shared, "sp100", site.folder)[1].out
    assert identity(site.store) == before
    assert site.cli("status").code == 1

    split, _ = on_real_panel(shared, "sp100", tmp_path / "split", "--until", "2017-06-28")
    assert str(max(split.covariances()).date()) == "2017-06-23"
    on_real_panel(shared, "sp100", split.folder)
    np.testing.assert_allclose(list(split.covariances().values()), list(whole.values()), rtol=1e-6)


def test_sp500_runs_through_with_its_late_listings(shared, tmp_path):
    site, result = on_real_panel(shared, "sp500", tmp_path, "--until", "2009-06-30")
    with netrisk.open(site.store) as store:
        dates, returns = store.dates(), store.returns()
        first, last = store.forecast(dates[0]), store.forecast()
    assert dates == list(returns.index[51:]) and "Held back" not in result.err
    assert set(last.assets) - set(first.assets)
    assert np.linalg.eigvalsh(last.covariance())[0] > 0


def test_a_held_period_gives_exit_code_3_and_an_alert_until_it_is_forced(tmp_path):
    with webhook() as server:
        site = Site(tmp_path, 21, schedule={"webhook": server.url})
        site.returns.iloc[-1, :6] = np.nan
        site.write()
        result = site.cli("run")
        assert result.code == 3 and "6 of 12 assets" in result.err and "--force" in result.err
        assert site.cli("run", "--force").code == 0
    assert [sent["outcome"] for sent in server.received] == ["held"]
    assert [one.outcome for one in read_attempts(site.store)] == ["held", "ok"]
    for path in tmp_path.glob("risk*"):
        assert b"s3cr3t" not in path.read_bytes()


def test_a_failure_is_recorded_and_sent_even_if_it_is_a_bug(tmp_path, monkeypatch):
    with webhook() as server:
        site = Site(tmp_path, schedule={"webhook": server.url})
        assert site.cli("run", "--config", "config.yaml", "--returns", "gone.csv").code == 2
        monkeypatch.setattr(attempts, "watched_run", lambda *_, **__: {}[server.url])
        result = site.cli("run")
        assert result.code == 1 and "KeyError" in result.err and "s3cr3t" not in result.err
    messages = [one.message for one in read_attempts(site.store)]
    assert [sent["message"] for sent in server.received] == messages
    assert "gone.csv" in messages[0] and messages[1] == "KeyError: '***'"


def test_a_revision_is_shown_with_its_size_and_the_way_to_restate(tmp_path):
    site = Site(tmp_path, 22)
    site.returns.iloc[20, 2] = 0.01
    site.write()
    site.run()
    day = f"{site.days[20]:%Y-%m-%d}"
    site.returns.iloc[20, 2] = -0.04
    site.write()
    told = site.cli("run").err
    assert f"A002 on {day} was +1.00% and is now -4.00% (by -5 points)" in told
    assert f"--restate-from {day}" in told and "revised 1 past return" in site.cli("status").out
    assert "restated 2 weekly forecasts" in site.cli("run", "--restate-from", day).out


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 143), (signal.SIGINT, 130)])
@pytest.mark.slow
def test_a_signal_stops_a_run_cleanly(tmp_path, number, code):
    site = Site(tmp_path, 200, publish_seconds=0)
    with site.process("run") as process:
        wait_for(site.store.exists)
        os.kill(process.pid, number)
        process.join()
    assert process.exitcode == code and "Traceback" not in site.output(process)
    assert [one.outcome for one in read_attempts(site.store)] == ["stopped"]
    assert site.covariances() and not list(tmp_path.glob("*.next*"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--until", "June"], "YYYY-MM-DD"),
        (["--until", ""], "YYYY-MM-DD"),
        (["--until", "1999-01-01"], "later --until"),
        (["--store", "nowhere/risk.duckdb"], "does not exist"),
        (["--store", "."], "cannot be read"),
        (["--store", "returns.csv/x"], "does not exist"),
    ],
)
def test_a_mistake_is_explained(tmp_path, flags, words):
    result = Site(tmp_path).cli("run", *flags)
    assert result.code == 2 and words in result.err and "Warning" not in result.err
