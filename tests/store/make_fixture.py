"""Make the stored sample of today's format, from a simulated market, and record what it holds.

    python tests/store/make_fixture.py

Run it once for each new format. The samples of earlier formats stay, and the tests migrate each of them.
"""

import contextlib
import json
import lzma
import tempfile
from pathlib import Path

import pandas as pd

import netrisk
from netrisk.connectors.sources.simulated import simulate_market
from netrisk.engine.run import run
from netrisk.settings.config import Config
from netrisk.store.backtests import save_backtest
from netrisk.store.format import FORMAT_VERSION

SETTINGS = {"returns": "returns.csv", "groups": "sectors.csv", "min_periods": 20, "n_factors": 2}


def main():
    returns, labels = simulate_market(8, 24, gaps=False)
    returns, labels = returns.round(4), labels.assign(sector=["Energy", "Utilities"] * 4)
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        config = Config.checked(SETTINGS)
        labels.to_csv("sectors.csv")
        returns.iloc[:22].to_csv("returns.csv")
        run(config)
        first_known = pd.Timestamp.now("UTC").isoformat()
        returns.iloc[21, 0] += 0.05
        returns.iloc[:22].to_csv("returns.csv")
        run(config, restate_from=returns.index[21].date())
        scores = pd.DataFrame({"date": returns.index[:1], "model": "default", "loss": 0.5})
        save_backtest(
            config.store, "risk", scores[["model", "loss"]], scores, "A sample.", {}, simulated=True
        )
        with netrisk.open(config.store) as store:
            covariances = {
                moment: {
                    f"{forecast.as_of:%Y-%m-%d}": forecast.covariance().to_numpy().tolist()
                    for forecast in store.forecasts(known_at=moment)
                }
                for moment in (first_known, pd.Timestamp.now("UTC").isoformat())
            }
        packed = lzma.compress(config.store.read_bytes())
    record = {
        "settings": SETTINGS,
        "returns.csv": returns.to_csv(lineterminator="\n"),  # two periods more than the store holds
        "sectors.csv": labels.to_csv(lineterminator="\n"),
        "covariances_known_at": covariances,
    }
    target = Path(__file__).parent / "fixtures" / f"format-{FORMAT_VERSION}"
    target.parent.mkdir(exist_ok=True)
    target.with_suffix(".duckdb.xz").write_bytes(packed)
    target.with_suffix(".json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
