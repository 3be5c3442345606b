"""Statistics on top of the estimator."""
