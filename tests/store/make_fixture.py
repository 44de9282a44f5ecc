"""Make the stored sample of today's format, from a simulated market, and record what it holds.

    python tests/store/make_fixture.py

Run it once for each new format. The samples of earlier formats stay, and the tests migrate each of them.
"""

import contextlib
import json
import lzma
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import netrisk
from netrisk.connectors.sources.simulated import simulate_market
from netrisk.core.covariance_model import model_of
from netrisk.service.watching import watched_run
from netrisk.settings.config import Config
from netrisk.store.backtests import save_backtest
from netrisk.store.format import FORMAT_VERSION

N_WEEKS = 110  # enough for earnings seasons to show
SETTINGS = {
    "prices": "prices.csv",
    "groups": "sectors.csv",
    "across": "listings.csv",
    "currencies": "listings.csv",
    "rates": "rates.csv",
    "base_currency": "USD",
    "characteristics": {"score": "scores.csv"},
    "min_periods": N_WEEKS - 4,
    "n_factors": 2,
    "funds": {"FUND": {"SIM0001": 0.5, "SIM0002": 0.5}},
    "proxies": {"NEW": "SIM0003"},
    "portfolios": {"book": {"holdings": "book.csv", "limits": {"volatility": 0.01}}},
}
VIEWS = (
    *("days_versions", "returns_versions", "characteristics", "prices", "rates", "currencies", "stand_ins"),
    *("positions", "unfinished_days", "unfinished_risk", "unfinished_breaches", "var_record_versions"),
    *(
        "labels",
        "crossed_labels",
        "factor_returns_versions",
        "portfolio_risk_versions",
        "limit_breaches_versions",
    ),
)


def tables():
    returns, labels = simulate_market(12, 5 * N_WEEKS + 1, gaps=False)
    days, rng = pd.bdate_range(end="2025-12-26", periods=len(returns), name="date"), np.random.default_rng(0)
    returns.iloc[7::65, :6] += 0.2 * (-1) ** np.arange(6)  # earnings
    listings = {"region": ["America"] * 6 + ["Europe"] * 6, "currency": ["USD"] * 6 + ["EUR"] * 6}
    return {
        "prices.csv": (100 * (1 + returns / 2).cumprod()).set_axis(days).round(2),
        "sectors.csv": labels.assign(sector=["Energy", "Utilities"] * 6)[["sector"]],
        "listings.csv": pd.DataFrame(listings, labels.index),
        "rates.csv": pd.DataFrame({"EUR": np.exp(rng.normal(0, 0.004, len(days)).cumsum())}, days).round(4),
        "scores.csv": pd.DataFrame(rng.normal(size=(6, 12)), days[::100], returns.columns).round(2),
        "book.csv": pd.DataFrame({"weight": [0.4, 0.6]}, labels.index[[0, 7]]),
    }


def held_at(store, moment, horizon):
    return {
        f"{forecast.as_of:%Y-%m-%d}": forecast.over(horizon).covariance().to_numpy().tolist()
        for forecast in store.forecasts(known_at=moment)
    }


def main():
    files = tables()
    prices = files["prices.csv"]
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        config, last = Config.checked(SETTINGS), prices.index[-11].date()
        for file, table in files.items():
            table.to_csv(file)
        watched_run(config, until=last)
        moments = [pd.Timestamp.now("UTC").isoformat()]
        prices.iloc[-11, 0] += 1
        prices.to_csv("prices.csv")
        watched_run(config, until=prices.index[-9].date(), restate_from=last)  # to a Tuesday
        scores = pd.DataFrame({"date": prices.index[:1], "model": "default", "loss": 0.5})
        save_backtest(
            config.store, "risk", scores[["model", "loss"]], scores, "A sample.", {}, simulated=True
        )
        moments.append(pd.Timestamp.now("UTC").isoformat())
        with netrisk.open(config.store) as store:
            assert (model_of(store.forecast()).term.seasons != 1).any()
            record = {
                "settings": SETTINGS,
                "covariances_known_at": {moment: held_at(store, moment, 1) for moment in moments},
                "quarters_known_at": {moment: held_at(store, moment, 13) for moment in moments},
                "rows": {view: len(store.sql(f"FROM {view}")) for view in VIEWS},
            }
        packed = lzma.compress(config.store.read_bytes())
    assert all(record["rows"].values())
    # The files have two periods more than the store holds.
    record |= {file: table.to_csv(lineterminator="\n") for file, table in files.items()}
    target = Path(__file__).parent / "fixtures" / f"format-{FORMAT_VERSION}"
    target.with_suffix(".duckdb.xz").write_bytes(packed)
    target.with_suffix(".json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
