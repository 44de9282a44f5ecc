"""The flags that override how a holdings file is read, and the reading of one for a command."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from netrisk.cli.flag_groups import FlagGroup
from netrisk.cli.options import flag
from netrisk.cli.output import tell
from netrisk.core.errors import InputError

if TYPE_CHECKING:
    from netrisk.connectors.holdings.reader import Amounts, Holdings
    from netrisk.settings.files import HoldingsFile
    from netrisk.store.reader import Store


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


def holdings_options(flags: dict[str, Any]) -> "HoldingsFile":
    from netrisk.settings.files import HoldingsFile

    lists = {
        name: [one.strip() for one in flags[name].split(",")] for name in ("cash", "exclude") if name in flags
    }
    return HoldingsFile.checked(flags | lists)


def tell_reading(read: "Holdings | Amounts") -> None:
    for line in (read.reading, *read.notes):
        tell(line)


def load_holdings(
    path: Path | None,
    flags: dict[str, Any],
    assets: Collection[str] = (),
    store: "Store | None" = None,
    day: Any = None,
    known_at: Any = None,
) -> "Holdings | None":
    """Read the file, and say how. Shares and currencies are valued as the store knew them on `day`."""
    from netrisk.connectors.holdings.reader import read_holdings

    if path is None:
        if flags:
            given = " and ".join("--" + name.replace("_", "-") for name in flags)
            raise InputError(f"Flags such as {given} describe a holdings file. Give one, or leave them out.")
        return None
    rest = {name: given for name, given in flags.items() if name not in ("units", "value")}
    holdings = read_holdings(
        path,
        flags.get("units"),
        flags.get("value"),
        options=holdings_options(rest),
        assets=assets,
        valuation=None if store is None else store.valuation(day, known_at),
    )
    tell_reading(holdings)
    return holdings
