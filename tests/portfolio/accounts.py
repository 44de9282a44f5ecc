"""A small market of days in two currencies, and a plain account of shares and prices to compare with."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import yaml

import netrisk
from tests.support import market

DAYS = pd.bdate_range("2023-01-06", "2023-09-29", name="date")
LAST = DAYS[-1]
LISTING = pd.Timestamp("2023-08-09")  # of NEW, whose proxy is A003
MEMBERS = {"A002": 0.6, "A004": 0.4}
SETTINGS = {
    "prices": "prices.csv",
    "currencies": "currencies.csv",
    "rates": "rates.csv",
    "base_currency": "USD",
    "min_periods": 20,
    "penalty": "none",
    "funds": {"FUND": MEMBERS},
    "proxies": {"NEW": "A003"},
}


def _market():
    returns, _ = market(9, len(DAYS))
    local = 50 * (1 + returns.set_axis(DAYS) / 2).cumprod().rename(columns={"A008": "NEW"})
    local.loc[DAYS < LISTING, "NEW"] = np.nan
    yen = pd.Series(0.007 * np.exp(np.random.default_rng(1).normal(0, 0.008, len(DAYS)).cumsum()), DAYS)
    local[["A006", "A007"]] *= 100
    dollars = local.assign(A006=local["A006"] * yen, A007=local["A007"] * yen, JPY=yen, CASH=1.0)
    return local, dollars


LOCAL, DOLLARS = _market()


def lay_out(folder, prices=LOCAL, **settings):
    folder.mkdir(exist_ok=True)
    prices.to_csv(folder / "prices.csv")
    DOLLARS[["JPY"]].to_csv(folder / "rates.csv")
    codes = pd.Series("USD", pd.Index(LOCAL.columns, name="ticker"), name="currency")
    codes.mask(codes.index.isin(["A006", "A007"]), "JPY").to_csv(folder / "currencies.csv")
    (folder / "config.yaml").write_text(yaml.safe_dump(SETTINGS | settings))
    return netrisk.Project(folder / "config.yaml")


@contextlib.contextmanager
def quiet():
    with warnings.catch_warnings(action="ignore", category=netrisk.NetriskWarning):
        yield


def growth(name, first, last):
    """What a dollar in one holding becomes."""
    if name == "FUND":
        return sum(weight * growth(member, first, last) for member, weight in MEMBERS.items())
    if name == "NEW" and first < LISTING:
        return growth("A003", first, min(LISTING, last)) * growth("NEW", LISTING, max(LISTING, last))
    return DOLLARS.at[last, name] / DOLLARS.at[first, name]


def carried(money, first, last):
    return pd.Series({name: amount * growth(name, first, last) for name, amount in money.items()})


def looked_through(weights):
    members = pd.Series(MEMBERS) * weights.get("FUND", 0.0)
    return weights.drop(["FUND", "CASH"], errors="ignore").add(members, fill_value=0.0)


def volatility(weights, forecast):
    """From B, Ω and d. Yen have a loading of 1 on their own factor."""
    weights = looked_through(weights)
    stocks = weights.drop("JPY", errors="ignore").reindex(forecast.assets, fill_value=0.0)
    exposures = stocks @ forecast.loadings
    exposures["currency:JPY"] += weights.get("JPY", 0.0)
    return (
        exposures @ forecast.factor_covariance @ exposures + stocks**2 @ forecast.specific_variance
    ) ** 0.5
