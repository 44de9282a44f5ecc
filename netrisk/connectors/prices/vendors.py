"""What is particular to one vendor's or central bank's files, as data. Columns' names are in `vocabulary`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from netrisk.tables.headers import key


@dataclass(frozen=True)
class Vendor:
    """How a vendor's table of prices or returns differs from a plain one."""

    signatures: tuple[str, ...] = ()  # sets of columns, by key or exact name; any one set shows the vendor
    adjusts_close: bool = False  # its Close allows for splits and dividends, unless it has an Adj Close too
    dividend_columns: tuple[str, ...] = ()  # cash per share, which its Close leaves out
    split_columns: tuple[str, ...] = ()  # new shares for each old one, which its Close leaves out too
    negates_midpoints: bool = False  # a negative price lies between bid and ask, on a day without trades
    includes_delisting: bool = False  # its returns have the delisting return in them already
    stamped: str | None = None  # where in its week a weekly row is dated
    ticker_suffix: str = ""  # what it adds to a ticker, and nobody else does


YFINANCE = Vendor(("close stocksplits", "Close Dividends"), adjusts_close=True)
# The first that matches is taken.
VENDORS = {
    "CRSP since 2022": Vendor(("dlyret", "mthret"), negates_midpoints=True, includes_delisting=True),
    "CRSP": Vendor(
        ("permno", "prc", "dlyprc", "mthprc", "altprc", "priceorbidaskaverage"), negates_midpoints=True
    ),
    "Sharadar": Vendor(("closeunadj lastupdated", "closeunadj dividends"), dividend_columns=("dividends",)),
    "Tiingo": Vendor(("divcash splitfactor",), dividend_columns=("divcash",), split_columns=("splitfactor",)),
    "Alpha Vantage": Vendor(
        ("dividendamount splitcoefficient",),
        dividend_columns=("dividendamount",),
        split_columns=("splitcoefficient",),
    ),
    "Quandl": Vendor(
        ("exdividend splitratio",), dividend_columns=("exdividend",), split_columns=("splitratio",)
    ),
    "yfinance": YFINANCE,
    "Investing.com": Vendor(("price vol change",), stamped="start"),
    "Stooq": Vendor(("ticker per date close",), ticker_suffix=".US"),
}

# Datastream writes a field in brackets after the security's code, as in U:IBM(RI).
DATASTREAM_FIELDS = {
    "RI": "total return index",
    "P": "close",
    "PI": "price",
    "UP": "unadjusted close",
    "PO": "open",
    "PH": "high",
    "PL": "low",
    "VO": "volume",
    "MV": "market cap",
}

# What Alpha Vantage, MarketWatch, Investing.com and a browser add to a ticker to name its file.
FILE_NAME = re.compile(
    r"(?:(?:daily|weekly|monthly)_(?:adjusted_)?|Download Data - [A-Z]+_[A-Z]{2}_[A-Z]{4}_)?(.+?)"
    r"(?:(?: Stock| Share| ETF)* (?:Historical Data|Price History))?(?: ?\(\d+\))?"
)
STOOQ_FILE_NAME = re.compile(r"([\w^-]+?)[._]us(?:_[dwm])?|([a-z\d^-]+(?:_[a-z]{2})?)_[dwm]")
# Ken French's library gives percent without saying so.
FRENCH_LIBRARY = re.compile(r"Kenneth R\. French|created (by|using) .{0,60}(CRSP|Bloomberg) database", re.I)


def vendor_of(fields: Iterable[str]) -> Vendor:
    """The vendor that these columns show, or one with nothing particular."""
    names = {spelling for field in fields for spelling in (field, key(field))}
    for vendor in VENDORS.values():
        if any(names.issuperset(signature.split()) for signature in vendor.signatures):
            return vendor
    return Vendor()


@dataclass(frozen=True)
class RateNaming:
    """How a publisher names its exchange rates.

    A rate is the price of one unit of `priced` in `counter`. The pattern's groups of those names give the
    currencies that are not fixed here, as ISO codes or as keys of `codes`. A group `units` may say how many
    units are priced.
    """

    pattern: str
    priced: str | None = None
    counter: str | None = None
    codes: str = ""  # the publisher's own code and the ISO code, as in UK:GBP


_FEDERAL_RESERVE = (
    "AL:AUD BZ:BRL CA:CAD CH:CNY DN:DKK EU:EUR HK:HKD IN:INR JA:JPY JP:JPY KO:KRW MA:MYR MX:MXN NO:NOK "
    "NZ:NZD SD:SEK SF:ZAR SI:SGD SL:LKR SZ:CHF TA:TWD TH:THB UK:GBP US:USD"
)
_BANK_OF_ENGLAND = (
    "AD:AUD CD:CAD DK:DKK ER:EUR GB:GBP HD:HKD JY:JPY ND:NZD NK:NOK SF:CHF SG:SGD SK:SEK SR:SAR TW:TWD "
    "US:USD ZR:ZAR 25:CZK 33:HUF 47:PLN 78:ILS 83:MYR 85:RUB 87:THB 89:CNY 93:KRW 95:TRY 97:INR"
)
RATE_NAMINGS = {
    "FRED": RateNaming(r"DEX(?P<counter>\w\w)(?P<priced>\w\w)", codes=_FEDERAL_RESERVE),
    "H.10, in dollars": RateNaming(r"RXI\$US_N\.B\.(?P<priced>\w\w)", counter="USD", codes=_FEDERAL_RESERVE),
    "H.10, per dollar": RateNaming(r"RXI_N\.B\.(?P<counter>\w\w)", priced="USD", codes=_FEDERAL_RESERVE),
    "Bank of England, per pound": RateNaming(r"XUDL(?P<counter>\w\w)S", "GBP", codes=_BANK_OF_ENGLAND),
    "Bank of England, numbered": RateNaming(r"XUDLBK(?P<counter>\d\d)", "GBP", codes=_BANK_OF_ENGLAND),
    "Bank of England, per dollar": RateNaming(r"XUDL(?P<counter>\w\w)D", "USD", codes=_BANK_OF_ENGLAND),
    "Bank of Canada": RateNaming(r"FX(?P<priced>\w{3})CAD", counter="CAD"),
    "Reserve Bank of Australia": RateNaming(r"A\$1 ?= ?(?P<counter>\w{3})", priced="AUD"),
    "ECB and Bundesbank": RateNaming(r"(?:EXR|BBEX3)\.[DB]\.(?P<counter>\w{3})\.(?P<priced>\w{3})\.[\w.]+"),
    "Riksbank": RateNaming(r"SEK(?P<priced>\w{3})PMI", counter="SEK"),
    "Yahoo, per dollar": RateNaming(r"(?<![/.-])(?P<counter>\w{3})=X", priced="USD"),
    "in words": RateNaming(r"(?P<counter>[A-Z]{3})[ _]PER[ _](?P<units>10*)? ?(?P<priced>[A-Z]{3})"),
    "an equation": RateNaming(r"(?P<units>10*) ?(?P<priced>[A-Z]{3}) ?= ?(?:\W+ )?(?P<counter>[A-Z]{3})"),
}
