"""Running unattended: the scheduler, the journal of runs, alerts and health."""
