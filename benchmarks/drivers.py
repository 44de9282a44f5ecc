"""Do the stored drivers add up, are their forecasts right, and what do they cost?

    python benchmarks/drivers.py config.yaml

It backfills the config's data twice into temporary stores: with the drivers, and with them switched off.
"""

import argparse
import tempfile
import time
import warnings
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import netrisk

WORST_GAP = """
WITH periods AS (SELECT as_of AS before, lead(as_of) OVER (ORDER BY as_of) AS after FROM estimates),
explained AS (
    SELECT after, asset, sum(exposure * driver_return) AS explained
    FROM periods
    JOIN driver_exposures x ON x.as_of = before
    JOIN driver_returns f ON f.as_of = after AND f.driver = x.driver
    GROUP BY ALL
)
SELECT count(*) AS n, count(residual_return) AS n_residuals,
       max(abs(explained + residual_return - asset_return)) AS gap
FROM explained e
JOIN returns r ON r.date = after AND r.asset = e.asset
LEFT JOIN residual_returns s ON s.as_of = after AND s.asset = e.asset
"""


def backfill(config, store):
    """CPU seconds, and bytes without the free space."""
    with netrisk.Project(config, store=store, portfolios={}, references={}) as project:
        start = time.process_time()
        project.run()
        return time.process_time() - start, project.compact()[1]


def backfill_without_drivers(config, store):
    with (
        mock.patch("netrisk.engine.run.with_outcome", lambda forecast, *_: forecast),
        mock.patch("netrisk.store.forecast_rows.driver_rows", lambda *_: {}),
    ):
        return backfill(config, store)


def worst_gap_to_attribution(project, every):
    """Over every so-many periods, for equal weights on a seventh of the assets."""
    gaps = []
    returns = project.store.returns()
    for before, after in list(pairwise(project.store.dates()))[::every]:
        exposures = project.query("FROM driver_exposures WHERE as_of = ?", [before])
        moves = project.query("FROM driver_returns WHERE as_of = ?", [after]).set_index("driver")
        held = returns.loc[after, exposures["asset"].unique()].dropna().index[::7]
        of_held = exposures[exposures["asset"].isin(held)]
        mean_exposures = of_held.groupby("driver")["exposure"].sum() / len(held)
        result = project.attribution(pd.Series(1 / len(held), held), start=before, end=after)
        parts = result.contributions("driver")["contribution"].droplevel("source")
        gaps.append((mean_exposures * moves["driver_return"] - parts).abs().max())
    return np.max(gaps), len(gaps)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--every", type=int, default=20, help="periods between two attributions")
    given = parser.parse_args()
    warnings.simplefilter("ignore", netrisk.NetriskWarning)
    with tempfile.TemporaryDirectory() as folder:
        seconds, size = backfill(given.config, Path(folder) / "with.duckdb")
        plain_seconds, plain_size = backfill_without_drivers(given.config, Path(folder) / "without.duckdb")
        print(f"Drivers add {seconds / plain_seconds - 1:.0%} to the time.")
        print(f"They add {size / plain_size - 1:.0%} to the store.")
        with netrisk.Project(store=Path(folder) / "with.duckdb") as project:
            print(project.query(WORST_GAP).to_string(index=False))
            gap, n_periods = worst_gap_to_attribution(project, given.every)
            print(f"Worst gap to attribution: {gap:.1e} in {n_periods} periods.")
            history = project.drivers()
            table = history.summary().assign(gaps=history.returns.iloc[1:].isna().sum())
            print(table[["kind", "return", "realised_volatility", "bias", "gaps"]].round(3).to_string())


if __name__ == "__main__":
    main()
