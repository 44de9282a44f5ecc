"""A small daily market, ways to write it down, and the plain formula for its returns."""

from pathlib import Path

import numpy as np
import pandas as pd

from netrisk.connectors import load_market
from netrisk.settings.sources import SourceSettings

INPUTS = Path(__file__).parent / "inputs"


def daily_prices(names=("AAA", "NA", "0700"), start="2023-12-18", end="2024-03-15", seed=0):
    """Two decimals, and the first asset over 1,000."""
    days = pd.bdate_range(start, end, name="date")
    moves = np.random.default_rng(seed).normal(0, 0.012, (len(days), len(names)))
    levels = np.r_[1500, np.linspace(30, 90, len(names) - 1)]
    return pd.DataFrame(levels * np.exp(moves.cumsum(axis=0)), index=days, columns=list(names)).round(2)


def plain_returns(prices, rule="W-FRI"):
    return prices.resample(rule).last().pct_change(fill_method=None).iloc[1:]


def stacked(table, name):
    return table.rename_axis(columns="ticker").stack().dropna().rename(name).reset_index()


def write(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str) else content.to_csv(lineterminator="\n")
    path.write_bytes(text.encode(encoding))
    return path


def load(**settings):
    return load_market(SourceSettings.checked(settings))


def assert_returns(market, expected, tolerance=1e-10):
    found = market.returns.to_frame()
    assert sorted(found.columns) == sorted(expected.columns)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[expected.columns], expected, atol=tolerance, rtol=0)


def found(market, kind):
    """(asset, day) of each finding of one kind."""
    return [(one.asset, one.date and str(one.date)) for one in market.findings if one.kind == kind]
