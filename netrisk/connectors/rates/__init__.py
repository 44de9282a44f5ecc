"""Exchange rates as their publishers write them, made into base currency per unit."""
