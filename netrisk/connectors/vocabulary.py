"""What people and vendors call their columns. Within each tuple, the earlier name is preferred."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from netrisk.core.errors import InputError, listed


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATE = _words(
    "date dates datetime timestamp tradedate tradingdate pricedate datadate dlycaldt mthcaldt caldt "
    "namesdate asof asofdate day week weekending month period time dt datum data fecha 日期 日付 дата"
)
ASSET = _words(
    "ticker symbol tickersymbol tickers symbols holdingticker stockticker tic asset assetid ric sym permno "
    "instrument code stock securityid secid id isin cusip sedol gvkey emittententicker kurzel security name"
)
ADJUSTED = _words(
    "adjclose adjustedclose closeadj closeadjusted adjustedcloseprice adjustedclosingprice adjusted adjprice "
    "adjustedprice adjprc totalreturnindex totreturnindexgrossdvds"
)
CLOSE = _words(
    "close closelast closeprice closingprice pxlast schlusskurs schluss zamkniecie cloture cierre chiusura "
    "fechamento 收盘 收盘价 終値"
)
CRSP_PRICE = _words("prc dlyprc mthprc altprc priceorbidaskaverage")
FACTORED_PRICE = (*CRSP_PRICE, "prccd", "prccm")  # raw, and given with a split factor
PRICE = (
    *ADJUSTED,
    *CLOSE,
    *FACTORED_PRICE,
    *_words("price prices lastprice last nav kurs zuletzt dernier ultimo"),
)
LOG_RETURN = _words("logreturn logreturns logret")
RETURN = (
    *_words(
        "totalreturn ret dlyret mthret return returns simplereturn dailyreturn weeklyreturn monthlyreturn "
        "returnpct retpct returnpercent rendite retx dlyretx mthretx"
    ),
    *LOG_RETURN,
)
PRICE_FACTOR = _words("cfacpr dlycumfacpr mthcumfacpr cumulativefactortoadjustprices ajexdi ajexm")
FIELDS = frozenset(
    (
        *PRICE,
        *RETURN,
        *PRICE_FACTOR,
        *_words(
            "open high low volume vol change changepercent dividends dividend dividendamount stocksplits "
            "splitcoefficient capitalgains repaired per time openint adjopen adjhigh adjlow adjvolume "
            "pxopen pxhigh pxlow pxvolume bid ask vwap currency shrout eroffn eroffnung hoch tief volumen "
            "otwarcie najwyzszy najnizszy wolumen apertura maximo minimo var ouv plushaut plusbas"
        ),
    )
)

# Group levels, coarse to fine.
LEVELS = (
    _words("sector gicssector gsector sectorname economicsector sektor secteur settore"),
    _words("group cluster"),
    _words("subsector"),
    _words("industrygroup gicsindustrygroup ggroup"),
    _words("industry gicsindustry gind industryname branche industrie"),
    _words("subindustry gicssubindustry gsubind"),
)
VALID_FROM = _words(
    "validfrom startdate start fromdate datefrom from effectivefrom effectivedate effective since begin "
    "begindate namedt indfrom"
)
VALID_TO = _words(
    "validto validuntil validthrough validthru enddate end todate dateto to effectiveto until thru through "
    "nameendt indthru"
)
AS_OF = _words("asof asofdate date")
EDGE_ENDS = (
    ("source", "target"),
    ("src", "dst"),
    ("supplier", "customer"),
    *((name + one, name + two) for name in _words("ticker symbol asset node") for one, two in ("12", "ab")),
    ("from", "to"),
)
EDGE_WEIGHT = _words("weight weights strength value score similarity correlation w")

WEIGHT = _words(
    "weight weights weighting portfolioweight weightpct weightpercent offunds offund ofnetassets ofportfolio "
    "percentofassets allocation percent pct gewichtung gewicht poids w"
)
MARKET_VALUE = _words(
    "marketvalue mktvalue mktval mv currentvalue positionvalue value marktwert wert amount notional "
    "notionalvalue"
)
SHARES = _words("shares sharesheld quantity qty units")
SIDE = _words("side direction longshort ls position")
ASSET_CLASS = _words("assetclass assettype securitytype type sector anlageklasse")

_ROW_NUMBERS = re.compile(r"(unnamed\d*|index|indexlevel\d+|level0)?")

_PLAINER = (
    dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad"), "")
    | {0xA0: " "}
    | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width letters and digits
)
_WRAPPED = re.compile(r'=?"(.*)"|“(.*)”|\'(.*)\'|\'([\d=+\-@].*)', re.DOTALL)


def clean(cell: str | None) -> str:
    """A cell without its padding, invisible marks, and the wrappers that keep 0700 text in a spreadsheet."""
    if not cell:
        return ""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_PLAINER))
    cell = cell.strip()
    if cell[:1] in "=\"'“" and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[wrapped.lastindex or 0].strip()
    return cell


@lru_cache(maxsize=2**16)
def key(name: str) -> str:
    """A name without case, accents, punctuation, numbering or units: '5. Adj Close ($)' is adjclose."""
    name = re.sub(r"^\d+[a-z]?\. |(?<=\S)\s*[(\[](?!adj)[^()]*[)\]]", "", name.casefold())
    name = re.sub(r"(?<=close)\s*(adjusted )?close price adjusted for .*", "", name)  # Yahoo's tooltips
    return "".join(letter for letter in unicodedata.normalize("NFKD", name) if letter.isalnum())


def is_unnamed(name: str) -> bool:
    """True for what data frames write above their row numbers. In capitals, INDEX is a ticker."""
    return "%" not in name and not name.isupper() and bool(_ROW_NUMBERS.fullmatch(key(name)))


def find(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """The columns that bear one of these names, best first."""
    rank = {name: place for place, name in enumerate(names)}
    found = [(rank[key(name)], place) for place, name in enumerate(header) if key(name) in rank]
    return [place for _, place in sorted(found)]


def named(header: Sequence[str], wanted: str, setting: str, source: str) -> int:
    """The column that a setting names."""
    for spelling in (str, str.casefold, key):
        spelled = [spelling(name) for name in header]
        if spelling(wanted) in spelled:
            return spelled.index(spelling(wanted))
    near = difflib.get_close_matches(wanted, header, n=1)
    cure = f"Did you mean '{near[0]}'?" if near else f"It has {listed(filter(None, header), 12)}."
    raise InputError(f"{source} has no column '{wanted}', which `{setting}` names. {cure}")


def quoted(cell: str, most: int = 60) -> str:
    """A user's text, made short and safe for a message."""
    return repr(cell if len(cell) <= most else cell[:most] + "…")
