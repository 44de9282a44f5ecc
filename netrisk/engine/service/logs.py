"""The service's log, on stderr: plain lines, or one JSON object to a line."""

import json
import logging
import warnings
from datetime import datetime, tzinfo

from netrisk.core.errors import NetriskWarning
from netrisk.core.schedule_settings import ScheduleSettings


class _Lines(logging.Formatter):
    def __init__(self, zone: tzinfo, as_json: bool) -> None:
        super().__init__()
        self._zone, self._as_json = zone, as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, self._zone).isoformat(timespec="seconds")
        message = super().format(record)
        if not self._as_json:
            return f"{moment} {record.levelname} {message}"
        line = {
            "time": moment,
            "level": record.levelname.lower(),
            "event": getattr(record, "event", "warning"),
        }
        return json.dumps(line | {"message": message} | getattr(record, "details", {}))


def log_to_stderr(settings: ScheduleSettings) -> None:
    """Send everything there in one format, the warnings of libraries included."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(settings.zone, settings.log_format == "json"))
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("netrisk").setLevel(logging.INFO)
    warnings.simplefilter("always", NetriskWarning)
    warnings.showwarning = lambda message, *_, **__: logging.getLogger("netrisk").warning(str(message))
