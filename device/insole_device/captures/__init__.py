"""Captures: the raw bytes received from insoles, in our own format or in a Bluetooth log."""
