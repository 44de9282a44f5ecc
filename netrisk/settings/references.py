"""Series that portfolios are compared with, and that are no assets of the universe."""

from typing import Literal

from netrisk.settings.files import PriceFile, Text

REFERENCE = "references."  # and its name, as the key of its table


class ReferenceFile(PriceFile):
    """One series of a file: an index or a commodity as a price, or a yield in percentage points."""

    column: Text | None = None  # which one, where the file has several and none has the reference's name
    units: Literal["price", "points"] = "price"
