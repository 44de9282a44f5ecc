"""From one window of returns to a covariance in factor form. Arrays here are assets × periods."""
