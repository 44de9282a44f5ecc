"""An engine that a release saved opens, and carries on with all that it had learnt."""

import gzip
import json
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from netrisk import Engine
from netrisk.engine.live.engine import stream_of

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_an_engine_that_a_release_saved_in_midweek_carries_on(release, tmp_path):
    path = tmp_path / "engine.npz"
    path.write_bytes(lzma.decompress((FIXTURES / f"engine-{release}.npz.xz").read_bytes()))
    record = json.loads((FIXTURES / f"engine-{release}.json").read_text())
    engine = Engine.load(path)
    engine.save(tmp_path / "again.npz")
    with np.load(path) as before, np.load(tmp_path / "again.npz") as after:
        learnt = [name for name in before if "lessons" in name or name == "moves"]
        assert len(learnt) >= 5
        assert all(np.array_equal(before[name], after[name]) for name in learnt)

    days = pd.DataFrame(**record["later_days"])
    made = [engine.update(day, row) for day, row in days.iterrows()]
    assert [one.as_of.day for one in made if one] == [22, 29]
    # The model may be a later one, so its figures are near the released one's, and not equal to them.
    assert made[-1].volatility.to_dict() == pytest.approx(record["last_volatilities"], rel=0.15)
    assert made[-1].estimate.regime == pytest.approx(record["last_regime"], abs=0.03)


@pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")
def test_a_released_engine_with_currencies_and_sizes_carries_on(shared, tmp_path):
    released = shared / "data/released/0df45c7"
    (tmp_path / "engine.npz").write_bytes(gzip.decompress((released / "engine.npz.gz").read_bytes()))
    engine = Engine.load(tmp_path / "engine.npz")
    days, rates = (
        pd.read_csv(released / "inputs" / name, index_col=0, parse_dates=True)
        for name in ("days.csv", "rate_moves.csv")
    )
    later = days[days.index > stream_of(engine).moves.last].iloc[:15]
    made = [engine.update(day, row, currency_returns=rates.loc[day]) for day, row in later.iterrows()]
    forecasts = [one for one in made if one]
    assert len(forecasts) >= 2
    assert (forecasts[-1].volatility / days.std() / 5**0.5).between(0.4, 2.5).all()
