"""`python -m tools.benchmarks [NAME...]`: speed as ratios within one run on one thread, and memory."""
