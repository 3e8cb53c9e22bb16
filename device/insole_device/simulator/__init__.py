"""Seeded simulated walkers, for demos and for tests that need no outside data."""
