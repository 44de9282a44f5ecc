"""Time and state: the rolling window, the store, the scheduler and the backtests."""
