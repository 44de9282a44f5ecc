"""Finding one security under two names, as after a change of ticker."""

import numpy as np

from netrisk.core.findings import Finding
from netrisk.core.panel import Panel

_RUN, _STEP = 12, 26  # runs of periods that are compared, and how far apart
_FEWEST_VALUES = 6  # distinct ones in a run, since cash and stale prices agree by nature


def find_copies(returns: Panel) -> list[Finding]:
    """Name each asset whose returns equal another's over a run of periods."""
    originals: dict[int, int] = {}
    weights = np.sqrt(np.arange(2, 2 + _RUN))
    for stop in range(len(returns), 0, -_STEP):
        run = returns.values[max(stop - _RUN, 0) : stop]
        gapless = np.nan_to_num(run)
        with np.errstate(over="ignore", invalid="ignore"):
            marks = weights[: len(run)] @ gapless
            order = np.argsort(marks)
            near = np.flatnonzero((np.diff(marks[order]) < 1e-11) & (marks[order[1:]] != 0))
        for place in near:
            first, second = sorted(order[place : place + 2])
            is_same = np.allclose(gapless[:, first], gapless[:, second], rtol=0, atol=1e-11)
            if is_same and len(np.unique(gapless[:, first].round(6))) >= _FEWEST_VALUES:
                originals.setdefault(second, first)
    return [
        Finding(
            "copy",
            f"{returns.names[copy]} has the same returns as {returns.names[original]}. If they are one "
            "security under two names, remove one, or name it in `exclude`.",
            returns.names[copy],
        )
        for copy, original in sorted(originals.items())
    ]
