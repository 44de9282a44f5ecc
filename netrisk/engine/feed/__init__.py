"""What a run takes from its source: merged with the store, judged for plausibility, and digested."""
