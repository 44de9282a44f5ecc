"""The check before a forecast is published."""

import numpy as np

from netrisk.core.arrays import Floats
from netrisk.core.forecast import Forecast

_FEWEST_LOST = 3  # in a tiny universe one delisting is already a large share
_UNCHANGED_SHARE = 0.9


def unsound(forecast: Forecast | None) -> str | None:
    """Why this forecast must never be published, if there is a reason."""
    if forecast is None:
        return "fewer than two assets have recent returns"
    return None if forecast._form.is_sound() else "its forecast is not finite and positive definite"


def thin_data(returns: Floats, last_published: Floats, max_missing: float) -> str | None:
    """Why a period's returns (p) look incomplete beside those of the last published period, if they do."""
    expected, seen = ~np.isnan(last_published), ~np.isnan(returns)
    n_expected, n_lost = int(expected.sum()), int((expected & ~seen).sum())
    if n_lost >= min(_FEWEST_LOST, n_expected) and n_lost > max_missing * n_expected:
        return f"{n_lost} of {n_expected} assets suddenly have no data"
    n_unchanged = int((returns == 0).sum())
    if n_unchanged and n_unchanged >= _UNCHANGED_SHARE * seen.sum():
        return f"{n_unchanged} of {seen.sum()} prices did not move, as if copied from the period before"
    return None
