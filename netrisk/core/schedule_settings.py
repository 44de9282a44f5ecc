"""The `schedule` block of the config."""

from netrisk.core.settings import Settings


class ScheduleSettings(Settings):
    pass
