"""The service's log, on stderr: plain lines, or one JSON object to a line."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, tzinfo

from netrisk.core.notes import NetriskWarning
from netrisk.settings.schedule import ScheduleSettings
from netrisk.settings.secrecy import blanked


class _Lines(logging.Formatter):
    def __init__(self, zone: tzinfo, as_json: bool) -> None:
        super().__init__()
        self._zone = zone
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, self._zone).isoformat(timespec="seconds")
        message = blanked(super().format(record))
        if not self._as_json:
            return f"{moment} {record.levelname} {message}"
        line = {
            "time": moment,
            "level": record.levelname.lower(),
            "event": getattr(record, "event", "warning"),
        }
        return json.dumps(line | {"message": message} | getattr(record, "details", {}))


@contextmanager
def logging_to_stderr(settings: ScheduleSettings) -> Iterator[None]:
    """Send everything there in one format, the warnings of libraries included."""
    handler = logging.StreamHandler()
    ours = logging.getLogger("netrisk")
    handler.setFormatter(_Lines(settings.zone, settings.log_format == "json"))
    ours.setLevel(logging.INFO)
    logging.root.addHandler(handler)
    try:
        with warnings.catch_warnings(action="always", category=NetriskWarning):
            warnings.showwarning = lambda message, *_, **__: ours.warning(str(message))
            yield
    finally:
        logging.root.removeHandler(handler)
