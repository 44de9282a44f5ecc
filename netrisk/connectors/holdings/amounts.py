"""Which column of a holdings table gives the amounts: each is scored by its name and its arithmetic."""

from dataclasses import dataclass

import numpy as np

from netrisk.connectors import vocabulary as words
from netrisk.connectors.holdings import arithmetic
from netrisk.connectors.holdings.arithmetic import are_proportional
from netrisk.connectors.holdings.columns import Columns
from netrisk.core.errors import InputError
from netrisk.tables.choices import standing, the_one
from netrisk.tables.headers import key

_CURE = "Name it with --amount-column, and say what it holds with --units."


@dataclass(frozen=True)
class Amount:
    """A reading of the amounts. `kind` is weight, value or shares, or None if only their sum can tell."""

    place: int
    kind: str | None
    price: int | None = None  # of shares
    exact: int | None = None  # the values from which rounded weights were made


def find_amount(columns: Columns) -> Amount:
    """What was stated comes first, then weights, market values and shares, and last any lone column."""
    units, names, numeric = columns.options.units, columns.records.names, columns.numeric
    kind: str | None = "weight" if units in ("fraction", "percent") else units
    price = columns.stated("price_column")
    price = next(iter(columns.called(words.QUOTE, numeric)), None) if price is None else price
    if (place := columns.stated("amount_column")) is not None:
        by_name = {"shares": words.SHARES, "weight": words.WEIGHT, "value": words.MARKET_VALUE}
        kind = kind or next((one for one, known in by_name.items() if place in columns.called(known)), None)
        return Amount(place, kind, price if kind == "shares" else None)
    if columns.are_our_own and (titled := _titled(columns, words.WEIGHT)):
        return Amount(titled[0], "weight")
    shares = _shares(columns, has_price=price is not None)
    if kind == "shares" or (columns.options.price_column and not kind):
        others = [place for place in numeric if place != price]
        return Amount(_one(columns, shares or others, "numbers of shares"), "shares", price)

    values = _values(columns)
    if kind != "value" and (weights := _weights(columns, values)):
        return weights
    if values and (kind != "weight" or len(numeric) == 1):
        return Amount(_one(columns, values, "market values"), "value" if len(numeric) > 1 else kind)
    if shares and kind is None:
        return Amount(shares[0], "shares", price)
    if len(numeric) > 1 and len(columns.shares_of_one) == 1 and not columns.products and price is None:
        whole = np.nansum(np.abs(columns.numbers(columns.shares_of_one[0])))
        if sum(1 / 3 < np.nansum(np.abs(columns.numbers(one))) / whole < 3 for one in numeric) == 1:
            return Amount(columns.shares_of_one[0], "weight")  # no other could be weights too
    place = _one(columns, numeric, "positions")
    if kind is None and words.SAYS_NOT_VALUE.search(key(names[place])):
        source = columns.records.sheet.name
        raise InputError(f"{source} has no weights, market values or shares, but {names[place]}. {_CURE}")
    return Amount(place, kind)


def _titled(columns: Columns, names: tuple[str, ...]) -> list[int]:
    """A column of words counts only if there is no other, so that its fault is named."""
    return [place for place in columns.called(names, columns.numeric or None) if place != columns.asset]


def _shares(columns: Columns, has_price: bool) -> list[int]:
    counts = [one for one in columns.numeric if words.SAYS_SHARES.search(key(columns.records.names[one]))]
    titled = columns.called((*words.SHARES, *words.HOLDING * has_price), columns.numeric)
    return titled[:1] or counts * (len(counts) == 1)


def _weights(columns: Columns, values: list[int]) -> Amount | None:
    """The column named as weights, unless sure values contradict it or several books are added up."""
    if not (titled := _titled(columns, words.WEIGHT)) or (values and columns.options.book == "all"):
        return None
    own = columns.numbers(titled[0])[columns.judged]
    agreeing = [one for one in values if are_proportional(own, columns.numbers(one)[columns.judged])]
    is_sure = values and any(product.result == values[0] for product in columns.products)
    if is_sure and not agreeing and titled[0] not in columns.shares_of_one:
        return None
    return Amount(titled[0], "weight", exact=next(iter(agreeing), None))


def _one(columns: Columns, places: list[int], what: str) -> int:
    question = f"which column of {columns.records.sheet.name} holds the {what}"
    cure = _CURE if places else "Add a column named weight, market_value or shares."
    return the_one(places, columns.records.title, question, cure)


def _values(columns: Columns) -> list[int]:
    """The columns that stand as market values. Cost is a product too, but value is cost plus gain."""
    names, sample = columns.records.names, columns.sample
    results = {product.result for product in columns.products}
    factors = {place for product in columns.products for place in product.factors} - results
    titled, vague = _titled(columns, words.MARKET_VALUE), columns.called(words.AMOUNT)
    has_price = bool(columns.called(words.QUOTE)) and not columns.called(words.SHARES)
    sums = [places for places in arithmetic.sums(sample) if not factors.intersection(places)]
    scores: dict[int, float] = {}
    for place in dict.fromkeys([*titled, *columns.numeric]):
        title = key(names[place])
        if place == columns.asset or (place not in titled and words.SAYS_NOT_VALUE.search(title)):
            continue
        if title in (*words.SHARES, *words.QUOTE) or (place in factors and place not in titled):
            continue
        score = 3 - titled.index(place) / 10 if place in titled else 2 * bool(words.SAYS_VALUE.search(title))
        score += 2 * (place in vague and not has_price) + 2 * (place in results) - 3 * (place in factors)
        scores[place] = score = score or _is_totalled(columns, place, sums)
        if place in sample and score:
            weights = [sample[other] for other in columns.shares_of_one if other != place]
            scores[place] += 2 * any(are_proportional(one, sample[place]) for one in weights)
            scores[place] += 2 * any(place == whole for whole, *_ in sums)
            scores[place] -= 2 * any(place in parts for _, *parts in sums)
    best = standing({place: score for place, score in scores.items() if score >= 2}, 0.05)
    if len(best) > 1 and sample and all(are_proportional(sample[best[0]], sample[one]) for one in best):
        best = best[:1]
    is_only_a_product = len(best) == 1 and scores[best[0]] == 2 and best[0] in results
    if is_only_a_product and _may_be_cost(columns, best[0], factors):
        return []
    return list(dict.fromkeys(_in_one_currency(columns, place, results, list(scores)) for place in best))


def _is_totalled(columns: Columns, place: int, sums: list[tuple[int, int, int]]) -> bool:
    """Whether it is cost plus gain, and has a total, as a price plus its change would not."""
    totals, rest = columns.numbers(place)[columns.says_total], columns.numbers(place)[~columns.says_total]
    return any(one[0] == place for one in sums) and bool(np.isclose(totals, np.nansum(rest), rtol=1e-3).any())


def _may_be_cost(columns: Columns, place: int, factors: set[int]) -> bool:
    """Whether some other price, which has no product in the table, could be today's."""
    pair = next(product.factors for product in columns.products if product.result == place)
    with np.errstate(all="ignore"):
        logs = [
            np.abs(np.log(columns.sample[other] / columns.sample[factor]))
            for factor in pair
            for other in columns.sample.keys() - {place, *factors}
        ]
    return any(np.isfinite(one).any() and 0 < np.median(one[np.isfinite(one)]) < 0.7 for one in logs)


def _in_one_currency(columns: Columns, place: int, results: set[int], allowed: list[int]) -> int:
    """Of a value and its conversion, the one that is not quantity times the local price."""
    names = columns.records.names
    twins = [other for one, other in columns.conversions if one == place and other in allowed]
    twins += [
        other
        for other in allowed
        if other != place and words.SAYS_VALUE.search(key(names[other])) and columns.is_converted(other)
    ]
    if columns.is_converted(place) or not twins:
        return place
    local = {one: bool(words.SAYS_LOCAL.search(names[one])) + (one in results) / 2 for one in (place, *twins)}
    local = {one: score - columns.is_converted(one) for one, score in local.items()}
    return _one(columns, standing({one: -score for one, score in local.items()}), "values in one currency")
