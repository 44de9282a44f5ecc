"""Why a book made or lost money: its drifting weights, each stretch's return by source, and their sum."""
