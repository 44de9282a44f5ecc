"""Which column of a dated table names the assets, and which holds the values."""

import re

from netrisk.connectors import vocabulary as words
from netrisk.connectors.identifiers import ticker_likeness
from netrisk.connectors.prices.evidence import WIDEST, Sample
from netrisk.connectors.prices.quotes import Kind
from netrisk.core.errors import InputError
from netrisk.tables.choices import standing, the_one
from netrisk.tables.headers import find, is_unnamed, key, named
from netrisk.tables.numbers import is_gap, looks_numeric

_CODE = re.compile(r"\d+(\.0|[A-Z]\d*)?")


def asset_column(sample: Sample, kind: Kind) -> int | None:
    """None unless the table is long."""
    sheet = sample.sheet
    header = sample.header
    options = sample.options
    if options.layout == "wide":
        return None
    if options.asset_column:
        return named(header.names, options.asset_column, "asset_column", sheet.name)
    names = header.names
    date = header.date or 0
    width = len(names) if names[-1] else len(names) - 1  # the header may end with a delimiter
    rows = [row for row in sheet.head[header.start :] if len(row) >= width]
    rows = [row for row in rows if date < len(row) and any(map(str.isdigit, row[date]))]
    has_repeats = options.layout == "long" or len({row[date] for row in rows}) < 0.7 * len(rows)
    is_likely = has_repeats or bool(find(names, (*words.PRICE, *words.RETURN, "value")))

    def cells_of(place: int) -> list[str]:
        return [row[place] for row in rows if place < len(row) and row[place]]

    def holds_names(place: int, may_be_codes: bool) -> bool:
        """Words, or whole numbers such as 0700 and PERMNOs. A few rows of NA alone say nothing."""
        cells = [] if place in (date, header.clock) else cells_of(place)
        if not cells or any(looks_numeric(cell) and not _CODE.fullmatch(cell) for cell in cells):
            return False
        return may_be_codes or any(not cell.isdigit() and not is_gap(cell) for cell in cells)

    # ID, RIC or TIC could be a ticker in a wide table, so the cells must look like names as well.
    for place in find(names, words.TICKER):
        is_heading = len(names) == 3 and (
            key(names[place]) in ("ticker", "symbol") or not names[place].isupper()
        )
        if holds_names(place, is_likely or is_heading):
            return place
    free = [
        place
        for place, name in enumerate(names if len(names) <= WIDEST else ())
        if (kind == "values" or key(name) not in words.FIELDS) and holds_names(place, True)
    ]
    repeating = [place for place in free if has_repeats or 2 * len(set(cells_of(place))) <= len(rows)]
    if repeating and (found := _identifiers(sample, repeating)):
        question = f"which column of {sheet.name} names the assets"
        return the_one(found, names.__getitem__, question, "Name it with `asset_column`.")
    for place in free:  # a table of one asset, or one too short to tell
        if holds_names(place, False) and (
            key(names[place]) in words.ASSET or (is_likely and len(names) == 3)
        ):
            return place
    if options.layout == "long":
        raise InputError(f"{sheet.name} has no column of tickers. Name it with `asset_column`.")
    return None


def _identifiers(sample: Sample, places: list[int]) -> list[int]:
    """An identifier comes again on each date, and unlike a label it tells apart the rows of one date."""
    alone = sample.share_told_apart()
    apart = {
        place: sample.share_told_apart(place)
        for place in places
        if len(sample.texts(place)[0]) <= 0.6 * len(sample.moments) or len(set(sample.moments)) < 3
    }
    best = standing({place: share for place, share in apart.items() if share > 1.2 * alone}, 0.02)
    fewest = standing({place: -len(sample.texts(place)[0]) for place in best}, 0.2 / max(alone, 1e-9))
    return standing({place: ticker_likeness(sample.texts(place)[0]) for place in fewest})


def unknown_columns(fields: list[str], places: list[int], kind: Kind) -> list[int]:
    """Those of `places` whose names say nothing."""
    known = {*words.ASSET, *words.DATE, *(() if kind == "values" else words.FIELDS)}
    return [place for place in places if key(fields[place]) not in known and not is_unnamed(fields[place])]


def value_columns(
    sample: Sample,
    fields: list[str],
    places: list[int],
    asset: int | None,
    kind: Kind,
    called: tuple[str, ...],
) -> tuple[list[int], bool]:
    """Those of `places` that hold what was asked for, best first, and whether only their values said so."""
    sheet = sample.sheet
    options = sample.options
    allowed = set(places)
    if options.value_column:
        wanted = fields[named(fields, options.value_column, "value_column", sheet.name)]
        return [place for place in places if fields[place] == wanted], False
    names_by_kind = {"prices": words.PRICE, "returns": words.RETURN, "values": called}
    wrong_names_by_kind = {"prices": words.RETURN, "returns": words.PRICE, "values": ()}
    own = names_by_kind[kind]
    opposite = wrong_names_by_kind[kind]
    unknown = unknown_columns(fields, places, kind)
    # The values can speak only where each field has one column, and not one for every asset.
    can_look = fields is sample.header.names and len(fields) <= WIDEST
    if found := [place for place in find(fields, own) if place in allowed]:
        is_raw = kind == "prices" and key(fields[found[0]]) in words.CLOSE
        if is_raw and unknown and can_look and not find(fields, words.TOTAL_RETURN):
            twins = sample.series([found[0], *unknown], asset)
            if found[0] in twins.prices and (adjusted := sample.adjusted(twins, found[0], asset)) != found[0]:
                return [adjusted, *found], True
        return found, False

    series = sample.series(places, asset) if can_look else None
    if series and kind == "prices" and series.bars:
        unknown = [place for place in series.closes() if place in unknown]
    elif found := [place for place in find(fields, opposite) if place in allowed]:
        other = "returns" if kind == "prices" else "prices"
        raise InputError(
            f"{sheet.name} holds {other} (in the column {fields[found[0]]}), but was given as {kind}. "
            f"Give it with --{other}, or as `{other}` in the config."
        )
    elif series and len(unknown) > 1:
        fitting: list[int] = []
        if kind == "prices":
            fitting = series.closes()
        elif kind == "returns":
            fitting = series.signed
        fitting = [place for place in fitting or series.numbers if place in unknown]
        unknown = fitting or unknown
    elif len(unknown) == 1:
        return unknown, False
    question = f"which column of {sheet.name} holds the {kind}"
    cure = "Name one with `value_column`"
    if asset is None:
        cure += ", or set `layout: wide` if each is an asset"
    choices = list(dict.fromkeys(fields[place] for place in unknown or places))
    if not unknown and len(choices) == 1:
        choices = []  # the only column is known to hold something else
    the_one(choices, str, question, cure + ".")  # refuses none, or several
    if series and kind == "prices" and unknown[0] in series.prices:
        return list(dict.fromkeys([sample.adjusted(series, unknown[0], asset), unknown[0]])), True
    return unknown, series is not None
