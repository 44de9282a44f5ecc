"""Put every week of real panels through the gate as if it were the newest, and then again with a broken feed.

    python benchmarks/gate_on_real_weeks.py [--shared ../shared] [--frequency weekly] [PANEL ...]

No real week may be held. The broken feeds change one period of every 25 in turn.
"""

import argparse
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from netrisk import NetriskWarning
from netrisk.connectors import load_market
from netrisk.core.panel import Panel
from netrisk.engine import gate
from netrisk.engine.feed.plausibility import implausible_rows
from netrisk.engine.forecast_check import unexplained_jump
from netrisk.engine.rolling import roll
from netrisk.settings.config import Config

PANELS = ("sp500", "japan", "world", "funds", "us200")


def observations(folder, frequency="weekly"):
    settings = {"prices": folder / "prices.parquet", "frequency": frequency}
    if (folder / "usd_rates.csv").exists():
        settings |= {"currencies": folder / "listings.csv", "rates": folder / "usd_rates.csv"}
        settings |= {"base_currency": "USD"}
    config = Config.checked({name: str(value) for name, value in settings.items()})
    return load_market(config).observed, config


def held_periods(observed, config):
    """The reason, by date. Each check reads only the rows up to the one it judges, so one pass serves."""
    held = dict(implausible_rows(observed.returns)) | dict(implausible_rows(observed.moves))
    for row, day in list(enumerate(observed.returns.periods))[1:]:
        reason = gate.incomplete(observed, row, row - 1, config.max_missing)
        if reason and not gate.is_shut(observed, day):
            held[day] = reason
    return held


def held_forecasts(observed, config):
    """The reason, by date, for each forecast that would be held after the one before it."""
    settings = config.model_settings()["default"]
    held = {}
    for before, forecast in pairwise(roll(observed, None, settings)):
        first, last = observed.returns.periods.get_indexer([before.as_of, forecast.as_of])
        if reason := unexplained_jump(before, forecast, observed.rows(first + 1, last + 1)):
            held[forecast.as_of] = reason
    return held


def broken_feeds(returns, rng):
    """The period's returns as each kind of fault would leave them."""
    n = len(returns)
    prices = rng.lognormal(4, 0.8, n)
    return {
        "all x 100": (1 + returns) * 100 - 1,
        "all halved": (1 + returns) / 2 - 1,
        "a tenth in pence": (1 + returns) * np.where(np.arange(n) % 10, 1, 100) - 1,
        "row shifted": np.roll(prices * (1 + returns), 1) / prices - 1,
        "in percent": 100 * returns,
    }


def caught(returns):
    rng, found = np.random.default_rng(0), []
    for row in range(52, len(returns), 25):
        part, outcome = returns.rows(row - 52, row + 1), {}
        if np.isnan(part.values[-1]).all():
            continue
        for fault, values in broken_feeds(part.values[-1], rng).items():
            broken = Panel(part.periods, part.assets, np.vstack([part.values[:-1], values]))
            outcome[fault] = part.periods[-1] in dict(implausible_rows(broken))
        found.append(outcome)
    return {fault: f"{held.sum()} of {len(held)}" for fault, held in pd.DataFrame(found).items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panels", nargs="*", default=PANELS)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--frequency", default="weekly")
    options = parser.parse_args()
    warnings.simplefilter("ignore", NetriskWarning)
    rows = {}
    for name in options.panels:
        observed, config = observations(options.shared / "data" / name, options.frequency)
        held = held_periods(observed, config) | held_forecasts(observed, config)
        for day, reason in held.items():
            print(f"{name} {day:%Y-%m-%d}: {reason}")
        rows[name] = {"periods": len(observed), "real ones held": len(held)} | caught(observed.returns)
    print(pd.DataFrame(rows).T.to_string())
