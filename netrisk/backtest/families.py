"""The names of the families of portfolios that the risk backtest scores."""

from collections.abc import Iterable

from netrisk.backtest.portfolios import STYLES

QUARTER = "quarter_"  # begins the name of a score or a family at the longer horizon
_WORDS = {
    "equal_weight": "the whole market",
    "sector": "single sectors",
    "long": "random long books",
    "neutral": "random long-short books",
    "minvar": "the minimum-variance portfolio",
    "sub_minvar": "smaller minimum-variance portfolios",
    "signal": "optimised books",
    "sector_bet": "sector bets",
    "region_bet": "region bets",
} | {style: f"{style} tilts" for style in STYLES}


def is_own(family: str) -> bool:
    return family.partition("_")[0] == "own"


def tilt_name(characteristic: str) -> str:
    """The family of a characteristic's tilt, which must not be taken for another."""
    is_taken = characteristic in _WORDS or is_own(characteristic) or characteristic.startswith(QUARTER)
    return f"given_{characteristic}" if is_taken else characteristic


def families_in(columns: Iterable[str], prefix: str) -> list[str]:
    """The families that have a column with this prefix: ours, the user's, and then those of the quarter."""
    found = [name.removeprefix(prefix) for name in columns if name.startswith(prefix)]
    ordered = [name for name in _WORDS if name in found] + [name for name in found if name not in _WORDS]
    return sorted(ordered, key=lambda name: (name.startswith(QUARTER), is_own(name.removeprefix(QUARTER))))


def spoken(family: str) -> str:
    if family.startswith(QUARTER):
        return f"{spoken(family.removeprefix(QUARTER))} over a quarter"
    if is_own(family):
        return f"your portfolio {family[len('own_') :]}".rstrip()
    return _WORDS.get(family, f"{family} tilts")
