from datetime import date, datetime

import pytest

from netrisk.service.freshness import is_late, is_stale, next_period

FRIDAY = date(2024, 1, 26)


@pytest.mark.parametrize(
    ("latest", "frequency", "wanted"),
    [
        (FRIDAY, "weekly", date(2024, 2, 2)),
        (FRIDAY, "daily", date(2024, 1, 29)),
        (date(2024, 1, 31), "monthly", date(2024, 2, 29)),
    ],
)
def test_the_next_period(latest, frequency, wanted):
    assert next_period(latest, frequency) == wanted


def test_a_period_is_late_from_its_last_afternoon_and_stale_after_the_grace():
    moments = [datetime(2024, 2, 2, 6), datetime(2024, 2, 2, 17), datetime(2024, 2, 3, 6)]
    assert [is_late(FRIDAY, "weekly", now) for now in moments] == [False, True, True]
    assert [is_stale(FRIDAY, "weekly", date(2024, 2, day), 4) for day in (6, 7)] == [False, True]
