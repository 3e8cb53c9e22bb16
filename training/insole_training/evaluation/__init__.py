"""Measuring a model on people it never saw, through the gateway's own code."""
