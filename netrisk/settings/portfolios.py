"""Standing portfolios: where their holdings come from, and their limits."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from netrisk.core.percent import as_fraction
from netrisk.settings.base import Fraction, Settings
from netrisk.settings.files import HoldingsFile, Text

Ceiling = Annotated[Fraction, Field(gt=0)]


class Range(Settings):
    """`[min, max]`, a block with either, or one number for the most."""

    min: Fraction | None = None
    max: Fraction | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_numbers(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            if len(given) != 2:
                raise ValueError("Give the least and the most, such as [0.9, 1.1].")
            return {"min": given[0], "max": given[1]}
        return given if isinstance(given, dict | Range) else {"max": given}

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("Give min, max or both.")
        if self.ends[0] > self.ends[1]:
            raise ValueError(f"The least ({self.min}) is above the most ({self.max}). Swap them.")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        least = -math.inf if self.min is None else self.min
        most = math.inf if self.max is None else self.max
        return least, most


def _either_side(given: Any) -> Any:
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        return given
    size = as_fraction(given, "exposure", bare_below=math.inf)
    if size <= 0:
        raise ValueError("One number bounds an exposure on both sides. Give one above 0, or [min, max].")
    return [-size, size]


def _for_each(given: Any) -> Any:
    if given is None:
        return {}
    return given if isinstance(given, dict) else {EACH: given}


def _as_paths(given: Any) -> Any:
    return [given] if isinstance(given, str | Path) else given


EACH = "each"  # in place of a name: all that have no bound of their own
Shares = Annotated[dict[Text, Ceiling], BeforeValidator(_for_each)]
Exposures = Annotated[dict[Text, Annotated[Range, BeforeValidator(_either_side)]], BeforeValidator(_for_each)]


class HorizonLimit(Settings):
    """A number, or a block with the `horizon` over which the figure is forecast."""

    max: Ceiling
    horizon: Text = "1"

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"max": given}

    @field_validator("horizon")
    @classmethod
    def _is_a_time(cls, given: str) -> str:
        if not re.fullmatch(r"(?=.*[1-9])\d*\.?\d+ ?[dwmy]?", given.lower()):
            raise ValueError("Give a number of periods, or a time such as 1d, 4w, 3m or 1y.")
        return given


class LossLimit(HorizonLimit):
    level: Annotated[Fraction, Field(gt=0.5, lt=1)] = 0.99


class Limits(Settings):
    """Volatility and tracking error are annualised. A share is of the portfolio's risk."""

    volatility: HorizonLimit | None = None
    tracking_error: HorizonLimit | None = None
    value_at_risk: LossLimit | None = None
    relative_value_at_risk: LossLimit | None = None  # as a multiple of the benchmark's
    beta: Range | None = None
    position_share: Shares = Field(default_factory=dict)
    sector_share: Shares = Field(default_factory=dict)
    style_exposure: Exposures = Field(default_factory=dict)
    active_style_exposure: Exposures = Field(default_factory=dict)

    @property
    def need_a_benchmark(self) -> list[str]:
        names = ("tracking_error", "relative_value_at_risk", "active_style_exposure")
        return [name for name in names if getattr(self, name)]


class PlacedFile(HoldingsFile):
    """A holdings file that the config names."""

    def relative_to(self, folder: Path) -> Self:
        paths = {name: folder / path.expanduser() for name, path in self if isinstance(path, Path)}
        return self.model_copy(update=paths)


class HoldingsSource(PlacedFile):
    """A file, or a query on the config's `sql` database."""

    query: str | None = None

    @model_validator(mode="after")
    def _is_one_source(self) -> Self:
        if (self.path is None) == (self.query is None):
            raise ValueError("Give either path (a file) or query (on the database under sql).")
        return self


class PortfolioSettings(Settings):
    holdings: HoldingsSource
    benchmark: HoldingsSource | None = None
    limits: Limits = Field(default_factory=Limits)
    model: Text | None = None  # otherwise it is measured under every model
    drop_uncovered: bool = False
    report: Annotated[tuple[Path, ...], BeforeValidator(_as_paths)] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        if given is None:
            return {}
        return {"holdings": given} if isinstance(given, str | Path) else given

    @field_validator("report")
    @classmethod
    def _are_reports(cls, given: tuple[Path, ...]) -> tuple[Path, ...]:
        if any(path.suffix.lower() not in (".html", ".htm", ".xlsx") for path in given):
            raise ValueError("Give a file name that ends in .html or .xlsx.")
        return given

    @model_validator(mode="after")
    def _has_what_limits_need(self) -> Self:
        if self.benchmark is None and (names := self.limits.need_a_benchmark):
            raise ValueError(f"A limit on {names[0]} needs a benchmark. Add one.")
        return self

    def relative_to(self, folder: Path) -> Self:
        moved = {
            "holdings": self.holdings.relative_to(folder),
            "benchmark": self.benchmark and self.benchmark.relative_to(folder),
            "report": tuple(folder / path.expanduser() for path in self.report),
        }
        return self.model_copy(update=moved)
