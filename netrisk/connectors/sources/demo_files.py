"""The demo's input files: a simulated market, and a portfolio that leans toward its winners."""

import numpy as np
import pandas as pd

from netrisk.connectors.sources.simulated_days import SimulatedDays, simulate_days

_HELD = 30
_QUARTERS = 4
_WEEKS = 13
_INVESTED = 9_600_000
_CASH = 400_000
_INDEX = "SIM100"
_YIELD = "SIM10Y"


def demo_files() -> dict[str, str]:
    """Each file's text, by name.

    holdings.csv, broker.csv and the last date of positions.csv are one book. hedged.csv adds two hedges.
    """
    market = _lasting_first(simulate_days())
    rng = np.random.default_rng(1)
    closes = market.prices.round(4).resample("W-FRI").last()
    lasting = closes.columns[closes.notna().all()]
    appeal = pd.Series(rng.normal(0, 0.35, len(lasting)), lasting)
    sizes = pd.Series(rng.lognormal(0, 0.4, len(lasting)), lasting)

    positions = []
    index = []
    for row in range(len(closes) - 1 - _QUARTERS * _WEEKS, len(closes), _WEEKS):
        day = closes.index[row]
        prices = closes.iloc[row]
        momentum = np.log(prices / closes.iloc[row - 52])[lasting]
        held = (appeal + momentum).nlargest(_HELD).index.sort_values()
        shares = (_INVESTED * sizes[held] / sizes[held].sum() / prices[held]).round(-1)
        values = pd.concat([(shares * prices[held]).round(2), pd.Series({"CASH": _CASH})])
        positions.append(pd.DataFrame({"date": day, "ticker": values.index, "market_value": values}))
        traded = market.size.loc[day, lasting] ** 0.5
        index.append(
            pd.DataFrame({"date": day, "ticker": lasting, "weight": (traded / traded.sum()).round(8)})
        )

    stocks = values[held].sort_values()
    swap = [stocks.index[-1], lasting.difference(held)[0]]
    references = _references(market)
    tables = {
        "days.csv": market.long().round({"adj_close": 4}).astype({"volume": int}),
        "prices.csv": closes.reset_index(),
        "sectors.csv": market.labels.reset_index(),
        "holdings.csv": positions[-1].drop(columns="date"),
        "positions.csv": pd.concat(positions),
        "benchmark.csv": pd.concat(index).query("date == date.max()").drop(columns="date"),
        "index.csv": pd.concat(index),
        "trades.csv": pd.DataFrame({"ticker": swap, "market_value": [-300_000, 300_000]}),
        "references.csv": references.reset_index(),
        "hedged.csv": _hedged(shares, prices, references[_INDEX].iloc[-1]),
    }
    files = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
    return files | {"broker.csv": _statement(day, shares, prices, values)}


def _lasting_first(market: SimulatedDays) -> SimulatedDays:
    """The first tickers, which examples name, go to assets that never lack a price."""
    order = np.argsort(market.prices.isna().any().to_numpy(), kind="stable")
    prices = market.prices.iloc[:, order].set_axis(market.prices.columns, axis=1)
    volumes = market.volumes.iloc[:, order].set_axis(market.volumes.columns, axis=1)
    labels = market.labels.iloc[order].set_axis(market.labels.index)
    return SimulatedDays(prices, volumes, labels)


def _references(market: SimulatedDays) -> pd.DataFrame:
    """The price of an index of the market, and a yield in percent that tends to rise and fall with it."""
    returns = market.returns
    weights = (market.size.shift() ** 0.5).reindex_like(returns).where(returns.notna())
    index_returns = (returns * weights).sum(axis=1) / weights.sum(axis=1)
    news = np.random.default_rng(2).normal(0, 0.04, len(returns))
    yields = 4 + (news + 1.5 * index_returns).cumsum()
    return pd.DataFrame({_INDEX: 1000 * (1 + index_returns).cumprod(), _YIELD: yields}).round(3)


def _hedged(shares: pd.Series, prices: pd.Series, index_level: float) -> pd.DataFrame:
    """The book, with index futures sold against half of it and puts on its largest holding."""
    largest = (shares * prices[shares.index]).idxmax()
    rows = [
        {"ticker": name, "type": "stock", "quantity": count, "price": prices[name]}
        for name, count in shares.items()
    ]
    future = {
        "ticker": "FUTURE",
        "type": "future",
        "quantity": -round(_INVESTED / 2 / (50 * index_level)),
        "price": index_level,
        "underlying": _INDEX,
        "multiplier": 50,
    }
    put = {
        "ticker": "PUT",
        "type": "option",
        "quantity": round(shares[largest] / 100),
        "price": round(0.04 * prices[largest], 2),
        "underlying": largest,
        "multiplier": 100,
        "delta": -0.4,
    }
    cash = {"ticker": "CASH", "type": "cash", "quantity": _CASH, "price": 1}
    return pd.DataFrame([*rows, future, put, cash]).convert_dtypes()


def _statement(day: pd.Timestamp, shares: pd.Series, prices: pd.Series, values: pd.Series) -> str:
    """As brokers write them: with a title, money as text, and a total."""
    lines = [
        f'"Positions of the SIMULATED account as of {day:%m/%d/%Y}"',
        "",
        "Symbol,Quantity,Price,Market Value",
    ]
    lines += [
        f'{name},{count:.0f},${prices[name]:.4f},"${values[name]:,.2f}"' for name, count in shares.items()
    ]
    lines += [f'Cash,,,"${values["CASH"]:,.2f}"', f'Account Total,,,"${values.sum():,.2f}"']
    return "\n".join(lines) + "\n"
