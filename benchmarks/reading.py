"""Time and memory to load daily prices, against a bare `polars.read_csv` of the same file.

    python benchmarks/reading.py            # 2,520 days × 3,000 assets
    python benchmarks/reading.py 10000      # ten years of more assets

Loading runs from the file to checked weekly returns. Each figure is the best of three fresh processes,
without the time of imports. The target is three times the bare read plus one second.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from netrisk.connectors import load_market
from netrisk.settings.sources import SourceSettings
from netrisk.tables.printing import as_text

N_DAYS = 2520


def write_files(folder, n_assets):
    """A twelfth of the assets list late."""
    rng = np.random.default_rng(0)
    prices = np.round(50 * np.exp(rng.normal(0, 0.015, (N_DAYS, n_assets)).cumsum(axis=0)), 4)
    prices[: N_DAYS // 3, ::12] = np.nan
    days = pl.Series("date", pd.bdate_range("2015-01-05", periods=N_DAYS)).cast(pl.Date)
    wide = pl.DataFrame(prices, [f"A{n}" for n in range(n_assets)], nan_to_null=True).fill_nan(None)
    wide.insert_column(0, days)
    wide.write_csv(folder / "wide.csv")
    wide.write_parquet(folder / "wide.parquet")
    long = wide.lazy().unpivot(index="date", variable_name="ticker", value_name="adj_close")
    long.drop_nulls().sink_csv(folder / "long.csv")
    return [folder / name for name in ("wide.csv", "long.csv", "wide.parquet")]


def measure(reader, path):
    """Print the seconds and the peak megabytes of this process."""
    start = time.perf_counter()
    if reader == "netrisk":
        load_market(SourceSettings(prices=path))
    else:
        (pl.read_csv if path.endswith(".csv") else pl.read_parquet)(path)
    seconds = time.perf_counter() - start
    # Unlike getrusage, this does not inherit the peak of the parent. Only Linux has it.
    status = Path("/proc/self/status")
    peak = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else np.nan
    print(json.dumps([seconds, peak]))


def compare(path):
    runs = {"polars": [], "netrisk": []}
    for reader in list(runs) * 3:
        runs[reader].append(json.loads(subprocess.check_output([sys.executable, __file__, reader, path])))
    (bare, _), (seconds, peak) = (np.min(figures, axis=0) for figures in runs.values())
    return {
        "file": path.name,
        "MB": path.stat().st_size // 2**20,
        "polars s": bare,
        "netrisk s": seconds,
        "share of target": seconds / (3 * bare + 1),
        "peak MB": peak,
    }


if __name__ == "__main__":
    if len(sys.argv) == 3:
        measure(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as folder:
            files = write_files(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 3000)
            print(as_text(pd.DataFrame(map(compare, files))))
