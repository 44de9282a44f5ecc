"""What a factor's name says of it. The part before a colon is its kind."""

from collections.abc import Sequence

OWN_MOVE = "twins:own:"  # and an asset's name: its specific move, made a factor for one question's sake
# By the start of the name. {} stands for the rest of it.
FACTOR_KINDS = {
    "factor_": ("statistical", "Statistical factor {}, found in the returns"),
    "unit": ("unit", "The part of the market's risk that all assets bear alike, whatever their beta"),
    "style:": ("style", "What the other factors miss of the style {}. The driver {} is the whole of it"),
    "currency:": ("currency", "The return of {} in the base currency"),
    "group:": ("group", "What the statistical factors leave of the moves that the group {} shares"),
    "across:": ("across", "What the statistical factors leave of the moves that the region {} shares"),
    "pattern:": ("pattern", "A passing pattern inside one sector, {}, which is found anew each period"),
    "twins:": ("twins", "The own move of {}, which its share classes and funds have too"),
    "small:": ("small", "What the assets of {} that are outside the estimation universe share"),
    "small": ("small", "What all assets outside the estimation universe share"),
}


def places_of_kind(factors: Sequence[str], kind: str) -> dict[str, int]:
    """The places of the factors of one kind, by their names without it: {"momentum": 7} for "style"."""
    start = f"{kind}:"
    return {name.removeprefix(start): place for place, name in enumerate(factors) if name.startswith(start)}


def factor_description(factor: str) -> str:
    start = next(start for start in FACTOR_KINDS if factor.startswith(start))
    _, template = FACTOR_KINDS[start]
    return template.replace("{}", factor.removeprefix(start))
