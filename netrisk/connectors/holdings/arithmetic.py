"""The relations among a holdings table's columns of numbers, which hold in any language."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from netrisk.core.arrays import Floats

Numbers = dict[int, Floats]  # by the column's place; NaN is a gap


@dataclass(frozen=True)
class Product:
    """One column is the product of two others, as value is of quantity and price."""

    result: int
    factors: tuple[int, int]


def products(numbers: Numbers) -> list[Product]:
    """Some rows may be out by a power of ten: options, bonds and prices in pence."""
    found = []
    for (one, a), (two, b) in combinations(numbers.items(), 2):
        for place, result in numbers.items():
            if place in (one, two):
                continue
            with np.errstate(all="ignore"):
                orders = np.log10(np.abs(result / (a * b)))
            orders = orders[np.isfinite(orders) & (np.abs(a) != 1) & (np.abs(b) != 1)]
            fits = np.abs(orders - orders.round()) < 0.001
            is_plain = len(orders) and (np.abs(orders) < 0.001).any()
            is_scaled = len(orders) > 2 and np.ptp(orders) < 0.002 and round(orders[0]) in (-2, -3)
            if (
                (is_plain or is_scaled)
                and fits.mean() > 0.6
                and 2 * len(orders) >= np.sum(np.abs(result) > 0) - 2
            ):
                found.append(Product(place, (one, two)))
    return found


def sums(numbers: Numbers) -> list[tuple[int, int, int]]:
    """(whole, part, part), as value is cost plus gain."""
    found = []
    for (one, a), (two, b) in combinations(numbers.items(), 2):
        known = (np.abs(a) > 0) & (np.abs(b) > 0)
        for place, whole in numbers.items() if known.sum() > 1 else ():
            errors = np.abs(whole - a - b)[known] / np.maximum(
                0.021, 2e-3 * np.minimum(abs(a), abs(b))[known]
            )
            if place not in (one, two) and np.mean(errors <= 1) > 0.8:
                found.append((place, one, two))
    return found


def are_proportional(shares: Floats, amounts: Floats) -> bool:
    """Whether `shares` are `amounts` in other units, to the rounding of a printed weight."""
    known = np.isfinite(shares + amounts)
    shares, amounts = shares[known], amounts[known]
    if len(shares) < 2 or not (shares.any() and amounts.any()):
        return False
    return bool(np.abs(shares / np.abs(shares).sum() - amounts / np.abs(amounts).sum()).max() < 1.5e-3)


def is_whole(weights: Floats) -> bool:
    """Whether they sum to 1 or to 100."""
    return bool(min(abs(np.nansum(weights) / whole - 1) for whole in (1, 100)) < 0.005)


def conversions(numbers: Numbers, currencies: np.ndarray | None) -> list[tuple[int, int]]:
    """Pairs of columns, in both orders, that differ by one rate for each currency."""
    found = []
    for (one, a), (two, b) in permutations(numbers.items(), 2):
        with np.errstate(all="ignore"):
            logs = np.log(b / a)
        known = np.isfinite(logs)
        if known.sum() < 2 or np.abs(logs[known]).max() < 0.002:
            continue
        if currencies is None:  # then the rows must show their rates by sharing them
            steps = np.diff(np.sort(logs[known])) < 5e-4
            is_rate = not steps.all() and steps.mean() >= 0.5
        else:
            groups = [logs[known & (currencies == code)] for code in set(currencies[known])]
            has_home = any(abs(group[0]) < 1e-4 for group in groups)
            is_shown = has_home or (len(groups) < known.sum() and np.ptp(logs[known]) > 0.002)
            is_rate = is_shown and all(np.ptp(group) < 0.002 for group in groups)
        found += [(one, two)] * bool(is_rate)
    return found
