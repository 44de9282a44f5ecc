"""Out-of-sample checks: the paper's validation of the loadings, and scores of the covariance forecasts."""
