"""From dated quotes to the returns of complete periods: calendars, resampling, currencies."""
