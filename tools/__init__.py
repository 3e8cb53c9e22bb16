"""Rigs and checks that are not installed."""
