"""Why a portfolio made or lost money: each stretch's return by source, and their sum."""
