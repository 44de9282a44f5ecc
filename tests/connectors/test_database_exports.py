"""Made-up files in the layouts of research databases and central banks."""

import json
from pathlib import Path

import pytest

from netrisk.connectors import load_market, read_config_file
from netrisk.settings.sources import SourceSettings
from tests.connectors.exports_check import is_right
from tests.connectors.helpers import assert_returns, daily_prices, load, plain_returns

DATABASES = Path(__file__).parent / "databases"
FILES = json.loads((DATABASES / "expected.json").read_text())["files"]


@pytest.mark.parametrize("name", FILES)
def test_every_file_gives_its_right_returns(name):
    path, expected = DATABASES / name, FILES[name]
    given = read_config_file(path) if expected["as"] == "config" else {expected["as"]: path}
    market = load_market(SourceSettings.checked(given).relative_to(path.parent))
    assert is_right({"returns": market.returns.to_frame()}, expected)


def test_the_moments_of_a_sas_transport_file_count_from_1960():
    prices = daily_prices(("AAA", "BBB"), end="2024-01-05")
    assert_returns(load(prices=DATABASES / "prices" / "moments.xpt"), plain_returns(prices))
