"""How every reader decides: propose readings, score each against the values, and take the one that stands."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from netrisk.core.errors import InputError, listed

Reading = TypeVar("Reading")


def standing(scores: Mapping[Reading, float], margin: float = 0) -> list[Reading]:
    """The readings left standing: the best, and those that are no more than `margin` behind it."""
    ranked = sorted(scores, key=lambda reading: -scores[reading])
    return [reading for reading in ranked if scores[reading] >= scores[ranked[0]] - margin]


def the_one(readings: list[Reading], name: Callable[[Reading], str], question: str, cure: str) -> Reading:
    """Refuse with the choices, unless exactly one reading stands."""
    if len(readings) != 1:
        choices = f": it could be {listed(map(name, readings), 12)}" if readings else ""
        raise InputError(f"It is not clear {question}{choices}. {cure}")
    return readings[0]
