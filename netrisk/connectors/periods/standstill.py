"""Noticing an exchange whose newest prices are those of the day before."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from netrisk.connectors.periods.timeline import Timeline
from netrisk.connectors.prices.quotes import History
from netrisk.core.errors import listed
from netrisk.core.notes import Note

_FEWEST = 4
_STILL = 0.9


def standstills(history: History, timeline: Timeline, markets: Sequence[Hashable]) -> list[Note]:
    """A note for each market that did not move on the last row of the newest period, while another did.

    Earlier days are let be: once a source has gone on, a market that stood still had a holiday.
    """
    row = len(timeline.days) - 1
    if row < 1:
        return []
    before, last = history.values[row - 1 : row + 1]
    changes = last - before if history.kind == "prices" else last
    members = defaultdict(list)
    for place in np.flatnonzero(~np.isnan(changes)).tolist():
        members[markets[place]].append(place)
    still = [
        place
        for places in members.values()
        if len(places) >= _FEWEST and np.mean(changes[places] == 0) >= _STILL
        for place in places
    ]
    if not still or len(still) == sum(map(len, members.values())):
        return []
    day = history.days[row].item()
    text = (
        f"A whole market stands still on {day}: {listed(history.assets[place] for place in still)}. That was "
        "taken for its holiday. If its prices are late, run again once they are in."
    )
    return [Note("standstill", text, date=day)]
