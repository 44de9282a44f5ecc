"""The whole `netrisk backtest`, in backfills' time: python -m benchmarks.backtest_time PANEL

PANEL is a folder with prices.parquet and sectors.csv. Processor time includes the worker processes.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(*arguments):
    """Wall and processor seconds of one command, from the start of its process."""

    def clocks():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), used.ru_utime + used.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        before = clocks()
        subprocess.run([sys.executable, "-m", "netrisk", *arguments], cwd=folder, check=True)
        return [end - start for start, end in zip(before, clocks(), strict=True)]


if __name__ == "__main__":
    panel = Path(sys.argv[1]).resolve()
    data = ["--prices", panel / "prices.parquet", "--groups", panel / "sectors.csv", *sys.argv[2:]]
    backfill, backtest = seconds("run", *data), seconds("backtest", *data)
    for clock, one, whole in zip(("Wall", "Processor"), backfill, backtest, strict=True):
        print(f"{clock} time: backfill {one:.1f} s, backtest {whole:.1f} s, {whole / one:.2f} backfills")
