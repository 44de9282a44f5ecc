"""Stress scenarios that have a name."""

import re
from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from netrisk.core.errors import InputError
from netrisk.settings.base import Settings


def as_move(given: Any) -> float:
    """A return from -0.1 or '-10%'."""
    text = str(given).strip()
    try:
        size = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"Cannot read the move {text!r}. Write it as -10% or -0.1.") from None
    if text.endswith("%"):
        return size / 100
    if abs(size) >= 1:
        raise InputError(f"The move {text} would be {size:+.0%}. Write it with a percent sign: {text}%.")
    return size


def _two_days(given: Any) -> Any:
    days = re.split(r"\s*:\s*", given) if isinstance(given, str) else given
    if not isinstance(days, list | tuple) or len(days) != 2:
        raise ValueError("Give the first and the last day, such as [2020-02-20, 2020-03-23].")
    return days


Move = Annotated[float, BeforeValidator(as_move)]
Moves = Annotated[
    dict[str, Move],
    BeforeValidator(
        lambda given: {str(k): v for k, v in given.items()} if isinstance(given, dict) else given
    ),
]


class ScenarioSettings(Settings):
    """Shocks that happen together, or the first and last day of a replay."""

    market: Move | None = None
    sectors: Moves = Field(default_factory=dict)
    regions: Moves = Field(default_factory=dict)
    currencies: Moves = Field(default_factory=dict)
    factors: Moves = Field(default_factory=dict)
    assets: Moves = Field(default_factory=dict)
    replay: Annotated[tuple[date, date], BeforeValidator(_two_days)] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if bool(self.shocks) == bool(self.replay):
            raise ValueError("Give either shocks, such as `market: -10%`, or `replay` with two days.")
        return self

    @property
    def shocks(self) -> dict[str, Any]:
        return {kind: moves for kind, moves in self if kind != "replay" and moves not in (None, {})}
