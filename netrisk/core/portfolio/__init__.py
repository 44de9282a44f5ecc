"""What `Risk` is made of: weights, look-through, the named sources of returns, and how results are shown."""
