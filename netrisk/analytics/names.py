"""Checking a name that a user gave against those that exist."""

from collections.abc import Collection

from netrisk.core.errors import InputError, listed
from netrisk.core.spelling import nearest


def known(name: str, names: Collection[str], kind: str, owner: str = "The forecast has") -> str:
    """The name itself, if it is one of `names`."""
    if name in names:
        return name
    near = nearest(name, names)
    cure = f"Did you mean {near!r}?" if near else f"Choose from {listed(names, 15)}."
    raise InputError(f"{owner} no {kind} named {name!r}. {cure if len(names) else 'It has none at all.'}")
