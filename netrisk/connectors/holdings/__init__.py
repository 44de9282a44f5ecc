"""A portfolio's positions, from a broker's or a user's file."""
