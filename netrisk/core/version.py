"""The release, which each stored forecast records."""

VERSION = "0.2.0"
