"""Write the two tables that netrisk takes from public sources: months' names and usual exchange rates.

    pip install babel currencyconverter
    python scripts/reference_data.py

The names are the Unicode CLDR's, as Babel ships them. The rates are yearly means of the European Central
Bank's reference rates, as CurrencyConverter ships them. Renew the rates at each release.
"""

import json
import textwrap
import unicodedata
from collections import defaultdict
from importlib.resources import files
from pathlib import Path

import pandas as pd
from babel.dates import get_month_names

PACKAGE = Path(__file__).parents[1] / "netrisk"
# Croatian is left out: its lipanj and listopad are other months than the Polish and Czech ones.
LANGUAGES = "en de de_AT fr es it pt nl da nb sv fi is pl cs sk sl hu ro tr id ms ru uk bg el"
SPREADSHEET_NAMES = {3: ["mrz", "maerz", "maer"], 9: ["sept"]}


def plain(name):
    letters = unicodedata.normalize("NFKD", name.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).rstrip(".")


def write_month_names():
    months_of = defaultdict(set)
    for language in LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for month, name in get_month_names(width, context, language).items():
                    months_of[plain(name)].add(month)
    for month, names in SPREADSHEET_NAMES.items():
        for name in names:
            months_of[name].add(month)
    lines = [
        '"""The months\' names, in lower case and without accents. From the Unicode CLDR, by scripts/."""',
        "",
        "MONTH_NAMES = {",
    ]
    for month in range(1, 13):
        names = sorted(name for name, months in months_of.items() if months == {month} and name.isalpha())
        rows = [json.dumps(row + " ", ensure_ascii=False) for row in textwrap.wrap(" ".join(names), 96)]
        lines += [f"    {month}: (", *(f"        {row}" for row in rows), "    ),"]
    (PACKAGE / "core" / "month_names.py").write_text("\n".join([*lines, "}", ""]), encoding="utf-8")
    print("Left out as ambiguous:", sorted(name for name, months in months_of.items() if len(months) > 1))


def write_usual_rates():
    source = files("currency_converter") / "eurofxref-hist.zip"
    per_euro = pd.read_csv(source, index_col="Date", parse_dates=True).sort_index()
    current = per_euro.loc["2022":].dropna(axis="columns", how="all").columns
    yearly = per_euro[sorted(current)].groupby(per_euro.index.year.rename("year")).mean()
    yearly.to_csv(PACKAGE / "connectors" / "rates" / "per_euro.csv", float_format="%.4g", lineterminator="\n")


if __name__ == "__main__":
    write_month_names()
    write_usual_rates()
