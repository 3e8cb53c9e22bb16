"""What earlier bundles need. It is frozen: stored calibrations depend on every constant."""
