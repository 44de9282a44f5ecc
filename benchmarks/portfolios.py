"""What 100 standing portfolios of 200 holdings add to a weekly run at 500 assets.

python benchmarks/portfolios.py
"""

import shutil
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors.sources.simulated import simulate_market
from netrisk.service.attempts import recorded_run
from netrisk.settings.config import Config

N_ASSETS, N_BOOKS, N_HOLDINGS, REPEATS = 500, 100, 200, 3
LIMITS = {
    "volatility": 0.2,
    "tracking_error": 0.02,
    "value_at_risk": 0.06,
    "beta": [0.9, 1.1],
    "position_share": 0.05,
    "sector_share": 0.3,
    "style_exposure": 0.2,
}


def lay_out(folder: Path) -> pd.Index:
    returns, labels = simulate_market(n_assets=N_ASSETS, n_periods=270, gaps=False)
    returns.to_csv(folder / "returns.csv")
    labels.to_csv(folder / "sectors.csv")
    random, assets = np.random.default_rng(0), returns.columns.rename("ticker")
    pd.Series(1 / N_ASSETS, assets, name="weight").to_csv(folder / "index.csv")
    for number in range(N_BOOKS):
        held = assets[random.choice(N_ASSETS, N_HOLDINGS, replace=False)]
        book = pd.DataFrame({"weight": random.dirichlet(np.ones(N_HOLDINGS))}, held)
        book.to_csv(folder / f"current{number}.csv")
        book.assign(date=returns.index[-3]).to_csv(folder / f"dated{number}.csv")
    return returns.index


def config_of(folder: Path, kind: str) -> Config:
    books = {
        f"book{number}": {"holdings": f"{kind}{number}.csv", "benchmark": "index.csv", "limits": LIMITS}
        for number in range(N_BOOKS * (kind != "no"))
    }
    data = {"returns": "returns.csv", "groups": "sectors.csv", "min_periods": 260}
    return Config.checked(data | {"portfolios": books}).relative_to(folder)


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        weeks = lay_out(folder)
        configs = {kind: config_of(folder, kind) for kind in ("no", "current", "dated")}
        recorded_run(configs["dated"], until=weeks[-2].date())
        shutil.copy(folder / "risk.duckdb", folder / "last-week")
        seconds: dict[str, list[tuple[float, float]]] = {kind: [] for kind in configs}
        for kind, config in [*configs.items()] * REPEATS:
            shutil.copy(folder / "last-week", folder / "risk.duckdb")
            started = time.perf_counter(), time.process_time()
            assert len(recorded_run(config).models[0].added) == 1
            seconds[kind].append((time.perf_counter() - started[0], time.process_time() - started[1]))
    base = np.min(seconds["no"], axis=0)
    print(f"One week, without portfolios: {base[0]:.2f} s ({base[1]:.2f} s of CPU)")
    for kind in ("current", "dated"):
        added = np.min(seconds[kind], axis=0) - base
        print(f"{N_BOOKS} {kind} portfolios add {added[0]:.2f} s ({added[1]:.2f} s of CPU)")


if __name__ == "__main__":
    main()
