"""Refusing a name that does not exist, and suggesting the one that was meant."""

import difflib
import re
from collections.abc import Collection, Iterable

from netrisk.core.errors import InputError, listed


def nearest(word: str, existing: Iterable[str]) -> str | None:
    """The known word that a mistyped one is most like. Not for tickers, where one letter is another firm."""
    existing = list(existing)
    if near := near_misses([word], existing).get(word):
        return near
    return next(iter(difflib.get_close_matches(word, existing, 1)), None)


def near_misses(names: Iterable[str], existing: Iterable[str]) -> dict[str, str]:
    """For each name, the one known name that it would be but for case, punctuation, zeros or an exchange."""
    by_form: dict[str, list[str]] = {}
    for name in existing:
        for form in _forms(name):
            by_form.setdefault(form, []).append(name)
    near = {}
    for name in sorted(names):
        alike = next((by_form[form] for form in _forms(name) if form in by_form), [])
        if len(alike) == 1 and alike[0] != name:
            near[name] = alike[0]
    return near


def spelling_hint(unknown: Iterable[str], existing: Iterable[str]) -> str:
    """' Did you mean BRK.B for brk-b?', or nothing."""
    cures = [f"{meant} for {name}" for name, meant in near_misses(unknown, existing).items()]
    return f" Did you mean {listed(cures)}?" if cures else ""


def alike_labels(labels: Iterable[str]) -> list[list[str]]:
    """The sets of labels that differ only in case, spacing or a stray mark. Ratings such as AA- do not."""
    by_form: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        is_code = re.fullmatch(r"[A-D]{1,3}-|[-\d.]+", label)
        form = label if is_code else re.sub(r"[\s_.‐‑–—-]", "", label.casefold())
        by_form.setdefault(form, []).append(label)
    return [alike for alike in by_form.values() if len(alike) > 1]


def _forms(name: str) -> list[str]:
    bare = re.sub(r"^[A-Z]+:|( [A-Z]{2})? EQUITY$|[. ]([A-Z]{2}|[LTNO])$", "", name.upper())
    return list(dict.fromkeys(re.sub(r"[\W_]", "", form).lstrip("0") for form in (name.upper(), bare)))


def known(name: str, names: Collection[str], kind: str, owner: str = "The forecast has") -> str:
    """The name itself, if it is one of `names`."""
    if name in names:
        return name
    near = nearest(name, names)
    cure = f"Did you mean {near!r}?" if near else f"Choose from {listed(names, 15)}."
    raise InputError(f"{owner} no {kind} named {name!r}. {cure if len(names) else 'It has none at all.'}")
