"""One DuckDB file: its format, how it is published, and how forecasts go in and come out."""
