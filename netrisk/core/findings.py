"""What was noticed about the data, in a form that can be printed, stored and reported."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Finding:
    """One warning. `kind` is a short stable slug such as "stale_price"; `message` stands on its own."""

    kind: str
    message: str
    asset: str | None = None
    day: date | None = None
