"""The scorer of bundles without an estimator. It is frozen: stored calibrations depend on every constant."""
