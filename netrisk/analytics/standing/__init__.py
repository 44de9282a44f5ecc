"""Standing portfolios: their holdings on any day, their limits, and their risk under each forecast."""
