"""However holdings are stated, every way of asking gives what a plain account of shares and prices does."""

import contextlib
import itertools

import pandas as pd
import pytest

import netrisk
from tests.answers import command, rows
from tests.portfolio.accounts import (
    DOLLARS,
    LAST,
    LOCAL,
    carried,
    growth,
    lay_out,
    looked_through,
    quiet,
    volatility,
)
from tests.portfolio.reports import workbook_figure

pytestmark = pytest.mark.filterwarnings("ignore::netrisk.NetriskWarning")

UNITS = ["weight", "value", "shares"]
DATES = {
    "undated": [],
    "one date": ["2023-07-07"],
    "several": ["2023-06-16", "2023-07-21", "2023-09-08"],
    "midweek": ["2023-06-28", "2023-08-03"],
}
MONEY = {
    "plain": {"A000": 40_000, "A001": 35_000, "A006": 20_000, "CASH": 5_000},
    "foreign cash": {"A000": 30_000, "A006": 20_000, "JPY": 50_000},
    "fund": {"A000": 30_000, "FUND": 70_000},
    "proxy": {"A000": 30_000, "NEW": 70_000},
    "split": {"A000": 40_000, "A001": 60_000},
    "set-aside week": {"A000": 40_000, "A006": 30_000, "JPY": 30_000},
}
START = pd.Timestamp("2023-06-30")  # of the attribution of undated holdings
SPLIT = pd.Timestamp("2023-08-21")  # four for one, of A000
FAULT = pd.Timestamp("2023-08-01")  # every price is a hundred times too high
REPLAY = pd.Timestamp("2023-07-31"), pd.Timestamp("2023-08-08")  # from one close to another
CASES = list(itertools.product(UNITS, DATES, MONEY))


def title(units, dates, situation):
    return f"{units}-{dates}-{situation}".replace(" ", "_")


def stated_money(dates, situation):
    """By date. Each later date puts more into the first holding."""
    money = pd.Series(MONEY[situation], dtype=float)
    days = [pd.Timestamp(day) for day in DATES[dates]] or [LAST]
    return {day: money.mask(money.index == "A000", money + 9_000 * number) for number, day in enumerate(days)}


def quote(name, day, situation):
    """The price that the owner saw on that day."""
    if name == "FUND" or pd.isna(DOLLARS.at[day, name]):
        return 25.0
    return DOLLARS.at[day, name] * (4 if situation == "split" and name == "A000" and day < SPLIT else 1)


def holdings_table(units, dates, situation):
    parts = []
    for day, money in stated_money(dates, situation).items():
        prices = pd.Series({name: quote(name, day, situation) for name in money.index})
        part = pd.DataFrame(
            {units: {"weight": money / money.sum(), "value": money, "shares": money / prices}[units]}
        )
        if units == "shares" and situation in ("fund", "proxy"):  # the store has no price for them
            part["price"] = prices
        parts.append(part.rename_axis("ticker").reset_index().assign(date=day))
    table = pd.concat(parts, ignore_index=True)
    return table if DATES[dates] else table.drop(columns="date")


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """A store for the split, one for the set-aside week and one for the rest, each with its portfolios."""
    folders = {}

    def build(situation):
        alike = [situation] if situation in ("split", "set-aside week") else list(MONEY)[:4]
        if alike[0] in folders:
            return folders[alike[0]]
        folder = folders[alike[0]] = tmp_path_factory.mktemp("market")
        cases = [case for case in CASES if case[2] in alike]
        for case in cases:
            holdings_table(*case).to_csv(folder / f"{title(*case)}.csv", index=False)
        portfolios = {title(*case): f"{title(*case)}.csv" for case in cases}
        prices = LOCAL.copy()
        with quiet():
            if situation == "split":
                lay_out(folder, LOCAL.assign(A000=LOCAL["A000"] * 4)[: SPLIT - pd.Timedelta(days=1)]).run()
                lay_out(folder, portfolios=portfolios).run(restate_from="2023-06-02")
            else:
                prices.loc[FAULT] *= 100 if situation == "set-aside week" else 1
                lay_out(folder, prices, portfolios=portfolios).run()
        return folder

    return build


def expected_return(units, dates, situation):
    stated = stated_money(dates, situation)
    if not DATES[dates]:
        money = stated[LAST]
        is_priced_by_the_store = units == "shares" and situation not in ("fund", "proxy")
        if is_priced_by_the_store:  # the same shares were worth something else at the start
            money = money / pd.Series({name: growth(name, START, LAST) for name in money.index})
        stated = {START: money}
    total = 1.0
    for (day, money), until in zip(stated.items(), [*stated, LAST][1:], strict=True):
        total *= carried(money, day, until).sum() / money.sum()
    return total - 1


@pytest.mark.parametrize(("units", "dates", "situation"), CASES)
@pytest.mark.slow
def test_every_way_gives_the_plain_accounts_answer(units, dates, situation, folder_of):
    folder = folder_of(situation)
    name = title(units, dates, situation)
    file = f"{name}.csv"
    start = None if DATES[dates] else START
    start_flags = [] if start is None else ["--start", f"{start:%F}"]

    day, money = list(stated_money(dates, situation).items())[-1]
    now = carried(money, day, LAST)
    weights = now / now.sum()
    value = None if units == "weight" else pytest.approx(now.sum())
    earned = pytest.approx(expected_return(units, dates, situation))
    # A replay moves today's assets. NEW had no returns then, so the proxy's case is a shock.
    span = f"{REPLAY[0] + pd.Timedelta(days=1):%F}:{REPLAY[1]:%F}"
    scenario = {"assets": {"A000": -0.1, "NEW": -0.2}} if situation == "proxy" else {"replay": span}
    flags = ["--asset", "A000=-10%", "--asset", "NEW=-20%"] if situation == "proxy" else ["--replay", span]
    assets = looked_through(weights)
    moves = scenario.get("assets") or {asset: growth(asset, *REPLAY) - 1 for asset in assets.index}
    stressed = pytest.approx((assets * pd.Series(moves)).sum())

    with contextlib.chdir(folder), netrisk.Project() as project:
        risk = pytest.approx(volatility(weights, project.store.forecast()))

        for portfolio in ([file], ["--portfolio", name]):
            (figures,) = rows("risk", *portfolio).to_dict("records")
            assert (figures["volatility"], figures["value"]) == (risk, value)
        assert rows("attribution", file, *start_flags)["contribution"].sum() == earned
        assert rows("stress", file, *flags)["contribution"].sum() == stressed
        command("report", file, *start_flags, "--output", f"{name}.xlsx")
        assert workbook_figure(f"{name}.xlsx", "Risk", "Volatility") == risk
        assert workbook_figure(f"{name}.xlsx", "Return by source", "Total") == earned

        stored = project.query("from portfolio_risk where portfolio = ? and as_of = ?", [name, LAST])
        assert stored["volatility"].item() == risk
        assert units == "weight" or stored["value"].item() == value

        book = netrisk.Portfolio.read(holdings_table(units, dates, situation))
        assert (project.risk(book).volatility, project.risk(book).value) == (risk, value)
        assert project.attribution(book, start=start).total == earned
        assert project.stress(book, **scenario).total == stressed
