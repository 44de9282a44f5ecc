"""Dates in the index of a user's returns. Left unread, they would count as weeks, in the order given."""

import pandas as pd

from netrisk.core.errors import InputError, listed

# The shape of a date once its separators are hyphens, and each way to read that shape.
_FORMATS = {
    r"\d{4}-\d\d?-\d\d?": ["%Y-%m-%d"],
    r"\d{4}-\d\d-\d\d-\d\d:\d\d": ["%Y-%m-%d-%H:%M"],
    r"\d{4}-\d\d-\d\d-\d\d:\d\d:\d\d": ["%Y-%m-%d-%H:%M:%S"],
    r"(19|20)\d\d-\d\d": ["%Y-%m"],
    r"(19|20)\d{6}": ["%Y%m%d"],
    r"(19|20)\d{4}": ["%Y%m"],
    r"\d\d?-\d\d?-\d{4}": ["%m-%d-%Y", "%d-%m-%Y"],
    r"\d\d?-\d\d?-\d\d": ["%m-%d-%y", "%d-%m-%y", "%y-%m-%d"],
    r"\d\d?-[A-Za-z]{3}-\d{4}": ["%d-%b-%Y"],
    r"[A-Za-z]{3}-\d\d?-\d{4}": ["%b-%d-%Y"],
}
_FRACTION_AND_ZONE = r"(:\d\d)(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?$"


def as_periods(index: pd.Index) -> pd.Index:
    """Dates however they are held become a DatetimeIndex; any other labels stay as they are."""
    if isinstance(index, pd.DatetimeIndex | pd.RangeIndex) or index.empty:
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end").normalize()
    if index.inferred_type in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(index)
    if index.inferred_type not in ("string", "integer") or index.hasnans:
        return index
    texts = index.astype(str).str.strip().str.replace(_FRACTION_AND_ZONE, r"\1", regex=True)
    texts = texts.str.replace(r"[/., ]+|T\B", "-", regex=True)
    formats = next((ways for shape, ways in _FORMATS.items() if texts.str.fullmatch(shape).all()), [])
    readings = {way: pd.to_datetime(texts, format=way, errors="coerce") for way in formats}
    whole = [way for way, dates in readings.items() if not dates.hasnans]
    if len(whole) == 1:
        return readings[whole[0]] + pd.offsets.MonthEnd(0) if "%d" not in whole[0] else readings[whole[0]]
    if not formats or texts.str.isdigit().all():
        return index
    problem = "could have the day or the month first" if whole else "look like dates, but not all are"
    raise InputError(
        f"The periods {listed(index, 3)} {problem}. Convert them with pandas.to_datetime(..., format=...)."
    )
