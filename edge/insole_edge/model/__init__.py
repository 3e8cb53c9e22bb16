"""The encoder: its bundle, its input and its runtime."""
