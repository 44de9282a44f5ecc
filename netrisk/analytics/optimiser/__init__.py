"""The parts of `optimise`: the book to be traded, limits on it, the solver, and orders."""
