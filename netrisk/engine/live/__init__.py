"""The engine for programs that receive one row at a time."""
