"""What people and vendors call their columns. Within each tuple, the earlier name is preferred."""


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
