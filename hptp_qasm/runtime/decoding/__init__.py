"""The entry points that join the readers of results to the estimator."""
