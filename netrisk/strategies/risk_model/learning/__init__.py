"""What is learnt from how earlier forecasts fared. These steps must run in order."""
