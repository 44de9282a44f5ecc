"""Value types and errors. No I/O."""
