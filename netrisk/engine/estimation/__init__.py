"""The heavy half of a period, which reads the whole window and can run on any worker."""
