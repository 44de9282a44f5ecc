"""Moved to `dates`."""

from netrisk.core.dates import as_periods

__all__ = ["as_periods"]
