"""What people and vendors call their columns. Within each tuple, the earlier name is preferred.

A name proposes a reading, and the values test it, so these lists need not be complete.
"""

import re

from netrisk.tables.headers import key


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(key, text.split()))


DATE = _words(
    "date dates datetime timestamp tradedate tradingdate pricedate datadate dlycaldt mthcaldt caldt trddt "
    "traddt tradedt trdmnt namesdate timeperiod observationdate asof asofdate day week weekending month "
    "period opentime time dt datum data fecha dato tarih tanggal ngày päivämäärä 日期 交易日期 日付 年月日 "
    "날짜 일자 дата"
)
# The two dates of a firm's accounts: the end of the time that they cover, and the day they became public.
FISCAL_END = _words(
    "fiscaldateending fiscalperiodend periodend periodenddate periodending reportperiod reportdate statdate "
    "calendardate enddate accper 报告期 截止日期"
)
KNOWN_ON = _words(
    "knownon knownat availabledate filingdate fillingdate filed datefiled filedate datekey accepteddate "
    "fanndate anndate announcementdate publishdate publisheddate publicationdate pubdate publicdate "
    "releasedate reporteddate discloseddate declaredate rdq 公告日期 披露日期 開示日"
)
CLOCK = _words("time zeit uhrzeit heure hora 时间 時間 時刻 시간 время")
TICKER = _words(
    "ticker symbol tickersymbol tickers symbols holdingticker stockticker tic asset assetid ric sym permno "
    "instrument code stock securityid secid id isin cusip sedol gvkey emittententicker kurzel stkcd tscode "
    "tckrsymb kortnamn stockcode symbole símbolo simbolo símbol código ativo wkn 证券代码 股票代码 代码 "
    "constituentcode figi newticker newsymbol 證券代號 股票代號 コード 銘柄コード 종목코드 티커 тикер"
)
DESCRIPTION = _words(
    "security name holdings company description securityname investmentname nameofissuer product produkt "
    "produit bezeichnung libellé nom nome nombre naam namn navn nazwa 名称 证券名称 銘柄 銘柄名 종목명"
)
ASSET = (*TICKER, "security", "name")

ADJUSTED = _words(
    "adjclose adjustedclose closeadj closeadjusted adjustedcloseprice adjustedclosingprice adjusted adjprice "
    "adjustmentclose sdqadjclose "
    "adjustedprice adjprc totalreturnindex totreturnindexgrossdvds adjprcwd 調整後終値 修正後終値 "
    "수정종가 수정주가 复权收盘价 后复权收盘价 前复权收盘价"
)
CLOSE = _words(
    "close closelast closeprice closingprice pxlast clsprc mclsprc clspric sdqclose schlusskurs schluss "
    "zamkniecie "
    "cloture cierre chiusura fechamento slotkoers slutkurs sluttkurs stängningskurs kapanış 收盘 收盘价 收盤 "
    "收盤價 終値 종가 закрытие"
)
CRSP_PRICE = _words("prc dlyprc mthprc dlyclose altprc priceorbidaskaverage")
FACTORED_PRICE = (*CRSP_PRICE, "prccd", "prccm")  # raw, and given with a split factor
RAW_PRICE = (
    *CLOSE,
    *FACTORED_PRICE,
    *_words("price prices lastprice last nav kurs zuletzt dernier ultimo цена"),
    *_words("closeunadj unadjclose unadjustedclose closeunadjusted rawclose closeraw unadjustedprice"),
)
PRICE = (*ADJUSTED, *RAW_PRICE)
LOG_RETURN = _words("logreturn logreturns logret")
TOTAL_RETURN = _words("totalreturn ret dlyret mthret holdingperiodreturn dretwd wretwd mretwd trt1m")
PLAIN_RETURN = _words(  # with dividends or without
    "return returns simplereturn dailyreturn weeklyreturn monthlyreturn returnpct retpct returnpercent "
    "rendite retx dlyretx mthretx dretnd wretnd mretnd"
)
RETURN = (*TOTAL_RETURN, *PLAIN_RETURN, *LOG_RETURN)
# What a database gives beside a raw close to allow for splits, payouts and the end of a listing.
PERCENT_CHANGE = _words("pctchg pctchange changeratio 涨跌幅 漲跌幅 등락률")
PREVIOUS_CLOSE = _words(
    "preclose prevclose previousclose precloseprice prevcloseprice prevclosingprice prvsclsgpric sdqpreclose "
    "前收盘价 前收盘 昨收价 昨收"
)
RETURN_FACTOR = _words(  # multiplies prices
    "trfd trfm totalreturnfactor adjfactor adjustmentfactor accumadjfactor sdqadjfactor 复权因子"
)
DELISTING_RETURN = _words("dlret delret delistingreturn delistreturn dlretx")
DELISTING_FLAG = _words("dlydelflg")
PRICE_FACTOR = _words("cfacpr dlycumfacpr mthcumfacpr cumulativefactortoadjustprices ajexdi ajexm")
VOLUME = _words(
    "volume vol pxvolume dlyvol mthvol cshtrd cshtrm sharevolume tottrdqty ttltradgvol dnshrtrd volumen "
    "wolumen volumi volym 成交量 成交股數 出来高 거래량 объем"
)
CHARACTERISTICS = {"size": _words("marketcap mktcap mcap marketvalue curmktcap dlycap mthcap me")}
RATE = _words("rate rates fxrate exchangerate fx spot mid obsvalue obsvalueobservationvalue value värde")
# The columns of a currency and of the one that it is priced in.
PAIR_COLUMNS = (
    _words("basecur quotecur"),
    _words("currencydenom currency"),
    _words("basecurrency quotecurrency"),
    _words("base quote"),
    _words("base currency"),
    _words("fromcurrency tocurrency"),
    _words("from to"),
    _words("source target"),
)
FIELDS = frozenset(
    (
        *PRICE,
        *RETURN,
        *PRICE_FACTOR,
        *VOLUME,
        *_words(
            "open high low change changepercent dividends dividend dividendamount stocksplits "
            "splitcoefficient capitalgains repaired per time openint adjopen adjhigh adjlow adjvolume "
            "pxopen pxhigh pxlow bid ask vwap currency shrout eroffn eroffnung hoch tief otwarcie najwyzszy "
            "najnizszy apertura maximo minimo var ouv plushaut plusbas 开盘 开盘价 最高 最高价 最低 最低价 "
            "始値 高値 安値 시가 고가 저가"
        ),
    )
)
MAIN_SERIES = _words("eq")  # of the series in which an exchange lists one symbol

# Group levels, coarse to fine.
LEVELS = (
    _words(
        "sector gicssector gsector sectorname economicsector sektor secteur settore setor sektör сектор 섹터 "
        "セクター 板块 setoreconômico primarysector"
    ),
    _words("group cluster"),
    _words("subsector subsetor"),
    _words("industrygroup gicsindustrygroup ggroup"),
    _words(
        "industry gicsindustry gind industryname branche industrie industria bransch отрасль 行业 業種 업종"
    ),
    _words("subindustry gicssubindustry gsubind"),
)
REGION = _words(
    "region regions country countryofrisk domicile location land pays país paese 国家 地区 国 국가"
)
# Labels that need not nest in one another.
OTHER_LABELS = (*REGION, *_words("theme style size category class type bucket strategy sleeve segment label"))
NOT_LABELS = _words(
    "exchange currency localcurrency marketcurrency headquarters headquarterslocation assetclass börse "
    "company holding holdings identifier note notes comment comments sharesheld"
)
CURRENCY = _words(
    "currency ccy crncy curr cur currencycode localcurrency quotecurrency tradingcurrency marketcurrency "
    "curcdd währung devise divisa moneda moeda valuta waluta валюта 币种 货币 通貨 통화"
)
VALID_FROM = _words(
    "validfrom startdate start fromdate datefrom from effectivefrom effectivedate effective since begin "
    "begindate namedt indfrom"
)
VALID_TO = _words(
    "validto validuntil validthrough validthru enddate end todate dateto to effectiveto until thru through "
    "nameendt nameenddt indthru"
)
FIRST_DAY = _words("firstday listingdate listdate listedon ipodate firstpricedate firsttradedate")
LAST_DAY = _words("lastday delistingdate delistdate delisteddate delistedon dlstdt")
END_REASON = _words("endreason delistingreason delistreason reason dlstcd")
LAST_RETURN = _words("lastreturn delistingreturn dlret")
FORMER_TICKER = _words("formerticker formersymbol oldticker oldsymbol previousticker previoussymbol old")
RENAMED_ON = _words("renamedon renamedate changedate effectivedate date")
AS_OF = _words("asof asofdate date")
HELD_ON = (
    *AS_OF,
    *_words("rebalancedate effectivedate positiondate reportdate stichtag datum fecha 日期 日付"),
)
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
    "percentofassets percentofaccount ofaccount ofacct ofnav allocation percent pct gewichtung gewicht poids "
    "peso weging vikt waga 权重 比率 構成比 비중 w"
)
MARKET_VALUE = _words(
    "marketvalue mktvalue mktval mv currentvalue curval positionvalue totalvalue value valuation marktwert "
    "kurswert wert waarde valeur valorisation valor valore controvalore marknadsvärde värde verdi værdi "
    "marketval wartość стоимость 市值 最新市值 評価額 時価評価額 평가금액 exposure notional notionalvalue"
)
CONTRACT_NOTIONAL = _words("notional notionalvalue notionalamount")
NOTIONAL = (*CONTRACT_NOTIONAL, "exposure")
AMOUNT = _words("amount betrag montant bedrag importe importo")  # of money, or of shares
SHARES = _words(
    "shares sharesheld quantity qty units ownedquantity numberofshares noofshares sharecount unitsheld "
    "sshprnamt stück stücke stücknominal stücknominale anzahl menge bestand aantal quantité qté cantidad "
    "títulos quantità quantidade antal antall volym ilość liczba adet количество 数量 股数 持仓数量 "
    "証券数量 保有数量 保有株数 株数 수량 보유수량"
)
HOLDING = _words("position pos holding nominal nominale")  # shares, if a price stands beside it
QUOTE = (
    *_words("currentprice marketprice markprice shareprice unitprice ltp aktuellerkurs"),
    *RAW_PRICE,
    *_words("koers cours precio prezzo preço cotação cotización 现价 市价 最新价 現在値 현재가"),
)
RATE_TO_BASE = _words("fxratetobase ratetobase")  # a bare rate could be either way round
TRADE = _words("trade trades change delta weightchange changeinweight deltaweight")
EXPECTATION = _words(
    "expectedreturn expectedreturns return returns alpha mu forecast view score signal value"
)
SIDE = _words("side direction longshort ls position buysell action")
ASSET_CLASS = _words("assetclass assetcategory assettype securitytype type typ sector anlageklasse")
PUBLISHED_FOR = re.compile(r"(fund|etf|index)($|ticker|symbol|code|name)|指数(代码|名称)")
BOOK = _words(
    "portfolio portfolioname portfolioid book account accountname accountnumber accountid accountno acct "
    "clientaccountid fund fundname mandate client depot depotnummer konto kontonummer portefeuille compte "
    "rekening cartera cuenta carteira conta portafoglio conto portfölj 组合 账户 계좌"
)
BOOK_NUMBER = _words(  # those of the same whose numbers are no amounts
    "portfolioid book account accountname accountnumber accountid accountno acct clientaccountid"
)
OPTION_TERMS = _words("strike strikeprice putcall callput right optiontype")


def _any_of(text: str) -> re.Pattern[str]:
    return re.compile("|".join(text.split()), re.IGNORECASE)


# Parts of a name.
SAYS_VALUE = _any_of("valu valo valeur wert waarde v[äæe]rd[ei] wartosc ^mv 市值 評価額 평가금액")
SAYS_SHARES = _any_of("qty quantit ^shares units$")
SAYS_NOT_VALUE = _any_of(
    "cost basis paid purchase buy invested book(val|cost) prev prior gain loss profit pnl ^pl change chg "
    "result income dividend variation accrued einstand kauf gewinn aankoop achat revient compra carico "
    "anskaff par(val|$) face 成本 盈亏 取得 損益 매입 손익"
)
SECTOR_NAMES = _any_of(
    "tech financ finanz bank energ health sant[ée] industr consum konsum material utilit estate telecom "
    "communic equit stock aktie action etf bond"
)
SAYS_LOCAL = _any_of("lo[ck]al native original")
SAYS_QUOTED = _any_of("lo[ck]al mark[et] trading quot listing")
SAYS_EXCHANGE = _any_of(
    "exch(?!angerate) ^mic$ ^market$ ^mkt$ venue borse bourse borsa bolsa beurs handelsplatz mercado mercato "
    "交易所 市場 市场 시장"
)
SAYS_COUNTRY = _any_of("country ^location$ ^region$ domicile standort ^land$ ^pays$ ^pais$ ^paese$ 国")
SAYS_BASE = _any_of("base basis reporting reference")

# The whole of a cell.
_MONEY = "usd|eur|gbp|jpy|chf|cad|aud|hkd|sek|nok|dkk"
CASH = _any_of(
    rf"\$?(({_MONEY}|total|available|settled|net|uninvested)[\s_.:-]?)?cash([\s_(&:,-].*)? "
    rf"\$?({_MONEY}) u\.?s\.?\sdollars? money\smarket.* barmittel.* "
    r"pending\sactivity liquidit[äéà].* liquide\smittel liquidez (verrechnungs)?konto(stand|saldo)? guthaben "
    r"espèces efectivo caixa contanten kontanter likvida\smedel gotówka 现金 現金 預り金 현금 예수금 "
    r"\(cash\) -cash- _currency[a-z]{3} (net\s)?other\sassets(\s.*)? "
    r"kasse available\sto\sinvest:? (资金)?余额:?"
)
TOTAL = _any_of(
    r"(.*\s)?(sub-?|sous-)?total[se]?(\s.*)?:? sum:? (zwischen|gesamt)?summe(\s.*)? gesamt\w*(\s.*)? "
    r"(sub)?totaal(\s.*)? totalt toplam summa suma razem итого всего .*(合計|合计|小計|小计|总计|합계|소계)"
)
SHORT = _any_of("short s sell sold verkauf vente venta 売 매도")
LOT_KINDS = _any_of(r"cash margin (long|short)(.term)? [ls]t? buy sell b summary lot yes no")
DERIVATIVE = _any_of(
    r"puts? calls? .*opti(on|ons|onen|onsschein|e|es) opt fop warrants? futures? fut swaps? cfds? "
    r"forwards?"
)
