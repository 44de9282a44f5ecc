"""Reading one table of prices or returns, in any layout, into a History."""

from netrisk.connectors.prices.columns import find_layout
from netrisk.connectors.prices.long import LongReader
from netrisk.connectors.prices.quotes import History, Kind
from netrisk.connectors.prices.wide import WideReader
from netrisk.settings.files import PriceFile
from netrisk.tables.sheets import Sheet


def read_sheet(sheet: Sheet, options: PriceFile, kind: Kind, called: tuple[str, ...] = ()) -> History:
    """`called` holds the likely names of a column of values that are neither prices nor returns."""
    layout = find_layout(sheet, options, kind, called)
    return (LongReader if layout.shape == "long" else WideReader)(sheet, options, kind, layout).read()
