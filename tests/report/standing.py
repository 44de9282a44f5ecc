"""A standing portfolio on the awkward market, with a fund, a proxy, dates, limits and scenarios."""

import warnings
from functools import cache

import pandas as pd
import yaml

from tests.answers import BOLD, WEIGHTS, awkward_store, command

HELD = pd.concat([WEIGHTS, pd.Series({"FUND": 0.05, "NEW": 0.03})])
BENCHMARK = pd.Series(1 / 8, [f"A{number:03d}" for number in range(5, 13)])
FUND = pd.Series({"A005": 0.5, "A010": 0.5})
FIRST, LAST = "2021-06-04", "2021-09-17"


@cache
def standing_reports(root):
    """The folder of its config, r.html and r.xlsx."""
    folder = root / "standing-report"
    folder.mkdir()
    dated = pd.concat({FIRST: WEIGHTS, LAST: HELD}, names=["date", "ticker"])
    dated.rename("weight").to_csv(folder / "book.csv")
    for name, weights in {"index": BENCHMARK, "fund": FUND}.items():
        weights.rename_axis("ticker").rename("weight").to_csv(folder / f"{name}.csv")
    limits = {"volatility": 0.9, "tracking_error": 0.01, "beta": [0.1, 9], "style_exposure": {"value": 1}}
    config = {
        "store": str(awkward_store(root)),
        "funds": {"FUND": "fund.csv"},
        "proxies": {"NEW": "A011"},
        "portfolios": {"<r>book": {"holdings": "book.csv", "benchmark": "index.csv", "limits": limits}},
        "scenarios": {"=A1": {"sectors": {BOLD: -0.2}}, "typo": {"sectors": {"S9": -0.1}}},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    outputs = ["-o", folder / "r.html", "-o", folder / "r.xlsx"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The forecast is old")
        command("report", "--config", folder / "config.yaml", "--portfolio", "<r>book", *outputs)
    return folder
