"""Every number that shapes the default model, with its unit and its reason."""

import hashlib

REVISION = 1  # raise it when a formula changes


def fingerprint() -> str:
    """A digest of the method. Forecasts with different ones do not belong to one series."""
    values = sorted((name, repr(value)) for name, value in globals().items() if name.isupper())
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
