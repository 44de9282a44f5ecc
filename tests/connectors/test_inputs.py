"""The sample layouts, and the real panels."""

import pandas as pd
import pytest

from netrisk.core.errors import InputError
from tests.connectors.helpers import INPUTS, assert_returns, found, load, plain_returns

EXPECTED = pd.read_csv(INPUTS / "expected.csv", index_col=0, parse_dates=True)
SAMPLES = sorted([*INPUTS.glob("prices/*"), *INPUTS.glob("returns/*")])


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_every_layout_gives_the_same_returns(path):
    market = load(**{path.parent.name: path})
    assert_returns(market, EXPECTED, 1e-7)
    warned = {"folder_dollars": ["raw_closes"], "library_percent.csv": ["units"]}
    assert [one.kind for one in market.findings] == warned.get(path.name, [])


def test_a_library_file_is_said_to_be_in_percent():
    assert "in percent" in load(returns=INPUTS / "returns/library_percent.csv").findings[0].text


@pytest.mark.parametrize("name", ["plain.csv", "fund_holdings.csv"])
def test_both_label_files_give_the_same_groups(name):
    market = load(prices=INPUTS / "prices/wide.csv", groups=INPUTS / "groups" / name)
    energy, financials = ["ALFA", "BRV.B"], ["NA", "0700", "TRUE"]
    expected = dict.fromkeys(energy, "Énergie") | dict.fromkeys(financials, "Financials")
    assert market.network.labels.to_dict() == {"sector": expected}
    assert not market.findings


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("conflicting_rows", "conflicting values .* 2024-03-08. Keep one"),
        ("day_or_month", "03/04/2024 could be day first or month first. Set `day_first"),
        ("error_page", "web page.*Too Many Requests.*download it again"),
        ("returns_given_as_prices", "look like returns. Give it with --returns"),
    ],
)
def test_refusals_name_the_cause_and_the_cure(name, words):
    with pytest.raises(InputError, match=words):
        load(prices=INPUTS / "refused" / f"{name}.csv")


@pytest.mark.parametrize(("panel", "weeks"), [("sp100", 104), ("sp500", 730)])
def test_real_panels_match_pandas(shared, panel, weeks):
    folder = shared / "data" / panel
    market = load(prices=folder / "prices.parquet", groups=folder / "sectors.csv", edges=folder / "edges.csv")
    prices = pd.read_parquet(folder / "prices.parquet").set_index("date").astype(float)
    assert_returns(market, plain_returns(prices.set_axis(pd.DatetimeIndex(prices.index))), 0)
    assert len(market.returns) == weeks
    assert market.network.levels == ["sector", "industry"]
    assert len(market.network.edges) > 100
    assert not found(market, "no_label")
