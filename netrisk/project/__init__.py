"""The whole job, for Python and for the commands alike."""
