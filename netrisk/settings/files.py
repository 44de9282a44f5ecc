"""Files, and the overrides of everything that the readers detect."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from netrisk.core.frequency import Frequency
from netrisk.settings.base import Count, Settings

Units = Literal["fraction", "percent", "log", "log_percent"]


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, int | float) and not isinstance(given, bool) else given


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


def _a_code(given: str) -> str:
    if not re.fullmatch(r"[A-Z]{3,4}|[a-z]{3,4}", given.strip()):
        raise ValueError("Give the code of a whole currency, such as USD or GBP.")
    return given.strip().upper()


CurrencyCode = Annotated[str, AfterValidator(_a_code)]
Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]


class TableFile(Settings):
    """A file, and how to split it into cells. What is left as None is detected."""

    path: Path | None = None
    encoding: Text | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    header_row: Count | None = None
    day_first: bool | None = None
    date_format: str | None = None
    missing: Texts = ()

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str | Path) else given

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        given = "\t" if given in ("tab", "\\t") else given
        if given is not None and (len(given.encode()) != 1 or given in '"\r\n'):
            raise ValueError("A delimiter is one plain character, such as ';', or the word tab.")
        return given


class PriceFile(TableFile):
    layout: Literal["wide", "long"] | None = None
    date_column: Text | None = None
    asset_column: Text | None = None
    value_column: Text | None = None
    series: Text | None = None  # which rows to read, where an asset has several for one date
    spacing: Frequency | None = None
    stamped: Literal["start", "end"] | None = None
    exclude: Texts = ()


class ReturnFile(PriceFile):
    units: Units | None = None


class RateFile(PriceFile):
    direction: Literal["base_per_unit", "units_per_base"] | None = None  # of columns that name one currency
    quoted_against: CurrencyCode | None = None  # their other currency, if it is not the base one


class CharacteristicFile(PriceFile):
    delay_days: Annotated[int, Field(ge=0, le=3660)] | None = None  # from a value's date until it is known
    max_age_days: Count = 550  # for how long it is then used: a year's accounts, and half a year to spare


class GroupFile(TableFile):
    asset_column: Text | None = None
    levels: Texts = ()


class ListingFile(TableFile):
    asset_column: Text | None = None


class CurrencyFile(TableFile):
    asset_column: Text | None = None
    currency_column: Text | None = None


class HoldingsFile(TableFile):
    """Positions, trades, or any one number for each asset."""

    asset_column: Text | None = None
    amount_column: Text | None = None
    price_column: Text | None = None
    currency_column: Text | None = None
    date_column: Text | None = None
    book_column: Text | None = None
    book: Text | None = None  # one of several in the file, or "all"
    units: Literal["fraction", "percent", "value", "shares"] | None = None
    value: Annotated[float, Field(gt=0)] | None = None  # the portfolio's net value
    aliases: Path | None = None
    cash: Texts = ()
    exclude: Texts = ()


class EdgeFile(TableFile):
    source_column: Text | None = None
    target_column: Text | None = None
    weight_column: Text | None = None
