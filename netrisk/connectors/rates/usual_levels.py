"""Roughly what each currency was worth, which shows which way round a table has it. Never used as a rate."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from netrisk.core.arrays import Floats
from netrisk.tables.dates import Days

# Units per US dollar of currencies that the ECB does not list, at some time in this century.
_ROUGHLY_PER_DOLLAR = {
    "AED": 3.67,
    "BHD": 0.376,
    "JOD": 0.709,
    "KWD": 0.3,
    "OMR": 0.385,
    "QAR": 3.64,
    "SAR": 3.75,
    "ARS": 100,
    "BDT": 90,
    "CLP": 750,
    "CNH": 7,
    "COP": 3300,
    "EGP": 15,
    "GHS": 5,
    "KES": 110,
    "KZT": 350,
    "LKR": 180,
    "MAD": 9.5,
    "MUR": 38,
    "NGN": 400,
    "PEN": 3.4,
    "PKR": 150,
    "RSD": 105,
    "TND": 2.6,
    "TWD": 31,
    "UAH": 25,
    "UYU": 35,
    "VND": 22000,
}
_ROUGH = 0.5  # how far those may be off, as a logarithm
_YEARLY_DRIFT = 0.1  # likewise, for each year outside the table


class Usual(NamedTuple):
    """The logarithm of a currency's worth in euros on some days, and how far off that may be."""

    log_worth: Floats
    doubt: float


def usual_worth(code: str, days: Days) -> Usual | None:
    """None for a currency of which nothing is known."""
    years = 1970 + days.astype(float) / 365.25
    if code == "EUR":
        return Usual(np.zeros(len(days)), 0.0)
    table = _per_euro()
    if code in table:
        means = table[code].dropna()
        log_worth = -np.interp(years, means.index + 0.5, np.log(means))
        years_outside = np.abs(years - years.clip(means.index[0], means.index[-1] + 1))
        return Usual(log_worth, min(_YEARLY_DRIFT * float(np.median(years_outside)), _ROUGH))
    if code in _ROUGHLY_PER_DOLLAR and (dollar := usual_worth("USD", days)):
        return Usual(dollar.log_worth - np.log(_ROUGHLY_PER_DOLLAR[code]), _ROUGH)
    return None


@cache
def _per_euro() -> pd.DataFrame:
    """Yearly means of the European Central Bank's reference rates, which scripts/reference_data.py renews."""
    with (files(__package__) / "per_euro.csv").open() as table:
        return pd.read_csv(table, index_col="year")
