"""Derivatives and bonds have exactly the risk of their plain exposures, over the true net value."""

import contextlib

import numpy as np
import pandas as pd
import pytest

from netrisk import NetriskError, NetriskWarning, Portfolio
from netrisk.connectors.holdings.exposures import Exposures
from netrisk.connectors.holdings.terms import Terms
from netrisk.core.observations import Valuation
from tests.answers import command, rows
from tests.portfolio.accounts import DAYS, DOLLARS, LAST, LOCAL, lay_out, quiet
from tests.portfolio.reports import report_text

pytestmark = pytest.mark.filterwarnings("ignore:The forecast is old")
PRICE = DOLLARS.loc[LAST]
INDEX = 40 * DOLLARS[["A000", "A001", "A002", "A003"]].mean(axis=1)
YIELD = 4 + pd.Series(np.random.default_rng(3).normal(0, 0.05, len(DAYS)).cumsum(), DAYS)
SETTINGS = {
    "references": {"SPX": "macro.csv", "US10Y": {"path": "macro.csv", "units": "points"}},
    "instruments": {
        "ESZ3": {"type": "future", "underlying": "SPX", "multiplier": 5},
        "T2033": {"type": "bond", "underlying": "US10Y", "duration": 8},
    },
}
A, B, SPX = PRICE["A000"], PRICE["A001"], INDEX[LAST]
HEDGED = f"""ticker,type,quantity,price,underlying,multiplier,delta
A000,stock,1000,{A},,,
A001,stock,600,{B},,,
IDXZ3,future,-2,{SPX},SPX,5,
A000 DEC23 P,option,4,2.5,A000,100,-0.4
CASH,cash,20000,1,,,
"""
NET_VALUE = 1000 * A + 600 * B + 4 * 100 * 2.5 + 20000
EXPOSURES = {"A000": 1000 * A - 4 * 100 * 0.4 * A, "A001": 600 * B, "SPX": -2 * 5 * SPX}


def laid_out(folder, **settings):
    folder.mkdir(exist_ok=True)
    pd.DataFrame({"SPX": INDEX, "US10Y": YIELD}).to_csv(folder / "macro.csv")
    return lay_out(folder, **SETTINGS, **settings)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("instruments")
    with laid_out(folder) as project, contextlib.chdir(folder):
        with quiet():
            project.run()
        yield project


@pytest.fixture
def file(tmp_path):
    def written(text, name="book.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def assert_exposures(held, money, value):
    assert held.weights[held.weights != 0].to_dict() == pytest.approx(dict(pd.Series(money) / value))


@pytest.mark.parametrize(
    "text",
    [
        HEDGED,
        # Market values, of which the future's is its notional, and sides.
        f"""Symbol,Asset Class,Side,Qty,Market Value,Underlying Symbol,Mult,Delta
A000,Equity,Long,1000,{1000 * A},A000,1,
A001,Equity,Long,600,{600 * B},A001,1,
IDXZ3,Index Future,Short,2,{10 * SPX},SPX,5,
A000 DEC23 P,Put,Long,4,1000,A000,100,-40%
CASH,Cash,Long,,20000,,,
""",
        # Shares that the store prices, a put under its share's ticker, and a future that the config knows.
        """ticker,type,shares,price,multiplier,delta
A000,,1000,,,
A001,,600,,,
ESZ3,,-2,,,
A000,put,4,2.5,100,-0.4
CASH,,20000,,,
""",
        HEDGED.replace(f",{A},", ",,").replace(f",{B},", ",,"),
        # Notionals in place of quantities.
        f"""ticker,type,value,underlying,notional,delta
A000,stock,{1000 * A},,,
A001,stock,{600 * B},,,
IDXZ3,future,,SPX,{-10 * SPX},
PUT,option,1000,A000,{400 * A},-0.4
CASH,cash,20000,,,
""",
    ],
    ids=["prices", "values", "shares", "prices of derivatives alone", "notionals"],
)
def test_stocks_a_short_future_and_a_put_have_the_risk_of_their_exposures(project, file, text):
    risk = project.risk(file(text))
    plain = project.forecast().risk(pd.Series(EXPOSURES) / NET_VALUE)
    assert risk.value == pytest.approx(NET_VALUE, rel=1e-12)
    np.testing.assert_allclose(risk.summary("3m"), plain.summary("3m"), rtol=1e-9)
    assert any("linear" in note and "delta alone" in note for note in risk.notes)
    assert not [note for note in risk.notes if note.is_warning and note.kind != "old_forecast"]
    assert project.holdings(file(text)).cash == pytest.approx(20000 / NET_VALUE)
    future = risk.instruments.set_index("type").loc["future"]
    assert future["share"] == pytest.approx(plain.shares["SPX"])


def test_in_weights_a_future_is_its_notional_and_a_bond_its_value(project, file):
    expected = {"A000": 0.6, "SPX": -0.3, "US10Y": -0.35 * 8}
    given = {"A000": 0.6, "ESZ3": -0.3, "T2033": 0.35}
    text = "ticker,weight,type,underlying,duration\nA000,60,,,\n"
    text += "F,-30,future,SPX,\nT,35,bond,US10Y,8\nCASH,5,,,\n"
    for book in (given, file(text), file("ticker,weight\nA000,0.6\nESZ3,-0.3\nT2033,0.35\n", "bare.csv")):
        held = project.holdings(book)
        assert_exposures(held, expected, 1)
        assert held.cash == pytest.approx(0.05)
    figures = rows("risk", file(text)).iloc[0]
    assert figures[["net_weight", "gross_weight", "cash"]].tolist() == pytest.approx([0.3, 0.9, 0.05])
    assert project.stress(given, assets={"US10Y": 0.01}).impact.loc["US10Y", "contribution"] == pytest.approx(
        -0.028
    )


def test_currencies_have_legs_of_their_own(project, file):
    yen, stock = PRICE["JPY"], LOCAL.at[LAST, "A006"]
    text = f"""ticker,type,quantity,price,currency,underlying,multiplier
A006,stock,1000,{stock},JPY,,
FX1,fx forward,-2000000,,,JPY,
FX2,forward,5000,,,USD/JPY,
F007,future,-3,4000,JPY,A007,100
CASH,cash,10000,1,USD,,
"""
    future = -3 * 100 * 4000 * yen
    money = {"A006": 1000 * stock * yen, "JPY": -2e6 * yen - 5000 - future, "A007": future}
    assert_exposures(project.holdings(file(text)), money, money["A006"] + 10000)
    alone = project.risk(file("ticker,type,weight,underlying\nF,future,1,A007\nCASH,cash,1,\n"))
    assert alone.exposures["currency:JPY"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("market_value", "gain"), [(-2e6 * PRICE["JPY"], 0), (250, 250)])
def test_a_forwards_market_value_counts_if_it_is_a_gain_and_not_the_notional(
    project, file, market_value, gain
):
    text = "ticker,type,quantity,value,underlying\nA000,stock,1000,50000,\n"
    text += f"F,forward,-2000000,{market_value},JPY\n"
    assert_exposures(project.holdings(file(text)), {"A000": 5e4, "JPY": -2e6 * PRICE["JPY"]}, 5e4 + gain)


def test_cash_in_a_summary_is_no_copy_of_a_derivative_in_the_first_row(project, file):
    text = "Cash balance,10000\nTotal value,100000\n\nticker,type,quantity,value,underlying,notional\n"
    text += "F,future,,,SPX,-30000\nA000,stock,600,60000,,\nA001,stock,200,30000,,\n"
    assert_exposures(project.holdings(file(text)), {"A000": 6e4, "A001": 3e4, "SPX": -3e4}, 1e5)


def test_what_lacks_a_term_is_named_with_it(project, file):
    text = HEDGED.replace("100,-0.4", "100,").replace("SPX,5", "SPX,")
    words = r"IDXZ3 \(future, no multiplier\), A000 DEC23 P \(option, no delta\)"
    with pytest.warns(NetriskWarning, match=words):
        assert list(project.risk(file(text)).weights.index) == ["A000", "A001"]
    with pytest.warns(NetriskWarning, match=r"IDXZ3 \(derivative, no type\)"):
        project.risk(file(HEDGED.replace("future", "")))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("P,put,4,2,A000,100,0.4,", "from -1 to 0 for a put"),
        ("P,option,4,2,A000,100,-40,", "the delta -40"),
        ("P,option,4,2,A000,100,n/k,", "not a number"),
        ("F,future,4,20,A000,0,,", "multiplier 0"),
        ("F,future,4,,NOPE,10,,", "NOPE, for which there is no price"),
        ("F,future,4,20,NOPE,10,,", "does not cover NOPE"),
        ("F,future,4,110,US10Y,10,,", "Give its duration"),
        ("B,bond,1000,98,A001,0.01,,7", "A001 is no yield"),
        ("F,forward,1000,,CHF,,,", "needs a rate for CHF"),
    ],
)
def test_mistaken_terms_are_explained(project, file, row, words):
    text = f"ticker,type,quantity,price,underlying,multiplier,delta,duration\nA000,stock,100,50,,,,\n{row}\n"
    with pytest.raises(NetriskError, match=words):
        project.risk(file(text))


def test_a_hedge_can_be_tried_and_is_no_short(project, file):
    book = file("ticker,value\nA000,60000\nA001,40000\n")
    tried = project.what_if(book, file("ticker,quantity\nESZ3,-2\n", "trades.csv"))
    assert tried.after.weights.to_dict() == pytest.approx({"A000": 0.6, "A001": 0.4, "SPX": -10 * SPX / 1e5})
    assert not [note for note in tried.notes if note.is_warning and note.kind != "old_forecast"]
    assert "with no short" in command("risk", file(HEDGED)).stdout


def test_the_optimiser_counts_derivatives_and_leaves_them_alone(project, file):
    best = project.optimise(file(HEDGED), long_only=True)
    assert "SPX" not in best.trades and best.weights.sum() == pytest.approx(1 - 1000 / NET_VALUE)
    tried = project.what_if(file(HEDGED), best.trades)
    assert tried.after.volatility == pytest.approx(best.risk.volatility)
    plain = project.optimise({"A000": 1, "US10Y": -3}, long_only=True)
    assert plain.risk.weights["US10Y"] == -3 and plain.weights.sum() == pytest.approx(1)


def test_dated_instruments_drift_and_earn_by_their_exposures(project, file):
    start = pd.Timestamp("2023-08-04")
    text = "date,ticker,value\n" + "".join(
        f"2023-08-04,{row}\n" for row in ("A000,60000", "T2033,30000", "ESZ3,-20000", "CASH,10000")
    )
    stock = 60000 * PRICE["A000"] / DOLLARS.at[start, "A000"]
    future = -20000 * SPX / INDEX[start]
    bond = 30000 * (1 - 8 * (YIELD[LAST] - YIELD[start]) / 100)
    value = stock + bond + (10000 + future + 20000)
    held = project.holdings(file(text))
    assert held.value == pytest.approx(value, rel=1e-4)
    assert held.instruments["weight"].tolist() == pytest.approx([bond / value, 0], rel=1e-3)
    assert held.instruments["exposure"].iloc[1] == pytest.approx(future / value, rel=1e-3)
    result = project.attribution(file(text))
    assert result.total == pytest.approx(held.value / 1e5 - 1)
    assert any("linear" in note for note in result.notes)


def test_an_option_that_drifts_below_zero_has_an_old_delta(project, file):
    delta = -0.9 * np.sign(A - DOLLARS.at["2023-03-03", "A000"])
    text = "date,ticker,type,quantity,price,underlying,multiplier,delta\n2023-03-03,A001,stock,900,50,,,\n"
    with pytest.warns(NetriskWarning, match="the price of P has fallen below zero"):
        project.risk(file(f"{text}2023-03-03,P,option,1,0.01,A000,100,{delta}\n"))


def test_a_standing_book_is_watched_stored_and_reported_with_its_hedges(tmp_path):
    (tmp_path / "book.csv").write_text(HEDGED)
    standing = {"book": {"holdings": "book.csv", "limits": {"position_share": 0.45}}}
    with laid_out(tmp_path, portfolios=standing) as project, quiet():
        project.run()
        plain = project.forecast().risk(pd.Series(EXPOSURES) / NET_VALUE)
        assert project.query("SELECT volatility FROM portfolio_risk").iloc[-1, 0] == pytest.approx(
            plain.volatility
        )
        assert project.limits("book")["value"].max() == pytest.approx(plain.shares.max())
        stored = project.query("SELECT * FROM positions").set_index("holding")
        assert stored["weight"].sum() == pytest.approx(1)
        assert stored.loc["IDXZ3", ["type", "underlying", "weight"]].tolist() == ["future", "SPX", 0]

        orders = project.optimise("book").orders()
        assert len(orders.table) and orders.risk.shares.max() <= 0.45
        assert orders.risk.weights["SPX"] == pytest.approx(plain.weights["SPX"])
        project.report("book", tmp_path / "report.xlsx")
        assert "Derivatives and bonds" in report_text(tmp_path / "report.xlsx")

        then = pd.Timestamp.now("UTC").isoformat()
        (tmp_path / "book.csv").write_text("ticker,weight\nA000,1\n")
        project.run()
        earlier = project.risk("book", known_at=then)
        assert earlier.volatility == pytest.approx(plain.volatility)
        assert earlier.instruments["position"].tolist() == ["IDXZ3", "A000 DEC23 P"]


def test_a_table_in_python_takes_the_same_columns(project, file):
    table = pd.read_csv(file(HEDGED))
    assert_exposures(project.holdings(Portfolio.read(table)), EXPOSURES, NET_VALUE)


YEN = DOLLARS["JPY"][LAST]
IN_YEN = LOCAL["A006"][LAST]
COLUMNS = "ticker,type,value,quantity,price,underlying,multiplier,delta,notional,underlying_price,currency"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("F,future,,-10,,SPX,,,8%,,", {"SPX": -0.08}),
        ("F,future,,-10,,SPX,,,80000,,", {"SPX": -0.08}),
        ("F,future,,10,,SPX,5,,-80000,,", {"SPX": -0.08}),
        ("C,call,-10000,,,A001,,0.4,50%,,", {"A001": -0.2}),
        ("F,forward,,,,JPY,,,-100000,,USD", {"JPY": -0.1}),
        ("F,forward,,,,JPY,,,-100000,,JPY", {"JPY": -0.1 * YEN}),
        (f"F,future,,-10,{IN_YEN},A006,100,,,,", {"A006": -IN_YEN * YEN / 1000, "JPY": IN_YEN * YEN / 1000}),
        (
            f"F,future,,-10,{IN_YEN * YEN},A006,100,,,,",
            {"A006": -IN_YEN * YEN / 1000, "JPY": IN_YEN * YEN / 1000},
        ),
        (f"F,future,,-10,{SPX},SPX,100,,,,JPY", {"SPX": -SPX * YEN / 1000}),
        (f"F,future,,-10,{SPX / YEN},SPX,1,,,,JPY", {"SPX": -SPX / 1e5, "JPY": SPX / 1e5}),
    ],
)
def test_the_sign_and_the_currency_of_a_derivative(project, file, row, expected):
    book = Portfolio.read(file(f"{COLUMNS}\nA000,stock,1000000,,,,,,,,USD\n{row}\n"), value=1e6)
    with quiet():
        exposures = project.holdings(book).instruments.groupby("underlying")["exposure"].sum()
    assert exposures.to_dict() == pytest.approx(expected)


def test_a_foreign_future_on_a_reference_needs_a_price(project, file):
    with pytest.raises(NetriskError, match="nothing says whether the reference SPX"):
        project.risk(file(f"{COLUMNS}\nA000,stock,1000000,,,,,,,,USD\nF,future,,-10,,SPX,100,,,,JPY\n"))


def test_a_dated_bond_keeps_its_duration_and_earns_what_its_yield_gave(project):
    start = DAYS[-31]
    held = project.holdings({start: {"T2033": 1.0}})
    assert held.weights["US10Y"] == pytest.approx(-8) and held.cash == pytest.approx(0)
    result = project.attribution({start: {"T2033": 0.2, "A000": 0.8}}, "SPX", end=DAYS[-30])
    by_asset = result.contributions("asset")["contribution"]
    assert by_asset["US10Y"] == pytest.approx(-0.2 * 8 * YIELD.diff()[DAYS[-30]] / 100)
    assert by_asset["CASH"] == pytest.approx(-0.2 * INDEX.pct_change()[DAYS[-30]])


def test_sector_limits_need_the_members_of_a_benchmark(project):
    with pytest.raises(NetriskError, match="whose sector weights are not known"):
        project.optimise(benchmark="SPX", sectors=(-0.02, 0.02))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("F,forward,,1000,,USD,,,,,", "is on the base currency"),
        ("F,forward,,1000,,CHF,,,,,", "needs a rate for CHF"),
        ("F,future,,10,,NOSUCH,5,,,,", "for which there is no price"),
    ],
)
def test_a_derivative_that_cannot_be_sized_is_refused(project, file, row, words):
    with pytest.raises(NetriskError, match=words):
        project.holdings(file(f"{COLUMNS}\nA000,stock,1000000,,,,,,,,USD\n{row}\n"))


def test_an_order_without_a_price_is_a_value_and_bad_sizes_are_refused(project):
    best = project.optimise({"A000": 0.9, "A001": 0.1}, assets=["A000", "A001"])
    orders = best.orders(value=1e6, prices={"A000": 50.0})
    assert orders.table["shares"].isna().to_dict() == {"A000": False, "A001": True}
    assert orders.table["value"]["A001"] == pytest.approx(1e6 * best.trades["A001"])
    assert any("no price for A001" in note for note in orders.risk.notes)
    with pytest.raises(NetriskError, match="Give its net value"):
        best.orders(value=-1)
    with pytest.raises(NetriskError, match="share of volume is 10"):
        best.orders(value=1e6, volume_share=10)


def test_a_price_without_a_currency_may_be_in_pence():
    market = Valuation(LAST, pd.Series({"ADM.L": 27.0}), pd.Series({"GBP": 1.25}), "USD", {"ADM.L": "GBP"})
    exposures = Exposures("book", ["ADM.L"], lambda: market, "value", 1e6)
    for price in (2200, 22, 27.5):  # in pence, pounds and dollars
        future = Terms("F", "future", "ADM.L", multiplier=1000, quantity=-1, price=price)
        table = exposures.table(pd.DataFrame({"terms": [future], "currency": ""}), np.zeros(1))
        assert table["exposure"].tolist() == pytest.approx([-0.0275, 0.0275])


def test_a_trade_in_a_held_derivative_needs_its_terms(project, file):
    with pytest.raises(NetriskError, match="do not give the terms of IDXZ3"):
        project.what_if(file(HEDGED), {"IDXZ3": 0.1}, drop_uncovered=True)
