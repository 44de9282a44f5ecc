"""Cron for APScheduler, whose own trigger differs in days of the week and at clock changes."""

from datetime import datetime

from apscheduler.triggers.base import BaseTrigger

from netrisk.settings.cron import Cron
from netrisk.settings.schedule import ScheduleSettings


class CronTrigger(BaseTrigger):
    def __init__(self, settings: ScheduleSettings) -> None:
        self._cron = Cron.parse(settings.cron)
        self._zone = settings.zone

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        """In UTC. Times missed while the machine slept count as one, since any run catches up on all."""
        return self._cron.next_after(max(previous_fire_time or now, now), self._zone)

    def upcoming(self, now: datetime, count: int) -> list[datetime]:
        """The next run times, in the schedule's zone."""
        times = []
        for _ in range(count):
            now = self.get_next_fire_time(None, now)
            times.append(now.astimezone(self._zone))
        return times
