"""The parts of the report that are about the model."""
