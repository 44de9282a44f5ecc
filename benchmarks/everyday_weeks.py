"""A simulated year of weekly runs with everyday events, each beside a plain week of the same market.

    python benchmarks/everyday_weeks.py [--assets 100] [--years 6] [--weeks 52]

Two stores are kept up to date. One is fed adjusted closes and volumes in which, by turns, dividends are paid,
a share splits, an asset joins with its history, or one leaves. Its prices are rounded afresh every week. The
other is fed the same market without any of that. Times are CPU seconds in this process.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.engine.run import run
from netrisk.engine.run_report import RunReport
from netrisk.settings.config import Config

EVENTS = ("dividends", "split", "joiner", "leaver", "all four")


class Store:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.prices = folder / "prices.parquet"
        self.groups = folder / "groups.csv"
        self.config = Config.checked(
            {"prices": self.prices, "groups": self.groups, "store": folder / "risk.duckdb"}
        )

    def feed(self, prices: pd.DataFrame, volumes: pd.DataFrame, labels: pd.Series) -> tuple[float, RunReport]:
        fields = {"adj_close": prices.round(2).stack(), "volume": volumes.reindex_like(prices).stack()}
        pd.DataFrame(fields).rename_axis(["date", "ticker"]).reset_index().to_parquet(self.prices)
        labels[prices.columns].rename_axis("ticker").to_csv(self.groups)
        started = time.process_time()
        report = run(self.config)
        return time.process_time() - started, report


def simulated(n_assets: int, n_weeks: int, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    days = pd.bdate_range(end="2024-12-27", periods=5 * n_weeks + 1)
    sectors = np.arange(n_assets) % 8
    moves = rng.normal(0, 0.009, (len(days), 1)) + rng.normal(0, 0.006, (len(days), 8))[:, sectors]
    moves += rng.normal(0, 0.012, moves.shape)
    names = [f"S{number:04}" for number in range(n_assets)]
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, names)
    return prices, pd.Series([f"Sector {one}" for one in sectors], names, name="sector")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=100)
    parser.add_argument("--years", type=int, default=6)
    parser.add_argument("--weeks", type=int, default=52)
    given = parser.parse_args()
    rng = np.random.default_rng(0)
    prices, labels = simulated(given.assets + given.weeks, 52 * given.years + given.weeks, rng)
    volumes = pd.DataFrame(rng.lognormal(14, 0.4, prices.shape).round(), prices.index, prices.columns)
    fridays = prices.index[::5][-given.weeks - 1 :]
    original = list(prices.columns[: given.assets])
    members = original.copy()
    waiting = list(prices.columns[given.assets :])
    factors = pd.Series(1.0, prices.columns)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        plain, eventful = Store(Path(folder, "plain")), Store(Path(folder, "eventful"))
        for store in (plain, eventful):
            backfill, _ = store.feed(prices.loc[: fridays[0], original], volumes, labels)
        for week, friday in enumerate(fridays[1:]):
            event = EVENTS[week % len(EVENTS)]
            if event in ("dividends", "all four"):
                factors[rng.choice(members, len(members) // 13, replace=False)] *= 0.995
            if event in ("split", "all four"):
                factors[rng.choice(members)] /= 2
            if event in ("joiner", "all four"):
                members.append(waiting.pop())
            if event in ("leaver", "all four"):
                members.pop(0)
            usual, _ = plain.feed(prices.loc[:friday, original], volumes, labels)
            seconds, report = eventful.feed((prices * factors).loc[:friday, members], volumes, labels)
            advice = any("--restate-from" in note for note in report.describe_warnings(None))
            rows.append({"event": event, "plain": usual, "ratio": seconds / usual, "advice": advice})

    weeks = pd.DataFrame(rows)
    print(f"A backfill takes {backfill:.1f} s, and a plain week {weeks['plain'].median():.2f} s.")
    table = weeks.groupby("event", sort=False).agg(
        weeks=("ratio", "size"),
        median_ratio=("ratio", "median"),
        largest_ratio=("ratio", "max"),
        told_to_restate=("advice", "sum"),
    )
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
