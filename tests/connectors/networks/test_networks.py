"""Labels and edges."""

import pandas as pd
import pytest

from netrisk.connectors.asset_currencies import read_currencies
from netrisk.connectors.networks.labels import read_across
from netrisk.core.errors import InputError
from netrisk.settings.files import CurrencyFile, GroupFile
from tests.connectors.helpers import daily_prices, found, load, write

LABELS = {"NA": "Énergie", "0700": "Banks", "BRK.B": "Banks"}


@pytest.fixture
def read(tmp_path):
    prices = write(tmp_path / "prices.csv", daily_prices(list(LABELS)))

    def read(encoding="utf-8", **texts):
        files = {}
        for part, given in texts.items():
            text, options = given if isinstance(given, tuple) else (given, {})
            files[part] = {"path": write(tmp_path / part, text, encoding), **options}
        return load(prices=prices, **files)

    return read


FILES = {
    "plain": "ticker,sector\nNA,Énergie\n0700,Banks\nBRK.B,Banks",
    "untidy": 'Sectors;;\n\n Sector ;SYMBOL;\nÉnergie;na;\n;;\nBANKS ;="0700";\n'
    "Banks;brk.b;\nSource: us; them",
    "no header": "NA,Énergie\n0700,Banks\nBRK.B,Banks",
    "row numbers": ",firm,theme\n0,NA,Énergie\n1,0700,Banks\n2,BRK.B,Banks",
    "wikipedia": "Symbol,Security,GICS Sector,Date added\nNA,N,Énergie,1999-01-04\n"
    "0700,T,Banks,\nBRK.B,B,Banks,2010-02-16",
    "one export date": "date,ticker,sector\n4/5/2024,NA,Énergie\n4/5/2024,0700,Banks\n4/5/2024,BRK.B,Banks",
    "ishares": (
        'A Fund\nFund Holdings as of,"Apr 12, 2024"\nShares Outstanding,"1,000.00"\nStock,"-"\n\xa0\n'
        "Ticker,Name,Sector,Asset Class,Market Value,Weight (%)\n"
        '"NA","N","Énergie","Equity","1,000.00","50.00"\n"0700","T","Banks","Equity","500.00","25.00"\n'
        '"BRK.B","B","Banks","Equity","480.00","24.00"\n'
        '"USD","USD CASH","Cash and/or Derivatives","Cash","20","1"\n'
        '\xa0\n"The content of this file is made up, and no one\nshould rely on it."\n'
    ),
    "spdr": (
        "Fund Name:,A Fund,,\nTicker Symbol:,XYZ,,\nHoldings:,As of 12-Apr-2024,,\n"
        ",,,\nName,Ticker,Weight,Sector\n"
        "N,NA,50,Énergie\nT,0700,25,Banks\nB,BRK.B,24,Banks\nUS DOLLAR,-,1,-\n,,,\nPast results are past.,,,"
    ),
    "vanguard": (
        "Holdings details\n\nA Fund (XYZ)\n\nEquity,as of 03/31/2024\n\n"
        ",SEDOL,HOLDINGS,TICKER,% OF FUNDS*,SUB-INDUSTRY\n"
        ",1,N,NA,50%,Énergie\n,2,T,0700,25%,Banks\n,3,B,BRK.B,<0.01%,Banks\n\n"
        "Fixed income,as of 03/31/2024\n\n"
        ",SEDOL,HOLDINGS,COUPON,% OF FUNDS*,MATURITY,FACE\n,4,A bond,4.5,1%,2030,100\n"
    ),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_label_files(read, name, encoding):
    network = read(encoding, groups=FILES[name]).network
    assert network.labels.squeeze().to_dict() == LABELS
    assert not network.is_dated


def test_levels_are_ordered_coarse_to_fine_or_as_stated(read):
    text = "industry,country,ticker,sector\nOil,NA,NA,Energy\n-,HK,0700,Tech"
    labels = read(groups=text).network.labels
    assert list(labels) == ["sector", "industry"]
    assert pd.isna(labels.loc["0700", "industry"])
    stated = read(groups=(text, {"levels": ["country", "sector"], "asset_column": "ticker"}))
    assert stated.network.labels.loc["NA"].tolist() == ["NA", "Energy"]


def test_the_identifier_that_the_prices_use_is_chosen(read):
    assert list(read(groups="ticker,code,sector\nX,NA,a\nY,0700,b").network.labels.index) == ["0700", "NA"]


@pytest.mark.parametrize(
    "text",
    [
        "ticker,sector,valid_from,valid_to\nNA,Old,,2024-01-31\nNA,New,2024-02-01,\n0700,Old,,",
        "Ticker;Sector;Start Date;End Date\nNA;Old;13/01/2000;31/01/2024\n"
        "NA;New;01/02/2024;31/12/9999\n0700;Old;;present",
        "as_of,ticker,sector\n20000103,NA,Old\n20000103,0700,Old\n20240201,NA,New",
    ],
)
def test_dated_labels(read, text):
    network = read(groups=text).network
    assert network.at("2024-01-31").labels["sector"].to_dict() == {"NA": "Old", "0700": "Old"}
    assert network.at("2024-02-01").labels["sector"].to_dict() == {"NA": "New", "0700": "Old"}


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight,relation_ids\nNA,0700,0.5,7\nBRK.B,NA,2,8",
        "Links\n\nFrom;To;Strength\nna;0700;0,5\nBRK.B;NA;2\nTotal;;2,5",
        "NA,0700,0.5\nBRK.B,NA,2",
        "NA 0700 0.5\nBRK.B NA 2",
        ",NA,0700,BRK.B\nBRK.B,2,,1\nNA,1,0.5,2\n0700,0.5,1,0",
    ],
)
def test_edge_files(read, text):
    assert read(edges=text).network.edges.to_numpy().tolist() == [["0700", "NA", 0.5], ["BRK.B", "NA", 2]]


def test_dated_edges_go_with_labels(read):
    network = read(
        groups=FILES["plain"], edges="source,target,from,to\nNA,0700,2024-01-15,2024-02-15"
    ).network
    assert [len(network.at(day).edges) for day in ("2024-01-14", "2024-02-15", "2024-02-16")] == [0, 1, 0]
    assert len(network.at("2024-01-14").labels) == 3


def test_names_left_over_on_each_side_are_reported_with_suggestions(read):
    market = read(groups="ticker,sector\nNA,a\nBRK-B.L,a\n700,b\nGONE,b")
    assert found(market, "no_label") == [("BRK.B", None)]
    assert [asset for asset, _ in found(market, "no_asset")] == ["BRK-B.L", "GONE"]
    assert [asset for asset, _ in found(market, "near_miss")] == ["BRK.B"]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (
            {"groups": "ticker,sector\nNA LN Equity,a"},
            "labels match no asset.*Is NA LN Equity meant to be NA",
        ),
        ({"groups": FILES["plain"], "edges": "source,target\nX,Y"}, "edges match no asset"),
        ({"groups": "ticker,sector\nNA,a\nNA,b"}, "more than one group at once for NA"),
        ({"groups": "ticker,name,weight\nNA,N,0.5"}, "no column with labels"),
        ({"groups": "ticker,sector\nNA,Oil, Gas\n0700,a\nBRK.B,a"}, "Row 2 .* 2 cells"),
        ({"groups": "ticker,sector,valid_from\nNA,a,soon"}, "'soon', which is not a date"),
        ({"groups": "ticker,sector,valid_from\nNA,a,01/02/2024"}, "`day_first"),
        ({"edges": "source,target,weight\nNA,0700,strong"}, "Row 2 has no number"),
        ({"edges": "source,target,weight\nNA,0700,-1"}, "0 or more"),
        ({"edges": ",NA,0700\nNA,0,1\n0700,2,0"}, "not symmetric"),
    ],
)
def test_refusals(read, files, words):
    with pytest.raises(InputError, match=words):
        read(**files)


def test_a_fund_with_an_empty_sector_column_has_no_labels(read):
    with pytest.raises(InputError, match=r"column Sector of .* is empty"):
        read(groups="Ticker,Weight,Sector,Shares Held,Local Currency\nNA,60,-,10,USD\n0700,40,-,20,USD")


def test_a_ticker_of_two_firms_in_a_fund_gets_no_label(read):
    market = read(groups="Ticker,Sector,Weight\nNA,Banks,40\nNA,Energy,1\n0700,Banks,30\nBRK.B,Banks,29")
    assert found(market, "namesake") == found(market, "no_label") == [("NA", None)]


def test_labels_that_are_nearly_alike_get_a_warning(read):
    market = read(groups="ticker,sector\nNA,Health Care\n0700,health  care\nBRK.B,Health-Care\nX,Health Care")
    assert market.network.labels["sector"].tolist() == ["Health Care", "Health-Care", *["Health Care"] * 2]
    assert len(found(market, "alike_labels")) == 1
    assert not found(read(groups="ticker,rating\nNA,AA\n0700,AA-\nBRK.B,AA+"), "alike_labels")


@pytest.mark.parametrize("header", ["ticker,Sector,Industry,id", "koodi,ala,ryhmä,numero"])
def test_the_values_say_which_level_is_coarse(read, header):
    rows = [f"{name},s{n % 4},i{n % 2},{900 + n}" for n, name in enumerate([*LABELS, *"ABCDEFGHIJKL"])]
    assert read(groups="\n".join([header, *rows])).network.labels.loc["NA"].tolist() == ["i0", "s0"]


def test_unknown_labels_that_do_not_nest_are_refused(read):
    rows = [f"{name},s{n % 3},c{n % 2}" for n, name in enumerate([*LABELS, *"ABCDEFGHI"])]
    with pytest.raises(InputError, match=r"could be ala, maa.*`levels`"):
        read(groups="\n".join(["koodi,ala,maa", *rows]))


def test_regions_and_currencies_come_from_one_wider_table(tmp_path):
    text = "Ticker,Sector,Region,Currency\nNA,a,Europe,GBp\n0700,b,Asia,hkd\nBRK.B,a,Europe,GBP\nX,a,,pounds"
    path = write(tmp_path / "listings.csv", text)
    assert read_across(path, GroupFile(), LABELS).table.to_dict("list") == {
        "region": ["Asia", "Europe", "Europe"]
    }
    assert read_currencies(path, CurrencyFile(), LABELS).codes == {"NA": "GBX", "0700": "HKD", "BRK.B": "GBP"}
    with pytest.raises(InputError, match=r"Row 5 .* 'pounds'"):
        read_currencies(path, CurrencyFile(), ["X"])
