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
    found = []
    for first, second in combinations(numbers, 2):
        for place, result in numbers.items():
            if place not in (first, second) and _is_product(result, numbers[first], numbers[second]):
                found.append(Product(place, (first, second)))
    return found


def _is_product(result: Floats, first: Floats, second: Floats) -> bool:
    """Some rows may be out by a power of ten: options, bonds and prices in pence."""
    with np.errstate(all="ignore"):
        orders = np.log10(np.abs(result / (first * second)))
    orders = orders[np.isfinite(orders) & (np.abs(first) != 1) & (np.abs(second) != 1)]
    is_plain = (np.abs(orders) < 0.001).any()
    is_scaled = len(orders) > 2 and np.ptp(orders) < 0.002 and round(orders[0]) in (-2, -3)
    if not (is_plain or is_scaled):
        return False
    fits = np.abs(orders - orders.round()) < 0.001
    has_enough_rows = 2 * len(orders) >= np.sum(np.abs(result) > 0) - 2
    return bool(fits.mean() > 0.6 and has_enough_rows)


def sums(numbers: Numbers) -> list[tuple[int, int, int]]:
    """(whole, part, part), as value is cost plus gain."""
    found = []
    for (one, a), (two, b) in combinations(numbers.items(), 2):
        known = (np.abs(a) > 0) & (np.abs(b) > 0)
        if known.sum() < 2:
            continue
        tolerance = np.maximum(0.021, 2e-3 * np.minimum(abs(a), abs(b))[known])
        for place, whole in numbers.items():
            errors = np.abs(whole - a - b)[known] / tolerance
            if place not in (one, two) and np.mean(errors <= 1) > 0.8:
                found.append((place, one, two))
    return found


def are_proportional(shares: Floats, amounts: Floats) -> bool:
    """Whether `shares` are `amounts` in other units, to the rounding of a printed weight."""
    known = np.isfinite(shares + amounts)
    shares = shares[known]
    amounts = amounts[known]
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
        if is_rate:
            found.append((one, two))
    return found
