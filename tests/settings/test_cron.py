from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from netrisk.settings.cron import Cron

MINUTE = timedelta(minutes=1)


def firings(expression, start, end, zone=UTC):
    cron, found = Cron.parse(expression), []
    while (start := cron.next_after(start, zone)) <= end:
        found.append(start)
    return found


def daemon(is_due, is_wild, start, end, zone):
    """Wake each minute and look at the wall clock, as cron does. `reached` is the latest time dealt with."""
    found, reached = [], start.astimezone(zone).replace(tzinfo=None)
    while (start := start + MINUTE) <= end:
        wall = start.astimezone(zone).replace(tzinfo=None)
        passed = [reached + step * MINUTE for step in range(1, (wall - reached) // MINUTE + 1)]
        if any(map(is_due, [wall] if is_wild else passed)):
            found.append(start)
        reached = max(reached, wall)
    return found


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("America/New_York", "2025-03-09"),
        ("America/New_York", "2025-11-02"),
        ("Europe/London", "2025-03-30"),
        ("Europe/London", "2025-10-26"),
        ("Australia/Lord_Howe", "2025-04-06"),  # by half an hour
        ("Australia/Lord_Howe", "2025-10-05"),
        ("America/Santiago", "2025-04-06"),  # at midnight
        ("America/Santiago", "2025-09-07"),
        ("America/St_Johns", "2006-10-29"),  # from 00:01 back into the day before
    ],
)
def test_clock_changes_fire_when_a_daemon_would(zone, day):
    zone, middle = ZoneInfo(zone), datetime.fromisoformat(day).replace(tzinfo=UTC)
    span = middle - timedelta(hours=30, minutes=7), middle + timedelta(hours=33)
    for expression, is_due, is_wild in [
        ("30 2 * * *", lambda t: (t.hour, t.minute) == (2, 30), False),
        ("30 1 * * 0", lambda t: (t.hour, t.minute, t.weekday()) == (1, 30, 6), False),
        ("0,15,45 0-3,23 * * *", lambda t: t.hour in (0, 1, 2, 3, 23) and t.minute in (0, 15, 45), False),
        ("@weekly", lambda t: (t.hour, t.minute, t.weekday()) == (0, 0, 6), False),
        ("@hourly", lambda t: t.minute == 0, True),
        ("*/20 1,2 * * *", lambda t: t.hour in (1, 2) and t.minute % 20 == 0, True),
        ("30 */2 * * 6-7", lambda t: t.hour % 2 == 0 and t.minute == 30 and t.weekday() >= 5, True),
        ("*/15 * * * *", lambda t: t.minute % 15 == 0, True),
    ]:
        assert firings(expression, *span, zone) == daemon(is_due, is_wild, *span, zone), expression


def test_a_skipped_time_runs_right_after_and_a_repeated_one_once():
    zone, year = ZoneInfo("America/New_York"), [datetime(year, 1, 1, tzinfo=UTC) for year in (2025, 2026)]
    assert firings("30 2 9 3 *", *year, zone) == [datetime(2025, 3, 9, 7, 0, tzinfo=UTC)]
    assert firings("30 1 2 11 *", *year, zone) == [datetime(2025, 11, 2, 5, 30, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("days", "is_due"),
    [
        ("* * 0", lambda day: f"{day:%a}" == "Sun"),
        ("* * 7", lambda day: f"{day:%a}" == "Sun"),
        ("* * 6", lambda day: f"{day:%a}" == "Sat"),
        ("* * 1-5", lambda day: f"{day:%a}" not in ("Sat", "Sun")),
        ("* * 5-7", lambda day: f"{day:%a}" in ("Fri", "Sat", "Sun")),
        ("* * FRI-sun", lambda day: f"{day:%a}" in ("Fri", "Sat", "Sun")),
        ("* * sun-tue,thursday", lambda day: f"{day:%a}" in ("Sun", "Mon", "Tue", "Thu")),
        ("* * */3", lambda day: f"{day:%a}" in ("Sun", "Wed", "Sat")),
        ("13 * 5", lambda day: day.day == 13 or f"{day:%a}" == "Fri"),
        ("1-31 * 5", lambda day: True),
        ("*/2 * 5", lambda day: day.day % 2 == 1 and f"{day:%a}" == "Fri"),
        ("31 jan-jun/2 *", lambda day: day.day == 31 and day.month in (1, 3, 5)),
        ("29 2 *", lambda day: (day.month, day.day) == (2, 29)),
        ("30 2 1", lambda day: day.month == 2 and f"{day:%a}" == "Mon"),
    ],
)
def test_days_have_crons_meaning(days, is_due):
    noons = [datetime(2024, 1, 1, 12, tzinfo=UTC) + timedelta(days=step) for step in range(400)]
    assert firings(f"0 12 {days}", noons[0] - MINUTE, noons[-1]) == list(filter(is_due, noons))


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("0 0 6 * * *", "five fields"),
        ("@reboot", "five fields"),
        ("60 * * * *", "minute cannot be '60'"),
        ("0 6 * * 8", "Give 0 to 7"),
        ("0 6 0 * *", "Give 1 to 31"),
        ("0 6 L * *", "day of the month cannot"),
        ("*/0 * * * *", "minute cannot"),
        ("1,,2 * * * *", "minute cannot"),
        ("0 22-2 * * *", "backwards"),
        ("0 6 30 feb *", "never comes"),
    ],
)
def test_a_bad_expression_is_explained(expression, words):
    with pytest.raises(ValueError, match=words):
        Cron.parse(expression)
