"""Making sure that prices are prices, and turning returns into simple fractions."""

import numpy as np

from netrisk.connectors.prices.adjustments import compound_delistings
from netrisk.connectors.prices.quotes import Beside, History
from netrisk.core.arrays import Floats, Mask
from netrisk.core.errors import InputError, listed
from netrisk.core.frequency import Frequency
from netrisk.core.notes import Note

_LIBRARY_CODES = (-99.99, -999.0, -999.99, -9999.0)
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)  # as percentages these could be real
# No market's typical move, as a fraction, is larger than this.
_LARGEST_TYPICAL: dict[Frequency, float] = {"daily": 0.06, "weekly": 0.11, "monthly": 0.18}
_JUDGED = 50  # an asset's first values, so that later data cannot change an earlier forecast
_UNITS = {
    "fraction": "simple returns as fractions (0.01 is 1%)",
    "percent": "simple returns in percent",
    "log": "log returns as fractions",
    "log_percent": "log returns in percent",
}


def clean_prices(history: History) -> None:
    """Refuse returns, and leave out prices that cannot be."""
    sample = _sample(history)
    sample = np.where(np.isin(sample, (*_LIBRARY_CODES, -99.0)), np.nan, sample)
    counts = np.isfinite(sample).sum(axis=0)
    negative = (sample < 0).sum(axis=0)[counts > 0] / counts[counts > 0]
    if len(negative) and np.mean(negative > 0.15) > 0.5:
        raise InputError(
            f"{history.source} was given as prices, but many values are negative: they look like returns. "
            "Give it with --returns, or as `returns` in the config."
        )
    for part in history.chunks():
        values = history.values[:, part]
        _blank(history, part, np.isinf(values), "infinite", "an infinite price")
        if (values < 0).any():
            with np.errstate(all="ignore"):  # a price that is only negated, as by CRSP, keeps its size
                ratios = values / np.roll(values, 1, axis=0)
            flips = (ratios < 0) & (np.abs(ratios + 1) > 0.2)
            _set_aside(history, part, flips, 0.2, "its prices look like returns")
        _blank(history, part, values <= 0, "non_positive", "a price of zero or less")
    history.reading["Units"] = "prices"
    if len(sample) >= 30 and _look_gross(sample):
        message = (
            f"The prices in {history.source} all scatter round 1. "
            "If they are gross returns, subtract 1 and give them with --returns."
        )
        history.findings.append(Note("units", message))


def clean_returns(history: History, stated: str | None, spacing: Frequency) -> None:
    """Refuse prices, settle the units, and leave out returns that cannot be."""
    sample = _sample(history)
    sample = sample[np.isfinite(sample) & (sample != 0) & ~np.isin(sample, (*_LIBRARY_CODES, *_CRSP_CODES))]
    typical = float(np.median(np.abs(sample))) if len(sample) else 0.0
    marked = history.stated_units
    if not (sample < 0).any() and marked != "percent":
        scale = 100 if "percent" in (stated or "") else 1
        if typical > 0.5 * scale or (len(sample) >= 50 and not stated):
            raise InputError(
                f"{history.source} was given as returns, but no value is negative: they look like prices. "
                "Give it with --prices. If they are returns, write 1% as 0.01, or set `returns.units`."
            )
    units = stated or _detected_units(history, sample, typical, spacing)
    history.reading["Units"] = _UNITS[units]
    if not stated and units != "fraction" and marked not in ("percent", "log_percent"):
        message = (
            f"{history.source} was read as {_UNITS[units]}. Set `returns.units` to confirm or change it."
        )
        history.findings.append(Note("units", message))
    if not stated and units == "fraction" and typical > _LARGEST_TYPICAL[spacing] / 2:
        message = (
            f"{history.source} was read as fractions, so a typical {spacing} move is {typical:.1%}, which is "
            "large. Set `returns.units` to fraction to confirm it, or to percent."
        )
        history.findings.append(Note("units", message))
    if units == "fraction" and len(sample) and np.mean(sample < -1) > 0.05:
        raise InputError(
            f"Many returns in {history.source} are below -100% as fractions. Set `units: percent`."
        )

    codes = _LIBRARY_CODES if "percent" in units else (*_LIBRARY_CODES, *_CRSP_CODES)
    for part in history.chunks():
        values = history.values[:, part]
        if (values <= max(codes)).any():
            values[np.isin(values.round(4), codes)] = np.nan
        if "percent" in units:
            values /= 100
        if "log" in units:
            with np.errstate(over="ignore"):
                np.expm1(values, out=values, where=np.isfinite(values))
        _blank(history, part, np.isinf(values), "infinite", "an infinite return")
        _set_aside(history, part, values < -1, 0.1, "its returns look like percent")
        _set_aside(history, part, values > 0.5, 0.9, "its returns look like prices")
        _blank(history, part, values < -1, "impossible_return", "a return below -100%")
    compound_delistings(history, 0.01 if "percent" in units else 1)


def drop_empty(history: History) -> None:
    """Set aside assets without any value, and forget days on which no asset has one."""
    has_day = np.zeros(len(history.days), dtype=bool)
    has_asset = np.zeros(len(history.assets), dtype=bool)
    if Beside.DELISTING_RETURN in history.beside:
        has_day |= np.isfinite(history.beside[Beside.DELISTING_RETURN]).any(axis=1)
    for part in history.chunks():
        given = ~np.isnan(history.values[:, part])
        has_day |= given.any(axis=1)
        has_asset[part] = given.any(axis=0)
    if not has_asset.any():
        raise InputError(
            f"{history.source} has no usable {history.kind} for {listed(history.assets) or 'any asset'}. "
            "Export or download it again."
        )
    if has_day.all() and has_asset.all():
        return
    explained = {finding.asset for finding in history.findings if finding.kind == "set_aside"}
    history.findings += [
        Note("set_aside", f"{asset} was set aside: it has no usable {history.kind}.", asset)
        for asset, is_kept in zip(history.assets, has_asset, strict=True)
        if not is_kept and asset not in explained
    ]
    # Closing up in place spares a second copy of the table.
    kept = np.flatnonzero(has_asset)
    n_days = int(has_day.sum())
    history.assets = [history.assets[place] for place in kept]
    for table in (history.values, *history.beside.values()):
        for part in history.chunks():
            chunk = table[:, kept[part]][has_day]
            table[:n_days, part.start : part.start + chunk.shape[1]] = chunk
    history.days = history.days[has_day]
    history.values = history.values[:n_days, : len(kept)]
    history.beside = {role: table[:n_days, : len(kept)] for role, table in history.beside.items()}


def _detected_units(history: History, sample: Floats, typical: float, spacing: Frequency) -> str:
    marked = history.stated_units or ""
    bound = _LARGEST_TYPICAL[spacing]
    is_log = "log" in marked
    percent = "log_percent" if is_log else "percent"
    fraction = "log" if is_log else "fraction"
    if marked in ("percent", "log_percent"):
        return marked
    if "titled" in marked:
        if typical > bound / 2:
            return percent
    elif typical <= bound:
        return fraction
    elif np.mean(sample < -1) > 0.005 and typical < 100 * bound:  # no fraction is below -1
        return percent
    raise InputError(
        f"It is not clear whether the returns in {history.source} are in percent or fractions: a typical "
        f"one is {typical:.3g}. Set `units: percent` or `units: fraction` under `returns` in the config."
    )


def _sample(history: History) -> Floats:
    return history.values[:, :: len(history.assets) // 100 + 1]


def _look_gross(sample: Floats) -> bool:
    """Prices wander, so that a step is small beside their spread; gross returns do not."""
    given = sample[np.isfinite(sample)]
    if not len(given) or np.mean(np.abs(given - 1) < 0.2) < 0.95:
        return False
    steps = np.abs(np.diff(sample, axis=0))
    steps = steps[np.isfinite(steps)]
    return bool(len(steps) and np.mean(steps) > np.mean(np.abs(given - 1)))


def _set_aside(history: History, part: slice, is_odd: Mask, share: float, why: str) -> None:
    """Empty each column with over `share` of odd values: in other units, even its possible ones are wrong."""
    for place in np.flatnonzero(is_odd.sum(axis=0) >= 5):
        asset = history.assets[part.start + place]
        values = history.values[:, part.start + place]
        first = is_odd[np.isfinite(values), place][:_JUDGED]
        if first.sum() >= 5 and first.mean() > share:
            values[:] = np.nan
            message = f"{asset} was set aside: {why}. Give it in the same units as the other assets."
            history.findings.append(Note("set_aside", message, asset))


def _blank(history: History, part: slice, wrong: Mask, kind: str, what: str) -> None:
    if wrong.any():
        rows, columns = np.nonzero(wrong)
        history.values[:, part][wrong] = np.nan
        history.note_cells(
            kind, rows, columns + part.start, f"{{asset}} has {what} on {{day}}, which was left out."
        )
