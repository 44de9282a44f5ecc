"""The parts of the report that are about the portfolio, in the words of those who manage one."""
