"""Encodings, dates and numbers as people save them, and what is refused."""

import numpy as np
import pandas as pd
import pytest

from netrisk.core.errors import InputError
from netrisk.tables import delimited
from tests.connectors.helpers import assert_returns, daily_prices, found, load, plain_returns, stacked, write

PRICES = daily_prices()
EXPECTED = plain_returns(PRICES)
TEXT = PRICES.to_csv(lineterminator="\n")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((code, "Nestlé") for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *((code, "Société Générale") for code in ("cp1252", "mac_roman", "cp850")),
        ("cp1250", "Żywiec Łódź Śląsk węgiel"),
        ("cp1251", "Газпром нефть"),
        ("cp932", "トヨタ自動車とソニーグループ"),
    ],
)
def test_encodings(tmp_path, encoding, name):
    market = load(prices=write(tmp_path / "p.csv", TEXT.replace("AAA", name), encoding))
    assert_returns(market, EXPECTED.rename(columns={"AAA": name}))
    assert bool(found(market, "encoding")) != encoding.startswith("utf")


def test_a_stated_encoding_is_not_second_guessed(tmp_path):
    market = load(
        prices={"path": write(tmp_path / "p", TEXT.replace("AAA", "Ω"), "cp1253"), "encoding": "cp1253"}
    )
    assert market.returns.names[0] == "Ω"
    assert not market.findings


@pytest.mark.parametrize(
    "pattern",
    [
        *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%m-%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d %B %Y"),
        *(
            "%A, %B %d, %Y",
            "%Y年%m月%d日",
            "%Y-%m-%dT23:30:00-08:00",
            "%m/%d/%Y 4:00:00 PM",
            "%Y-%m-%d 00:00+13",
        ),
    ],
)
def test_date_spellings(tmp_path, pattern):
    assert_returns(load(prices=write(tmp_path / "p", PRICES.to_csv(date_format=pattern))), EXPECTED)


@pytest.mark.parametrize(("origin", "unit"), [("1899-12-30", "D"), ("1970", "s"), ("1970", "ms")])
def test_dates_as_counts(tmp_path, origin, unit):
    counts = (PRICES.index - pd.Timestamp(origin)) // pd.Timedelta(1, unit)
    assert_returns(load(prices=write(tmp_path / "p", PRICES.set_axis(counts))), EXPECTED)


def test_the_order_of_day_and_month_is_settled_by_a_setting_or_by_years_of_months(tmp_path):
    path = write(tmp_path / "p", "Date,A\n03/04/2024,10\n04/04/2024,11\n05/04/2024,12\n")
    days = load(prices={"path": path, "day_first": True}, frequency="daily").returns.periods
    months = load(prices={"path": path, "day_first": False}, frequency="monthly").returns.periods
    assert (str(days[0].date()), str(months[0].date())) == ("2024-04-04", "2024-04-30")
    monthly = PRICES[:30].set_axis(pd.date_range("2020-01-01", periods=30, freq="MS"))
    path = write(tmp_path / "p", monthly.to_csv(date_format="%d/%m/%Y"))
    assert_returns(load(prices=path, frequency="monthly"), plain_returns(monthly, "ME"))


@pytest.mark.parametrize(
    ("delimiter", "spell"),
    [
        (",", "{:,.2f}".format),
        (",", " $ {:,.2f} ".format),
        (",", "USD {:.2f}".format),
        (",", '="{}"'.format),
        ("|", "{:.6E}".format),
        (";", lambda price: f"{price:,.2f}".replace(",", "'")),
        (";", lambda price: f"{price:,.2f} €".translate({44: ".", 46: ","})),
        ("\t", lambda price: f"{price:,.2f}".translate({44: "\u202f", 46: ","})),
        (";", lambda price: f"{price:.3f}".replace(".", ",")),
        (",", lambda price: f"¥{price * 100:,.0f}"),
    ],
)
def test_number_spellings(tmp_path, delimiter, spell):
    market = load(prices=write(tmp_path / "p", PRICES.map(spell).to_csv(sep=delimiter)))
    assert_returns(market, EXPECTED)
    assert not market.findings


@pytest.mark.parametrize("negative", ["({})", "−{}", "{}-"])
def test_negative_signs(tmp_path, negative):
    spelt = EXPECTED.map(lambda value: negative.format(f"{-value:.12f}") if value < 0 else f"+{value:.12f}")
    assert_returns(load(returns=write(tmp_path / "r", spelt)), EXPECTED)


def test_a_mark_before_three_digits_needs_the_setting(tmp_path):
    whole = (PRICES * 20).round()
    path = write(tmp_path / "p", whole.map(lambda price: f"{price:,.0f}".replace(",", ".")).to_csv(sep=";"))
    with pytest.raises(InputError, match=r"ambiguous.*`decimal"):
        load(prices=path)
    assert_returns(load(prices={"path": path, "decimal": ","}), plain_returns(whole))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\r\r\n"),
        TEXT.replace("\n", ",,\n\n"),
        TEXT.replace(",", " , ") + "\x1a",
        "sep=;\n" + TEXT.replace(",", ";"),
        'Closes, in dollars\n2024-04-13\nFrom,2023-12-18\n12" wide,\n\n'
        + TEXT
        + "\nTotal,1,2,3\nSource: a, b\n",
        TEXT.replace("0700\n", "0700\n,USD,USD,HKD\n"),
        TEXT.replace("\n2024-02-01", "\n# checked, twice\n2024-02-01"),
        PRICES.map("{:,.2f}".format).to_csv(quoting=1).replace('","', '", "'),
        TEXT + "2024-03-18,,,\n2024-03-22,#N/A,#N/A,#N/A\n",
    ],
    ids=range(10),
)
def test_what_surrounds_the_table(tmp_path, text):
    assert_returns(load(prices=write(tmp_path / "p", text)), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("table", [PRICES, stacked(PRICES, "price").assign(note="é\nb").set_index("date")])
def test_the_size_of_blocks_changes_nothing(tmp_path, monkeypatch, encoding, table):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 256)
    text = "Title\n\n" * 40 + table.to_csv(sep=";", decimal=",")
    assert_returns(load(prices=write(tmp_path / "p", text, encoding)), EXPECTED)


def test_overrides(tmp_path):
    table = stacked(PRICES, "mid").assign(close=1, booked="2020-01-01", name="x")
    table = table.rename(columns={"date": "struck", "ticker": "line"})
    text = "x:y\n" + table.to_csv(sep=":", index=False, date_format="%y/%m/%d") + "24/03/15:Z:gone:1::x\n"
    settings = {"delimiter": ":", "header_row": 2, "date_column": "Struck", "date_format": "%y/%m/%d"}
    settings |= {"asset_column": "line", "value_column": "mid", "exclude": "NA", "missing": ["gone"]}
    market = load(prices={"path": write(tmp_path / "p", text), **settings})
    assert_returns(market, EXPECTED.drop(columns="NA"))
    assert [(one.kind, one.asset) for one in market.findings] == [("set_aside", "Z")]
    with pytest.raises(InputError, match="no column 'mdi', which `value_column` names"):
        load(prices={"path": tmp_path / "p", **settings, "value_column": "mdi"})


def test_a_row_cut_by_a_broken_download_is_left_out(tmp_path):
    market = load(prices=write(tmp_path / "p", TEXT[: TEXT.rindex(",") - 4]))
    assert_returns(market, EXPECTED[:-1])
    assert found(market, "cut_short")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("date,A\n", "no rows of data"),
        ("Exceeded the daily hits limit", "daily hits limit"),
        ("\0\1\2\3" * 50, "not text"),
        ("PAR1 and no more", "damaged"),
        ("PK\3\4 and no more", "damaged"),
        (TEXT.partition("\n")[2], "no header"),
        (PRICES.to_csv(index=False), "No dates"),
        (TEXT.replace("2024-02-01", "2024-02-31"), "Row 35 .* no valid date.*2024-02-31"),
        (TEXT.replace("2023-12-18", "2023-13-18"), "Row 2 .* no valid date"),
        (TEXT.replace("2024-02-01", ""), "Row 35 .* no valid date"),
        (TEXT.replace("2024-02-01,1", "2024-02-01,1,"), "Row 35 .* 4 cells"),
        (TEXT.replace("2024-02-01", "13/02/2024").replace("2024-02-02", "02/14/2024"), "mixes month-first"),
        (TEXT.replace("0700", "AAA"), "conflicting values for AAA"),
        (TEXT + PRICES.iloc[:, ::-1].shift(200, "D").to_csv().replace("0700", "B"), "second header"),
        ("date,px,date,px\n2024-01-02,1,2024-01-03,2\n2024-01-03,1,2024-01-04,2", "several columns of dates"),
        ("date,ticker,a,b\n2024-01-02,A,1,2\n2024-01-03,A,1,2", "`value_column`"),
        (PRICES.map("about {}".format).to_csv(), "not numbers|not clear"),
        (PRICES[:3].to_csv(), "too short"),
        (PRICES[::10].to_csv(), "not daily, weekly or monthly"),
    ],
    ids=range(20),
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load(prices=write(tmp_path / "p", text))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("gbk", "贵州茅台"),
        ("cp949", "삼성전자"),
        ("big5", "台灣積體電路"),
        ("cp932", "東京電力"),
        ("euc_jp", "ソニー"),
    ],
)
def test_east_asian_encodings_are_told_apart_by_one_name(tmp_path, encoding, name):
    assert load(prices=write(tmp_path / "p", TEXT.replace("AAA", name), encoding)).returns.names[0] == name


STAMPS = {
    "Stata": (PRICES.index - pd.Timestamp("1960")).days,
    "R": (PRICES.index - pd.Timestamp("1970")).days,
    "MATLAB": (PRICES.index - pd.Timestamp("1970")).days + 719529,
    "Taiwan": [f"{day.year - 1911}/{day:%m/%d}" for day in PRICES.index],
    "year first": PRICES.index.strftime("%y/%m/%d"),
    "Berlin's midnights": PRICES.index.tz_localize("Europe/Berlin").tz_convert("UTC"),
    "Seoul's midnights": PRICES.index.tz_localize("Asia/Seoul").as_unit("ms").asi8,
    "New York's closes": PRICES.index.shift(16, "h").tz_localize("America/New_York").as_unit("s").asi8,
}


@pytest.mark.parametrize("stamps", STAMPS)
def test_trading_days_fall_on_weekdays(tmp_path, stamps):
    table = PRICES.set_axis(STAMPS[stamps]).rename_axis("when")
    assert_returns(load(prices=write(tmp_path / "p", table)), EXPECTED)


def test_day_numbers_that_fit_two_origins_are_refused(tmp_path):
    fridays = PRICES[:12].set_axis(pd.date_range("2012-01-06", periods=12, freq="W-FRI", name="date"))
    path = write(tmp_path / "p", fridays.set_axis((fridays.index - pd.Timestamp("1960")).days))
    with pytest.raises(InputError, match=r"days since 1960-01-01.* or .*days since 1970-01-01"):
        load(prices=path)
    assert_returns(
        load(prices={"path": path, "date_format": "days since 1960-01-01"}), plain_returns(fridays)
    )


@pytest.mark.parametrize("gap", ["", "n/a"])
def test_a_very_wide_table_is_read_alike_with_or_without_words_in_it(tmp_path, gap):
    prices = daily_prices([f"{n:04}" for n in range(250)])
    prices.iloc[:12, 5] = np.nan
    text = prices.to_csv(na_rep=gap) + "\nSource: made up\n"
    assert_returns(load(prices=write(tmp_path / "p", text)), plain_returns(prices))
