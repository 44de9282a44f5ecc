"""The flags that override how a holdings file is read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.options import flag
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    from netrisk.portfolio.portfolio import Portfolio


def _flag(name: str, text: str, metavar: str | None = "NAME", kind: Any = str) -> Any:
    return Annotated[kind | None, flag(text, f"--{name}", metavar=metavar, panel="Reading the holdings")]


HoldingsFlags = Annotated[
    dict[str, Any],
    FlagGroup(
        units=_flag("units", "fraction, percent, value or shares, if the file does not show which.", "UNITS"),
        value=_flag("value", "The portfolio's net value. Default: the sum of its values.", None, float),
        book=_flag("book", "One of several portfolios in the file, or all."),
        aliases=_flag("aliases", "A file of other names of the assets, such as ISINs.", None, Path),
        cash=_flag("cash", "Rows to take as cash, by comma.", "NAMES"),
        exclude=_flag("exclude", "Rows to leave out, by comma.", "NAMES"),
        asset_column=_flag("asset-column", "The column of tickers."),
        amount_column=_flag("amount-column", "The column of weights, values or shares."),
        price_column=_flag("price-column", "The column of prices, for shares."),
        currency_column=_flag("currency-column", "The column of the values' currencies, or none."),
        book_column=_flag("book-column", "The column of portfolios."),
        date_column=_flag("date-column", "The column of the days on which positions were held."),
        sheet=_flag("sheet", "A workbook's sheet."),
        header_row=_flag("header-row", "The header's row, counted from 1.", None, int),
        decimal=_flag("decimal", "The decimal mark: . or ,", "MARK"),
        encoding=_flag("encoding", "Such as cp1252 or gbk."),
    ),
]


def read_portfolio(path: Path | None, flags: dict[str, Any]) -> "Portfolio | None":
    """The file as the flags describe it. Flags without a file are refused."""
    from netrisk.portfolio.portfolio import Portfolio

    if path is None:
        if flags:
            given = " and ".join("--" + name.replace("_", "-") for name in flags)
            raise InputError(f"Flags such as {given} describe a holdings file. Give one, or leave them out.")
        return None
    lists: dict[str, Any] = {
        name: [one.strip() for one in flags[name].split(",")] for name in ("cash", "exclude") if name in flags
    }
    options: dict[str, Any] = {**flags, **lists}
    return Portfolio.read(path, **options)
