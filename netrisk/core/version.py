"""The release, which each stored forecast records."""

VERSION = "0.3.0"
