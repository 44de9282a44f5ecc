import pytest

from netrisk import NetriskError
from netrisk.cli.config import load_config
from netrisk.connectors.holdings.stand_ins import read_stand_ins
from netrisk.settings.config import Config


def test_tickers_and_names_stay_text_and_paths_start_at_the_config(tmp_path):
    (tmp_path / "members.csv").write_text("ticker,amount\nBRK-B,30\nNO,20\n")
    (tmp_path / "c.yaml").write_text(
        "funds:\n"
        "  0700: {NO: 60%, TRUE: 0.4}\n"
        "  Big-Caps: {path: members.csv, units: percent}\n"
        "proxies: {NO: TRUE, 0005: 1.10, ON: NULL}\n"
        "portfolios:\n"
        "  Missing: a.csv\n"
        "  exclude:\n"
        "    Holdings: {path: b.csv, aliases: names.csv, cash: [TRUE]}\n"
        "    Drop uncovered: true\n"
        "    limits: {Position-share: {0700: 5%, BRK-B: 0.1}}\n"
    )
    config = load_config(tmp_path / "c.yaml")
    stand_ins = read_stand_ins(config, ["BRK.B", "NO"])
    assert stand_ins.funds == {"0700": {"NO": 0.6, "TRUE": 0.4}, "Big-Caps": {"BRK.B": 0.3, "NO": 0.2}}
    assert stand_ins.proxies == {"NO": "TRUE", "0005": "1.10", "ON": "NULL"}
    assert config.portfolios["Missing"].holdings.path == tmp_path / "a.csv"
    book = config.portfolios["exclude"]
    assert (book.holdings.aliases, book.holdings.cash) == (tmp_path / "names.csv", ("TRUE",))
    assert book.drop_uncovered and book.limits.position_share == {"0700": 0.05, "BRK-B": 0.1}


def book(**settings):
    return {"portfolios": {"a": {"holdings": "a.csv"} | settings}}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"funds": {"F": {"A": 60, "B": 40}}}, "sum to 100.*60%"),
        ({"funds": {"F": {"A": "lots"}}}, r"funds\.F\.A cannot be 'lots'"),
        ({"funds": {"F": ["A", "B"]}}, r"funds\.F cannot be a list"),
        ({"proxies": {"A": "B", "B": "A"}}, "A to B to A"),
        ({"portfolios": {"a": None}}, r"portfolios\.a\.holdings is missing"),
        (book(limits={"tracking_error": 0.04}), "needs a benchmark"),
        (book(limits={"var": 0.04}), "Did you mean 'value_at_risk'"),
        (book(volatility=0.2), "in a block under limits"),
        (book(limits={"volatility": 0}), "greater than 0"),
        (book(limits={"beta": [1.1, 0.9]}), "Swap them"),
        (book(limits={"value_at_risk": {"max": 0.1, "horizon": "soon"}}), "such as 1d"),
        (book(holdings={"query": "select 1"}), "Add its database under sql"),
        (book(report="a.pdf"), ".html or .xlsx"),
        (book(model="b") | {"models": {"c": None}}, "one of the models: c"),
        (book(model="b"), "one of the models: default"),
    ],
)
def test_mistakes_name_the_cure(given, message):
    with pytest.raises(NetriskError, match=message):
        Config.checked(given)
