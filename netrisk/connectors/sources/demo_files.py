"""The demo's input files: a simulated market, and a portfolio that leans toward its winners."""

import numpy as np
import pandas as pd

from netrisk.connectors.sources.simulated_days import SimulatedDays, simulate_days

_HELD = 30
_QUARTERS = 4
_WEEKS = 13
_INVESTED = 9_600_000
_CASH = 400_000


def demo_files() -> dict[str, str]:
    """Each file's text, by name. holdings.csv, broker.csv and the last date of positions.csv are one book."""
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
        held = (appeal + np.log(prices / closes.iloc[row - 52])[lasting]).nlargest(_HELD).index.sort_values()
        shares = (_INVESTED * sizes[held] / sizes[held].sum() / prices[held]).round(-1)
        values = pd.concat([(shares * prices[held]).round(2), pd.Series({"CASH": _CASH})])
        positions.append(pd.DataFrame({"date": day, "ticker": values.index, "market_value": values}))
        traded = market.size.loc[day, lasting] ** 0.5
        index.append(
            pd.DataFrame({"date": day, "ticker": lasting, "weight": (traded / traded.sum()).round(8)})
        )

    stocks = values[held].sort_values()
    swap = [stocks.index[-1], lasting.difference(held)[0]]
    tables = {
        "days.csv": market.long().round({"adj_close": 4}).astype({"volume": int}),
        "prices.csv": closes.reset_index(),
        "sectors.csv": market.labels.reset_index(),
        "holdings.csv": positions[-1].drop(columns="date"),
        "positions.csv": pd.concat(positions),
        "benchmark.csv": pd.concat(index).query("date == date.max()").drop(columns="date"),
        "index.csv": pd.concat(index),
        "trades.csv": pd.DataFrame({"ticker": swap, "market_value": [-300_000, 300_000]}),
    }
    files = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
    return files | {"broker.csv": _statement(day, shares, prices, values)}


def _lasting_first(market: SimulatedDays) -> SimulatedDays:
    """The first tickers, which examples name, go to assets that never lack a price."""
    order = np.argsort(market.prices.isna().any().to_numpy(), kind="stable")
    prices, volumes = (
        each.iloc[:, order].set_axis(each.columns, axis=1) for each in (market.prices, market.volumes)
    )
    return SimulatedDays(prices, volumes, market.labels.iloc[order].set_axis(market.labels.index))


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
