"""Simulated walks in the forms that other programs write, for the tests and the fuzzer."""
