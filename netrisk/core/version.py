"""The release, which each stored forecast records."""

VERSION = "0.1.0"
