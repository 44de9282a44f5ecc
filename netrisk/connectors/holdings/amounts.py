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
    units = columns.options.units
    names = columns.records.names
    numeric = columns.numeric
    kind: str | None = "weight" if units in ("fraction", "percent") else units
    price = columns.stated("price_column")
    if price is None:
        price = next(iter(columns.called(words.QUOTE, numeric)), None)
    if (place := columns.stated("amount_column")) is not None:
        by_name = {"shares": words.SHARES, "weight": words.WEIGHT, "value": words.MARKET_VALUE}
        kind = kind or next((one for one, known in by_name.items() if place in columns.called(known)), None)
        return Amount(place, kind, price if kind == "shares" else None)
    if columns.are_our_own and (titled := _titled(columns, words.WEIGHT)):
        return Amount(titled[0], "weight")
    shares = _shares(columns, has_price=price is not None)
    if kind == "shares" or (columns.options.price_column and not kind):
        others = [place for place in numeric if place != price]
        return Amount(_only_column(columns, shares or others, "numbers of shares"), "shares", price)

    values = _values(columns)
    if kind != "value" and (weights := _weights(columns, values)):
        return weights
    if values and (kind != "weight" or len(numeric) == 1):
        return Amount(_only_column(columns, values, "market values"), "value" if len(numeric) > 1 else kind)
    if shares and kind is None:
        return Amount(shares[0], "shares", price)
    if price is None and _has_lone_weights(columns):
        return Amount(columns.summing_to_one[0], "weight")
    place = _only_column(columns, numeric, "positions")
    if kind is None and words.SAYS_NOT_VALUE.search(key(names[place])):
        source = columns.records.sheet.name
        raise InputError(f"{source} has no weights, market values or shares, but {names[place]}. {_CURE}")
    return Amount(place, kind)


def _has_lone_weights(columns: Columns) -> bool:
    """Whether one of several columns sums to a whole, and no other is of a size to be weights too."""
    if len(columns.numeric) < 2 or len(columns.summing_to_one) != 1 or columns.products:
        return False
    gross = {place: np.nansum(np.abs(columns.numbers(place))) for place in columns.numeric}
    whole = gross[columns.summing_to_one[0]]
    return sum(1 / 3 < size / whole < 3 for size in gross.values()) == 1


def _titled(columns: Columns, names: tuple[str, ...]) -> list[int]:
    """A column of words counts only if there is no other, so that its fault is named."""
    return [place for place in columns.called(names, columns.numeric or None) if place != columns.asset]


def _shares(columns: Columns, has_price: bool) -> list[int]:
    headings = (*words.SHARES, *words.HOLDING) if has_price else words.SHARES
    if titled := columns.called(headings, columns.numeric):
        return titled[:1]
    names = columns.records.names
    counts = [place for place in columns.numeric if words.SAYS_SHARES.search(key(names[place]))]
    return counts if len(counts) == 1 else []


def _weights(columns: Columns, values: list[int]) -> Amount | None:
    """The column named as weights, unless sure values contradict it or several books are added up."""
    if not (titled := _titled(columns, words.WEIGHT)) or (values and columns.options.book == "all"):
        return None
    own = columns.numbers(titled[0])[columns.judged]
    agreeing = [one for one in values if are_proportional(own, columns.numbers(one)[columns.judged])]
    is_sure = values and any(product.result == values[0] for product in columns.products)
    if is_sure and not agreeing and titled[0] not in columns.summing_to_one:
        return None
    return Amount(titled[0], "weight", exact=next(iter(agreeing), None))


def _only_column(columns: Columns, places: list[int], what: str) -> int:
    question = f"which column of {columns.records.sheet.name} holds the {what}"
    cure = _CURE if places else "Add a column named weight, market_value or shares."
    return the_one(places, columns.records.title, question, cure)


def _values(columns: Columns) -> list[int]:
    """The columns that stand as market values."""
    sample = columns.sample
    scores = _value_scores(columns)
    best = standing({place: score for place, score in scores.items() if score >= 2}, 0.05)
    if len(best) > 1 and sample and all(are_proportional(sample[best[0]], sample[place]) for place in best):
        best = best[:1]
    is_only_a_product = len(best) == 1 and scores[best[0]] == 2 and best[0] in columns.results
    if is_only_a_product and _may_be_cost(columns, best[0]):
        return []
    return list(dict.fromkeys(_in_one_currency(columns, place, list(scores)) for place in best))


def _value_scores(columns: Columns) -> dict[int, float]:
    """How like market values each column is. Cost is a product too, but value is cost plus gain."""
    factors = columns.factors
    titled = _titled(columns, words.MARKET_VALUE)
    # Beside a price, and without any column of shares, an "amount" is a number of shares.
    amounts_are_shares = columns.called(words.QUOTE) and not columns.called(words.SHARES)
    called_amount = [] if amounts_are_shares else columns.called(words.AMOUNT)
    sums = [places for places in arithmetic.sums(columns.sample) if not factors.intersection(places)]

    scores: dict[int, float] = {}
    for place in dict.fromkeys([*titled, *columns.numeric]):
        title = key(columns.records.names[place])
        if place == columns.asset or title in (*words.SHARES, *words.QUOTE):
            continue
        if place not in titled and (place in factors or words.SAYS_NOT_VALUE.search(title)):
            continue
        score = 0.0
        if place in titled:
            score = 3 - titled.index(place) / 10
        elif words.SAYS_VALUE.search(title):
            score = 2
        if place in called_amount:
            score += 2
        if place in columns.results:
            score += 2
        if place in factors:
            score -= 3
        if not score and _is_totalled(columns, place, sums):
            score = 1
        if score and place in columns.sample:
            score += _support_of_others(columns, place, sums)
        scores[place] = score
    return scores


def _support_of_others(columns: Columns, place: int, sums: list[tuple[int, int, int]]) -> int:
    """Market values are in proportion to the weights, and are the whole of a sum and not a part."""
    weights = [columns.sample[other] for other in columns.summing_to_one if other != place]
    support = 0
    if any(are_proportional(column, columns.sample[place]) for column in weights):
        support += 2
    if any(place == whole for whole, *_ in sums):
        support += 2
    if any(place in parts for _, *parts in sums):
        support -= 2
    return support


def _is_totalled(columns: Columns, place: int, sums: list[tuple[int, int, int]]) -> bool:
    """Whether it is cost plus gain, and has a total, as a price plus its change would not."""
    numbers = columns.numbers(place)
    if not any(place == whole for whole, *_ in sums):
        return False
    sum_of_rows = np.nansum(numbers[~columns.says_total])
    return bool(np.isclose(numbers[columns.says_total], sum_of_rows, rtol=1e-3).any())


def _may_be_cost(columns: Columns, place: int) -> bool:
    """Whether some other price, which has no product in the table, could be today's."""
    pair = next(product.factors for product in columns.products if product.result == place)
    with np.errstate(all="ignore"):
        logs = [
            np.abs(np.log(columns.sample[other] / columns.sample[factor]))
            for factor in pair
            for other in columns.sample.keys() - {place, *columns.factors}
        ]
    return any(np.isfinite(one).any() and 0 < np.median(one[np.isfinite(one)]) < 0.7 for one in logs)


def _in_one_currency(columns: Columns, place: int, allowed: list[int]) -> int:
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
    scores = dict.fromkeys((place, *twins), 0.0)
    for candidate in scores:
        if columns.is_converted(candidate):
            scores[candidate] += 1
        if words.SAYS_LOCAL.search(names[candidate]):
            scores[candidate] -= 1
        if candidate in columns.results:
            scores[candidate] -= 0.5
    return _only_column(columns, standing(scores), "values in one currency")
