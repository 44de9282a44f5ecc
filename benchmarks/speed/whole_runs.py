"""Whole commands, each timed from the start of its own process."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import netrisk
from benchmarks.speed.period import WINDOW, YEAR, seconds
from netrisk.connectors.sources.simulated import simulate_market
from netrisk.connectors.sources.simulated_days import simulate_days
from netrisk.engine import step
from netrisk.engine.rolling import PERIODS_PER_TASK
from netrisk.engine.run import run
from netrisk.settings.config import Config

# The same reading and estimation as `netrisk run`, with the forecasts thrown away.
_WITHOUT_STORE = """
import netrisk
from netrisk.cli.config import load_config
from netrisk.connectors import load_market
market = load_market(load_config(None))
for _ in netrisk.forecasts(market.observed, market.network):
    pass
"""


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def process(*arguments, folder=None, package=None):
    """What one Python process takes. `package` is a folder with the netrisk that it should import."""
    # A child's peak starts at its parent's size, so a small process of its own does the measuring.
    measure = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    started = time.perf_counter()
    command = [sys.executable, "-S", "-c", measure, sys.executable, *arguments]
    environment = os.environ | ({"PYTHONPATH": str(Path(package).resolve())} if package else {})
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    cpu, peak = map(float, done.stdout.split())
    return Cost(time.perf_counter() - started, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


@contextmanager
def market_folder(n_assets, years):
    """A config, and data for that many years of forecasts and one more week."""
    returns, labels = simulate_market(n_assets, (years + 1) * YEAR)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        returns.to_parquet(folder / "returns.parquet")
        labels.to_csv(folder / "sectors.csv")
        (folder / "config.yaml").write_text("returns: returns.parquet\ngroups: sectors.csv\n")
        yield folder, returns.index


def _median_ms(job):
    return 1000 * np.median([seconds(job, time.perf_counter) for _ in range(9)])


def _store_costs(n_assets, years):
    with market_folder(n_assets, years) as (folder, weeks):
        rounds = []
        for _ in range(2 if n_assets < 1000 else 1):  # a short run is at the mercy of one busy moment
            (folder / "risk.duckdb").unlink(missing_ok=True)
            stored = process("-m", "netrisk", "run", "--until", f"{weeks[-2]:%Y-%m-%d}", folder=folder)
            rounds.append(
                (process("-c", _WITHOUT_STORE, folder=folder).wall_s, stored.wall_s, stored.peak_mb)
            )
        bare, backfill, peak = np.min(rounds, axis=0)
        update, _, update_peak = process("-m", "netrisk", "run", folder=folder)
        with netrisk.open(folder / "risk.duckdb") as store:
            assets = store.forecast().assets
            weights = pd.Series(1 / len(assets), assets)
            history = f"select as_of, factor, loading from loadings where asset = '{assets[0]}'"
            return {
                "backfill_s": backfill,
                "with_store/without": backfill / bare,
                "backfill_MB": peak,
                "file_MB": os.path.getsize(store.path) / 1e6,
                "update_s": update,
                "update_MB": update_peak,
                "forecast_and_risk_ms": _median_ms(lambda: store.forecast().risk(weights).volatility),
                "asset_history_ms": _median_ms(lambda: store.sql(history)),
                "correlation_ms": _median_ms(lambda: store.sql("select correlation(?, ?)", list(assets[:2]))),
            }


def with_store():
    cases = [(500, 10), (3000, 10)]
    return pd.DataFrame({f"{size} x {years}y": _store_costs(size, years) for size, years in cases})


def _daily_folder(folder, n_assets, n_weeks, settings=""):
    market = simulate_days(n_assets, 5 * n_weeks + 1)
    market.prices.to_parquet(folder / "prices.parquet")
    market.labels.to_csv(folder / "sectors.csv")
    (folder / "config.yaml").write_text(f"prices: prices.parquet\ngroups: sectors.csv\n{settings}")


def _backfill(folder, package=None):
    cost = process("-m", "netrisk", "run", folder=folder, package=package)
    size = os.path.getsize(folder / "risk.duckdb") / 1e6
    (folder / "risk.duckdb").unlink()
    return pd.Series(cost._asdict() | {"file_mb": size})


def large_daily(n_forecasts=None, beside=None):
    """Ten years from daily prices or, to save time, a few forecasts that each have a full window."""
    n_weeks = 10 * YEAR if n_forecasts is None else WINDOW + n_forecasts - 1
    settings = "" if n_forecasts is None else f"min_periods: {WINDOW}\n"
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        for n_assets in (1000, 10_000):
            _daily_folder(Path(name), n_assets, n_weeks, settings)
            costs[n_assets] = _backfill(Path(name))
        costs["10000/1000"] = costs[10_000] / costs[1000]
        if beside:
            costs["other"] = _backfill(Path(name), beside)
            costs["10000/other"] = costs[10_000] / costs["other"]
    return pd.DataFrame(costs)


def start_up():
    commands = {"help_ms": ["-m", "netrisk", "--help"], "typer_and_rich_ms": ["-c", "import typer, rich"]}
    times = {
        name: _median_ms(
            lambda given=given: subprocess.run([sys.executable, *given], capture_output=True, check=True)
        )
        for name, given in commands.items()
    }
    return pd.Series(times | {"ratio": times["help_ms"] / times["typer_and_rich_ms"]})


def _serial_seconds(folder):
    """The CPU time of a serial run, and of each of its estimations, which are all that a worker can take."""
    spent = []
    estimate_period = step.estimate_period

    def timed(*arguments):
        started = time.process_time()
        estimation = estimate_period(*arguments)
        spent.append(time.process_time() - started)
        return estimation

    config = Config.checked({"prices": "prices.parquet", "groups": "sectors.csv"}).relative_to(folder)
    with mock.patch.object(step, "estimate_period", timed):
        return seconds(lambda: run(config)), spent


def on_dask(n_assets=500, years=10):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _daily_folder(folder, n_assets, years * YEAR)
        whole, estimations = _serial_seconds(folder)
        ordered = whole - sum(estimations)
        # With a worker for each year, the ordered pass waits for the first task, and then for the last year.
        with_many = max(sum(estimations[:PERIODS_PER_TASK]) + ordered, sum(estimations[-YEAR:]))
        serial = process("-m", "netrisk", "run", "--store", "serial.duckdb", folder=folder).wall_s
        parallel = process(
            "-m", "netrisk", "run", "--store", "dask.duckdb", "--workers", "2", folder=folder
        ).wall_s
        first, second = (
            netrisk.open(folder / f"{name}.duckdb").forecast().covariance() for name in ("serial", "dask")
        )
    difference = 1e6 * ((first - second).abs() / first.abs().max(axis=None)).max(axis=None)
    return pd.Series(
        {
            "serial_s": serial,
            "two_workers_s": parallel,
            "speed_up": serial / parallel,
            "ordered_percent": 100 * ordered / whole,
            "projected_for_100_workers": whole / with_many,
            "difference_ppm": difference,
        }
    )
