"""A table to prices or returns by date: layouts, units, suspicious values."""
