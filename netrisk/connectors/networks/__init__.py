"""Labels and edges."""
