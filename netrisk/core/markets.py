"""The stock markets, and all that vendors call them: in a ticker's suffix, or in a column beside it.

A market is a country's exchanges, on which one ticker is one firm. It has the country's ISO code, except that
Shanghai and Shenzhen are apart. A text may leave a choice, so each lookup gives a set, which may be empty.
"""

import re
import unicodedata
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

Markets = frozenset[str]
UNKNOWN: Markets = frozenset()
US: Markets = frozenset({"US"})
# Many firms that are at home in these are listed elsewhere.
DOMICILES: Markets = frozenset({"IE", "NL", "CH", "GB", "IL", "SG", "HK", "CN-SH", "CN-SZ"})
_KOREAN_CODE = re.compile(r"(?:KOS[A-Z]+:)?A(\d{6})")  # the exchange puts an A before a share's digits

# market, currency | suffixes after a dot (Yahoo, Reuters and others) | Bloomberg's codes
#   | exchanges' codes (MICs, Google, brokers) | words in exchanges' names | the country's names
_TABLE = """
US USD | N O OQ K | US UN UW UQ UA UP UR UF UV
    | XNYS XNAS XNGS XNMS XNCM XASE ARCX BATS NYSE NASDAQ NYSEARCA NYSEAMERICAN AMEX ARCA NMS NYQ NSQ NDQ
      NASDAQGS NASDAQGM NASDAQCM NYSEAM
    | new york, nyse, nasdaq, bzx
    | United States, United States of America, USA, U.S., Vereinigte Staaten, États-Unis, Estados Unidos,
      Stati Uniti, Verenigde Staten, 米国, 美国
CA CAD | TO V NE CN | CN CT CV | XTSE XTSX TSX TSXV TSE CVE TOR | toronto, tsx | Canada, Kanada, CAN
MX MXN | MX | MM MF | XMEX BMV | mexicana | Mexico, Mexiko, Mexique, Messico, MEX
BR BRL | SA | BZ BS | BVMF XBSP B3 BOVESPA | sao paulo, bovespa
    | Brazil, Brasilien, Brésil, Brasil, Brasile, BRA
CL CLP | SN | CI CC | XSGO | santiago | Chile, Chili, CHL
GB GBP | L IL UK | LN LI UK | XLON LON LSE LSEETF | london, londres, londra
    | United Kingdom, UK, Great Britain, Britain, Vereinigtes Königreich, Großbritannien, Royaume-Uni,
      Reino Unido, Regno Unito, Verenigd Koninkrijk, GBR
IE EUR | IR I | ID | XDUB XMSM ISE | irish, dublin, euronext | Ireland, Irland, Irlande, Irlanda, Ierland, IRL
DE EUR | DE F BE DU HM MU SG | GY GR GF | XETR XFRA ETR XET XETRA FRA FWB IBIS IBIS2 GER XTRA
    | xetra, frankfurt, deutsche borse, deutsche boerse, berlin, stuttgart
    | Germany, Deutschland, Allemagne, Alemania, Germania, Duitsland, DEU
FR EUR | PA | FP | XPAR EPA PAR SBF ENXTPA | paris, euronext | France, Frankreich, Francia, Frankrijk, FRA
NL EUR | AS | NA | XAMS AMS AEB EAM ENXTAM | amsterdam, euronext
    | Netherlands, The Netherlands, Niederlande, Pays-Bas, Países Bajos, Paesi Bassi, Nederland, NLD
BE EUR | BR | BB | XBRU EBR BRU ENXTBR | brussels, bruxelles, euronext
    | Belgium, Belgien, Belgique, Bélgica, Belgio, BEL
PT EUR | LS | PL | XLIS ELI LIS BVL ENXTLS | lisbon, lisboa, euronext | Portugal, Portogallo, PRT
ES EUR | MC | SM SQ | XMAD XMCE BME MCE BM | madrid | Spain, Spanien, Espagne, España, Spagna, Spanje, ESP
IT EUR | MI | IM | XMIL MTAA BIT MIL BVME | italiana, milan, milano, euronext
    | Italy, Italien, Italie, Italia, ITA
AT EUR | VI | AV | XWBO XVIE VIE WBAG | wiener, vienna | Austria, Österreich, Autriche, AUT
GR EUR | AT | GA | XATH ASEX ATH | athens | Greece, Griechenland, Grèce, Grecia, GRC
CH CHF | SW S VX | SW SE VX | XSWX XVTX SWX VTX EBS SIX | swiss, zurich
    | Switzerland, Schweiz, Suisse, Suiza, Svizzera, Zwitserland, CHE
SE SEK | ST | SS | XSTO STO SFB | stockholm, stockholmsborsen, nordic, omx
    | Sweden, Schweden, Suède, Suecia, Svezia, Sverige, SWE
DK DKK | CO | DC | XCSE CPH CPSE | copenhagen, nordic, omx
    | Denmark, Dänemark, Danemark, Dinamarca, Danmark, DNK
FI EUR | HE | FH | XHEL HEL HEX HLSE | helsinki, nordic, omx | Finland, Finnland, Finlande, Finlandia, FIN
NO NOK | OL | NO | XOSL OSL OSE | oslo, euronext | Norway, Norwegen, Norvège, Noruega, Norvegia, Norge, NOR
PL PLN | WA | PW | XWAR WSE GPW | warsaw | Poland, Polen, Pologne, Polonia, Polska, POL
CZ CZK | PR | CP CK | XPRA | prague | Czech Republic, Czechia, Tschechien, CZE
HU HUF | BD BU | HB | XBUD | budapest | Hungary, Ungarn, HUN
TR TRY | IS | TI | XIST IST BIST | istanbul | Turkey, Türkiye, Türkei, Turquie, TUR
RU RUB | ME MM | RM RX | MISX MCX MOEX | moscow | Russia, Russian Federation, Russland, RUS
IL ILS | TA | IT | XTAE TLV TASE | tel aviv | Israel, ISR
SA SAR | SR SAU | AB | XSAU TADAWUL | saudi | Saudi Arabia, Saudi-Arabien, SAU
AE AED | AE AD | UH DH DB | XADS XDFM ADX DFM | abu dhabi, dubai | United Arab Emirates, UAE, ARE
QA QAR | QA | QD | DSMD | qatar | Qatar, Katar, QAT
KW KWD | KW | KK | XKUW | kuwait | Kuwait, KWT
ZA ZAR | JO J | SJ | XJSE JSE | johannesburg | South Africa, Südafrika, Afrique du Sud, ZAF
JP JPY | T | JP JT | XTKS XJPX TYO TSE TSEJ JPX | tokyo, 東証, 東京 | Japan, Japon, Giappone, 日本, JPN
HK HKD | HK | HK | XHKG HKG HKEX SEHK HK | hong kong, 香港
    | Hong Kong, Hongkong, China, Chine, Cina, 香港, HKG
CN-SH CNY | SS SH | CH CG C1 | XSHG XSSC SHA SSE SHSE SH | shanghai, 上海, 上交所
    | China, Chine, Cina, 中国, CHN
CN-SZ CNY | SZ | CH CS C2 | XSHE XSEC SHE SZSE SZ | shenzhen, 深圳, 深交所
    | China, Chine, Cina, 中国, CHN
TW TWD | TW TWO | TT | XTAI ROCO TPE TWSE TPEX | taiwan, taipei, gretai | Taiwan, TWN
KR KRW | KS KQ | KS KP KQ | XKRX XKOS KRX KOSPI KOSDAQ KOSE | korea
    | South Korea, Korea, Korea (South), Republic of Korea, Südkorea, KOR
IN INR | NS BO | IN IS IB | XNSE XBOM NSE BSE BOM NSEI | india, bombay, bse | India, Indien, Inde, IND
SG SGD | SI | SP | XSES SGX | singapore | Singapore, Singapur, Singapour, SGP
MY MYR | KL | MK | XKLS KLSE | malaysia | Malaysia, MYS
TH THB | BK | TB | XBKK BKK SET | thailand | Thailand, THA
ID IDR | JK | IJ | XIDX IDX | indonesia | Indonesia, Indonesien, IDN
PH PHP | PS | PM | XPHS | philippine | Philippines, Philippinen, PHL
AU AUD | AX | AU AT | XASX ASX | asx, australian | Australia, Australien, Australie, AUS
NZ NZD | NZ | NZ | XNZE NZX NZE NZSE | new zealand, nzx | New Zealand, Neuseeland, NZL
"""


class Symbol(NamedTuple):
    """A security's name taken apart: BRK/B US Equity is the ticker BRK.B, in the United States."""

    ticker: str
    markets: Markets


def _plain(text: str) -> str:
    """Lower-case words without accents."""
    letters = (
        one for one in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(one)
    )
    return " ".join(re.findall(r"\w+", "".join(letters)))


def _read_table() -> tuple[dict[str, dict[str, Markets]], dict[str, str]]:
    """The markets by each kind of text and then by the text, and each market's name."""
    found: dict[str, dict[str, Markets]] = defaultdict(dict)
    names = {}
    for line in re.split(r"\n(?=\S)", _TABLE.strip()):
        head, suffixes, bloomberg, codes, words, countries = line.split("|")
        market, currency = head.split()
        names[market] = countries.split(",")[0].strip()
        texts = {
            "iso": [market[:2]],
            "currency": [currency],
            "suffix": suffixes.split(),
            "bloomberg": bloomberg.split(),
            "code": codes.split(),
            "word": [_plain(word) for word in words.split(",")],
            "country": [_plain(country) for country in countries.split(",")],
        }
        for kind, spellings in texts.items():
            for text in spellings:
                found[kind][text] = found[kind].get(text, UNKNOWN) | {market}
    return found, names


_MARKETS_BY, _NAMES = _read_table()


def _lookup(text: str, *kinds: str) -> Markets:
    return UNKNOWN.union(*(_MARKETS_BY[kind].get(text, UNKNOWN) for kind in kinds))


def _markets_of_suffix(separator: str, code: str) -> Markets:
    if separator == ".":
        # .SA is Yahoo's Brazil before it is ISO's Saudi Arabia, and REI.UN is a trust's unit
        kinds = ("suffix", "iso", "code") if code.startswith("U") else ("suffix", "iso", "code", "bloomberg")
        return next(filter(None, (_lookup(code, kind) for kind in kinds)), UNKNOWN)
    if separator == "-":  # BAC-PL is a preferred share, and not Polish
        return UNKNOWN if re.fullmatch("P.", code) else _lookup(code, "iso", "code")
    return _lookup(code, "bloomberg", "iso", "code")  # CH is Bloomberg's China, and ISO's Switzerland


def spelt_plainly(name: str) -> str:
    """One spelling for brk-b, BRK/B and BRK.B, and for 0700 and 700."""
    return re.sub(r"[ ./_*-]+", ".", name.upper()).strip(".").lstrip("0")


@lru_cache(maxsize=2**16)
def parse_symbol(name: str) -> Symbol:
    """The ticker in one spelling, and the markets that the name itself gives."""
    if found := _KOREAN_CODE.fullmatch(name):
        return Symbol(spelt_plainly(found[1]), _lookup("KR", "iso"))
    if name.isalnum() and not name.upper().startswith(("SH", "SZ")):  # most names, and much quicker
        return Symbol(name.upper().lstrip("0"), UNKNOWN)
    text = re.sub(r"(?<=^\d{4}) [^ -~].*", "", name.upper())  # a code, and then the firm's name
    if found := re.fullmatch(r"(.+?)[ _]+([A-Z][A-Z\d])[ _]+(?:EQUITY|EQ)", text):
        markets = _lookup(found[2], "bloomberg") or _lookup(found[2], "iso") or frozenset({found[2]})
        return Symbol(spelt_plainly(found[1]), markets)
    text = text.removesuffix(" EQUITY")
    found = re.fullmatch(r"(\w+): ?(.+)", text) or re.fullmatch(r"(S[HZ]|HK)\.?(\d{5,6})", text)
    if found and (markets := _lookup(found[1], "code")):
        return Symbol(spelt_plainly(found[2]), markets)
    found = re.fullmatch(r"(.+)([ .:-])(\w+)", text)
    if found and (markets := _markets_of_suffix(found[2], found[3])):
        return Symbol(spelt_plainly(found[1]), markets)
    is_padded = re.fullmatch(r"[A-Z]{2}\.", text)  # as London alone writes a ticker of two letters
    return Symbol(spelt_plainly(text), _lookup("GB", "iso") if is_padded else UNKNOWN)


@lru_cache(maxsize=2**10)
def markets_of_exchange(text: str) -> Markets:
    """From an exchange's code or name. NYSE and Nasdaq own exchanges abroad, so a place's name decides."""
    if markets := _lookup(text.upper(), "code", "bloomberg", "iso"):
        return markets
    plain = f" {_plain(text)} "
    named = [
        markets
        for word, markets in _MARKETS_BY["word"].items()
        if (f" {word} " if word.isascii() else word) in plain
    ]
    abroad = [markets for markets in named if markets != US]
    return frozenset.intersection(*(abroad or named or [UNKNOWN]))


@lru_cache(maxsize=2**10)
def markets_of_country(text: str) -> Markets:
    """From a country's name or ISO code."""
    return _lookup(_plain(text), "country") or _lookup(text, "iso")


def markets_of_currency(code: str) -> Markets:
    """Those that quote in a currency, given as its ISO code."""
    return _lookup("CNY" if code == "CNH" else code, "currency")


def narrowed(markets: Markets, others: Markets) -> Markets:
    """What both allow or, if they contradict each other, the first."""
    return markets & others or markets or others


def describe_markets(markets: Markets) -> str:
    """Such as Germany, or Sweden or Switzerland."""
    countries = sorted({_NAMES.get(market, market) for market in markets})
    return "the euro area" if markets == markets_of_currency("EUR") else " or ".join(countries)
