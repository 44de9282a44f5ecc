"""Exchange rates in the layouts of central banks. The numbers are made up, near those of early 2024."""

import numpy as np
import pandas as pd
import pytest

from netrisk.connectors.sources.files import read_rates
from netrisk.core.errors import InputError
from netrisk.settings.files import RateFile
from tests.connectors.helpers import stacked, write

DAYS = pd.bdate_range("2024-02-01", "2024-03-15", name="date")
LEVELS = {"EUR": 1.085, "GBP": 1.265, "JPY": 0.0067, "CHF": 1.135, "CAD": 0.74, "AUD": 0.655}
LEVELS |= {"SEK": 0.096, "NOK": 0.095, "DKK": 0.1455, "PLN": 0.251}
WALKS = np.exp(np.random.default_rng(0).normal(0, 0.003, (len(DAYS), len(LEVELS))).cumsum(axis=0))
DOLLARS = pd.DataFrame(WALKS * list(LEVELS.values()), DAYS, list(LEVELS)).assign(USD=1.0)


def table(columns):
    """`columns` gives (priced, counter) or (priced, counter, units) by name."""
    return pd.DataFrame(
        {name: DOLLARS[one[0]] / DOLLARS[one[1]] * (*one, 1)[2] for name, one in columns.items()}
    ).round(9)


def per(publisher, *codes):
    return table({code: (publisher, code) for code in codes})


def rows(header, pattern, columns, date="%Y-%m-%d"):
    cells = table(columns).stack().swaplevel().sort_index().items()
    return header + "".join(f"\n{pattern}".format(name, f"{day:{date}}", rate) for (name, day), rate in cells)


def body(columns, **options):
    return table(columns).to_csv(header=False, **options)


def read(tmp_path, text, base, needed=None, **options):
    return read_rates(write(tmp_path / "rates.csv", text), RateFile(**options), base, needed)


def assert_rates(history, base, codes):
    assert sorted(history.assets) == sorted(codes.split())
    np.testing.assert_allclose(history.values, DOLLARS[history.assets].div(DOLLARS[base], axis=0), rtol=1e-6)


THREE = ("USD", "EUR", "JPY")
FILES = {
    "plain": ("USD", "EUR JPY", table({"EUR": ("EUR", "USD"), "JPY": ("JPY", "USD")})),
    "plain and long": (
        "USD",
        "EUR JPY",
        stacked(DOLLARS[["EUR", "JPY"]], "rate").rename(columns={"ticker": "currency"}).set_index("date"),
    ),
    "Yahoo": ("USD", "EUR JPY", table({"EURUSD=X": ("EUR", "USD"), "JPY=X": ("USD", "JPY")})),
    "words": ("USD", "EUR JPY", table({"usd per eur": ("EUR", "USD"), "USD/JPY": ("USD", "JPY")})),
    "a slash as a fraction": (
        "EUR",
        "USD JPY",
        table({"USD/EUR": ("EUR", "USD"), "JPY/EUR": ("EUR", "JPY")}),
    ),
    "dealers' ways": (
        "USD",
        "EUR GBP JPY CHF",
        table({"EUR": ("EUR", "USD"), "GBP": ("GBP", "USD")}).join(per("USD", "JPY", "CHF")),
    ),
    "ECB": ("EUR", "USD GBP CHF", per("EUR", "USD", "GBP", "CHF").assign(CYP="N/A")[::-1]),
    "ECB, one column": ("EUR", "USD", per("EUR", "USD")),
    "ECB, for dollars": ("USD", "EUR GBP JPY", per("EUR", "USD", "GBP", "JPY")),
    "ECB's portal": (
        "EUR",
        "USD",
        '"DATE","TIME PERIOD","US dollar/Euro (EXR.D.USD.EUR.SP00.A)"\n'
        + "".join(f'"{day:%F}","{day:%d %b %Y}","{rate}"\n' for day, rate in DOLLARS["EUR"].items()),
    ),
    "ECB's SDMX": (
        "EUR",
        "USD CHF",
        rows(
            "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,UNIT,UNIT_MULT",
            "EXR.D.{0}.EUR.SP00.A,D,{0},EUR,SP00,{1},{2},A,4,{0},0",
            {"USD": ("EUR", "USD"), "CHF": ("EUR", "CHF")},
        ),
    ),
    "Norges Bank": (
        "NOK",
        "USD SEK JPY",
        rows(
            "FREQ;BASE_CUR;Base Currency;QUOTE_CUR;Quote Currency;DECIMALS;UNIT_MULT;TIME_PERIOD;OBS_VALUE",
            "B;{0};A name;NOK;Norwegian krone;4;2;{1};{2}",
            {"USD": ("USD", "NOK"), "SEK": ("SEK", "NOK", 100), "JPY": ("JPY", "NOK", 100)},
        ).replace(".", ","),
    ),
    "SNB": (
        "CHF",
        "EUR SEK JPY",
        rows(
            '"CubeId";"rates"\n"PublishingDate";"2024-04-02 14:30"\n\n"Date";"D0";"D1";"Value"',
            '"{1}";"M1";"{0}";"{2}"',
            {"EUR1": ("EUR", "CHF"), "SEK100": ("SEK", "CHF", 100), "JPY100": ("JPY", "CHF", 100)},
        ),
    ),
    "Riksbank": (
        "SEK",
        "USD NOK",
        rows(
            "Date;Group;Series;Value",
            "{1};Currencies against Swedish kronor;{0};{2}",
            {"1 USD": ("USD", "SEK"), "100 NOK": ("NOK", "SEK", 100)},
        ),
    ),
    "Riksbank's codes": (
        "SEK",
        "USD NOK",
        table({f"SEK{code}PMI": (code, "SEK") for code in ("USD", "NOK")}),
    ),
    "Danmarks Nationalbank": (
        "DKK",
        "USD EUR JPY SEK",
        table({code: (code, "DKK", 100) for code in (*THREE, "SEK")}),
    ),
    "Narodowy Bank Polski": (
        "PLN",
        "USD JPY",
        "data;1USD;100JPY;nr tabeli\n"
        + table({"a": ("USD", "PLN"), "b": ("JPY", "PLN", 100)})
        .assign(number=range(len(DAYS)))
        .to_csv(header=False, sep=";", decimal=",", date_format="%Y%m%d"),
    ),
    "FRED": (
        "USD",
        "EUR JPY CHF",
        table({"DEXUSEU": ("EUR", "USD"), "DEXJPUS": ("USD", "JPY"), "DEXSZUS": ("USD", "CHF")}).rename_axis(
            "observation_date"
        ),
    ),
    "FRED, for euros": ("EUR", "USD JPY", table({"DEXUSEU": ("EUR", "USD"), "DEXJPUS": ("USD", "JPY")})),
    "H.10": (
        "USD",
        "EUR JPY",
        '"Series Description","Euro","Japanese Yen"\n"Unit:","Currency:_Per_EUR","Currency:_Per_USD"\n'
        '"Multiplier:","1","1"\n"Currency:","USD","JPY"\n'
        '"Unique Identifier: ","H10/H10/RXI$US_N.B.EU","H10/H10/RXI_N.B.JA"\n'
        '"Time Period","RXI$US_N.B.EU","RXI_N.B.JA"\n2024-01-31,ND,ND\n'
        + body({"a": ("EUR", "USD"), "b": ("USD", "JPY")}),
    ),
    "Bank of England": (
        "GBP",
        "USD EUR PLN",
        "DATE,XUDLUSS,XUDLERS,XUDLBK47\n"
        + body({code: ("GBP", code) for code in ("USD", "EUR", "PLN")}, date_format="%d %b %Y"),
    ),
    "Bank of England's titles": (
        "GBP",
        "USD",
        '"Date","Spot exchange rate, US $ into Sterling     [a] [b]     XUDLUSS"\n'
        + body({"a": ("GBP", "USD")}, date_format="%d %b %y"),
    ),
    "Bank of Canada": (
        "CAD",
        "USD AUD",
        '"TERMS AND CONDITIONS"\n"See the site"\n\n"SERIES"\n"id","label","description"\n'
        '"FXAUDCAD","AUD/CAD","A rate"\n"FXUSDCAD","USD/CAD","A rate"\n\n"OBSERVATIONS"\n'
        '"date","FXAUDCAD","FXUSDCAD"\n' + body({"a": ("AUD", "CAD"), "b": ("USD", "CAD")}),
    ),
    "Reserve Bank of Australia": (
        "AUD",
        "USD JPY",
        "F11.1  EXCHANGE RATES\nTitle,A$1=USD,Trade-weighted Index May 1970 = 100,A$1=JPY\n"
        "Description,AUD/USD Exchange Rate,An index,AUD/JPY Exchange Rate\nFrequency,Daily,Daily,Daily\n"
        "Units,USD,Index,JPY\n\n\nSource,RBA,RBA,RBA\nPublication date,18-Mar-2024,18-Mar-2024,18-Mar-2024\n"
        "Series ID,FXRUSD,FXRTWI,FXRJY\n"
        + body({"a": ("AUD", "USD"), "b": ("AUD", "EUR", 100), "c": ("AUD", "JPY")}, date_format="%d-%b-%Y"),
    ),
    "names in English": (
        "EUR",
        "USD JPY",
        table({"US dollar/Euro": ("EUR", "USD"), "Japanese yen": ("EUR", "JPY")}),
    ),
    "from and to": (
        "USD",
        "EUR JPY",
        rows("from,to,date,rate", "USD,{0},{1},{2}", {code: ("USD", code) for code in ("EUR", "JPY")}),
    ),
}


@pytest.mark.parametrize("publisher", FILES)
def test_each_publishers_table_gives_base_currency_per_unit(tmp_path, publisher):
    base, codes, text = FILES[publisher]
    assert_rates(read(tmp_path, text, base), base, codes)


def test_no_choice_of_currencies_and_direction_is_misread(tmp_path):
    rng = np.random.default_rng(0)
    n_read = 0
    for _ in range(60):
        base, *codes = rng.choice(DOLLARS.columns, rng.integers(2, 5), replace=False).tolist()
        rates = per(base, *codes) ** rng.choice([1, -1])
        try:
            history = read(tmp_path, rates, base)
            if not any("do not show which way round" in note for note in history.findings):
                assert_rates(history, base, " ".join(codes))
                n_read += 1
        except InputError as error:
            assert "`direction" in str(error)
    assert n_read > 50


def test_a_bare_code_near_one_dollar_keeps_its_released_meaning_with_a_warning(tmp_path):
    rates = pd.DataFrame({"EUR": 1.0}, DOLLARS.index) * np.linspace(0.99, 1.01, len(DOLLARS))[:, None]
    history = read(tmp_path, rates, "USD")
    np.testing.assert_allclose(history.values, rates, rtol=1e-4)
    assert any("A bare code means USD per unit" in note for note in history.findings)


def test_a_rate_near_one_is_refused_until_its_direction_is_set(tmp_path):
    with pytest.raises(InputError, match=r"which way round.*NOK.*direction: units_per_base"):
        read(tmp_path, per("SEK", "NOK"), "SEK")
    assert_rates(read(tmp_path, per("SEK", "NOK"), "SEK", direction="units_per_base"), "SEK", "NOK")
    assert_rates(read(tmp_path, 1 / per("SEK", "NOK"), "SEK", direction="base_per_unit"), "SEK", "NOK")


def test_an_unclear_rate_that_no_asset_needs_is_left_out(tmp_path):
    rates = per("SEK", "NOK").join(table({"USDSEK": ("USD", "SEK")}))
    history = read(tmp_path, rates, "SEK", needed={"USD"})
    assert_rates(history, "SEK", "USD")
    assert "NOK" in history.findings[0]


def test_the_setting_overrules_the_levels_with_a_warning(tmp_path):
    history = read(tmp_path, per("EUR", "JPY"), "EUR", direction="base_per_unit")
    np.testing.assert_allclose(history.values, per("EUR", "JPY"))
    assert "looks the other way round" in history.findings[0]


def test_a_bare_code_is_never_turned_round_in_silence(tmp_path):
    assert "were turned round" in read(tmp_path, per("EUR", "USD"), "EUR").findings[0]
    assert not read(tmp_path, 1 / per("EUR", "USD"), "EUR").findings


def test_a_named_third_currency_is_crossed_without_a_warning(tmp_path):
    history = read(
        tmp_path, per("EUR", "USD", "JPY"), "USD", quoted_against="eur", direction="units_per_base"
    )
    assert_rates(history, "USD", "EUR JPY")
    assert not history.findings


@pytest.mark.parametrize(
    ("rates", "base", "words"),
    [
        (table({"JPYUSD": ("USD", "JPY")}), "USD", "upside down"),
        (table({"EURCHF": ("EUR", "CHF")}), "USD", "lacks the base"),
        (DOLLARS.add_suffix("X"), "USD", "not a currency"),
        (per("EUR", "USD", "JPY", "SEK"), "GBP", "look quoted against EUR"),
        (per("EUR", "USD"), "USD", "quoted in another currency"),
        (table({"EUR": ("EUR", "USD"), "EURUSD": ("EUR", "USD")}), "USD", "several rates for EUR"),
    ],
    ids=range(6),
)
def test_what_cannot_be_right_is_refused(tmp_path, rates, base, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, rates, base)
