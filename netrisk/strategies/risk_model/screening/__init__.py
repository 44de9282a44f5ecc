"""What is done to returns before they are modelled: faults, gaps, breaks and spreads."""
