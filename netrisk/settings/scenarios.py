"""Stress scenarios that have a name."""

import re
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from netrisk.core.errors import InputError
from netrisk.core.percent import as_fraction
from netrisk.settings.base import Settings
from netrisk.settings.files import Text

_MOST_POINTS = 15  # more is basis points without their name


def as_move(given: float | str) -> float:
    """A return from -0.1 or '-10%'. No bare number is 1 or more: -1 would be everything."""
    return as_fraction(given, "move", bare_below=1)


def as_points(given: float | str) -> float:
    """A yield's change in percentage points, from 0.5, '0.5%' or '50bp'."""
    found = re.fullmatch(
        r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%|bps?)?\s*", str(given).replace("−", "-").lower()
    )
    points = None if found is None else float(found[1]) / (100 if found[2] in ("bp", "bps") else 1)
    if points is None or abs(points) > _MOST_POINTS:
        raise InputError(f"{given!r} is no change of a yield. Give it in points, as 0.5, or as 50bp.")
    return points


def _two_days(given: Any) -> Any:
    days = re.split(r"\s*:\s*", given) if isinstance(given, str) else given
    if not isinstance(days, list | tuple) or len(days) != 2:
        raise ValueError("Give the first and the last day, such as [2020-02-20, 2020-03-23].")
    return days


def _with_text_keys(given: Any) -> Any:
    return {str(name): move for name, move in given.items()} if isinstance(given, dict) else given


Move = Annotated[float, BeforeValidator(as_move)]
Moves = Annotated[dict[str, Move], BeforeValidator(_with_text_keys)]


class ScenarioSettings(Settings):
    """Shocks that happen together, or the first and last day of a replay."""

    market: Move | None = None
    sectors: Moves = Field(default_factory=dict)
    regions: Moves = Field(default_factory=dict)
    currencies: Moves = Field(default_factory=dict)
    factors: Moves = Field(default_factory=dict)
    assets: Moves = Field(default_factory=dict)
    drivers: Moves = Field(default_factory=dict)
    references: dict[Text, float | str] = Field(default_factory=dict)  # in each one's own units
    isolated: bool = False
    replay: Annotated[tuple[date, date], BeforeValidator(_two_days)] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if bool(self.shocks) == bool(self.replay):
            raise ValueError("Give either shocks, such as `market: -10%`, or `replay` with two days.")
        return self

    @property
    def shocks(self) -> dict[str, Any]:
        """The keywords of `analytics.shock`, without those that are empty."""
        shocks = {
            kind: moves
            for kind, moves in self
            if kind not in ("replay", "isolated") and moves not in (None, {})
        }
        return shocks | {"isolated": True} if shocks and self.isolated else shocks
