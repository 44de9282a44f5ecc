"""Save an engine in midweek, as this release does, and record how it then carries on.

    python tests/engine/make_fixture.py

Run it once for each release. The samples of earlier releases stay, and the tests load each of them.
"""

import json
import lzma
import sys
import tempfile
from pathlib import Path

import pandas as pd

import netrisk
from netrisk.connectors.sources.simulated_days import simulate_days

N_LATER_DAYS = 8  # from a Wednesday to the Friday of the next week


def main():
    target = Path(__file__).parent / "fixtures" / f"engine-{netrisk.__version__}.npz.xz"
    if target.exists():
        sys.exit(f"{target} exists, and a release's sample never changes. Raise the version first.")
    market = simulate_days(12, 476, gaps=False)
    days = market.returns.round(4)
    days.index = pd.bdate_range(end="2021-10-29", periods=len(days))
    later_days = days[-N_LATER_DAYS:]

    engine = netrisk.Engine(netrisk.Network.from_groups(market.labels), frequency="weekly")
    for day, row in days[:-N_LATER_DAYS].iterrows():
        engine.update(day, row)
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "engine.npz"
        engine.save(saved)
        target.write_bytes(lzma.compress(saved.read_bytes()))

    for day, row in later_days.iterrows():
        engine.update(day, row)
    record = {
        "later_days": json.loads(later_days.to_json(orient="split", date_format="iso")),
        "last_volatilities": engine.forecast.volatility.to_dict(),
        "last_regime": engine.forecast.estimate.regime,
    }
    target.with_name(f"engine-{netrisk.__version__}.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
