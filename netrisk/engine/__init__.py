"""Time and state: the step, the rolling window, a run, the gate, Dask."""
