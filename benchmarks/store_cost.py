"""What the store costs: time and memory beside the same backfill without one, and disk space. POSIX only.

    python benchmarks/store_cost.py [--assets 500 2000] [--forecasts 130 520]

Each figure comes from a fresh process, on a simulated weekly market. Times are CPU seconds, without imports.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

from netrisk.connectors import load_market
from netrisk.connectors.simulated import simulate_market
from netrisk.core.config import Config
from netrisk.engine.rolling import roll
from netrisk.engine.run import run

_WINDOW = 260
_MB = 1e6


def without_store(config):
    market = load_market(config)
    for _ in roll(market.returns, market.network, config.model_settings()["default"]):
        pass


def _measured(job, config):
    started = time.process_time()
    job(config)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.process_time() - started, peak / _MB


def measure(job, config):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, job, config).result()


def costs(folder, n_assets, n_forecasts):
    returns, labels = simulate_market(n_assets, _WINDOW + n_forecasts)
    labels.to_csv(folder / "sectors.csv")
    settings = {"returns": "returns.parquet", "groups": "sectors.csv", "min_periods": _WINDOW}
    config = Config.checked(settings).relative_to(folder)
    returns.iloc[:-1].to_parquet(folder / "returns.parquet")
    (bare_seconds, bare_peak), (seconds, peak) = measure(without_store, config), measure(run, config)
    size = config.store.stat().st_size
    returns.to_parquet(folder / "returns.parquet")
    return {
        "assets": n_assets,
        "forecasts": n_forecasts,
        "engine_s": bare_seconds,
        "stored/engine": seconds / bare_seconds,
        "engine_MB": bare_peak,
        "stored_MB": peak,
        "file_MB": size / _MB,
        "update_s": measure(run, config)[0],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--assets", type=int, nargs="+", default=[500, 2000])
    parser.add_argument("--forecasts", type=int, nargs="+", default=[130, 520])
    options, rows = parser.parse_args(), []
    for n_assets in options.assets:
        for n_forecasts in options.forecasts:
            with tempfile.TemporaryDirectory() as folder:
                rows.append(costs(Path(folder), n_assets, n_forecasts))
    print(pd.DataFrame(rows).round(2).to_string(index=False))
