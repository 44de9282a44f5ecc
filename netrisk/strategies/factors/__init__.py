"""The paper's estimator: penalties, tuning, inference, rotation."""
