"""The exports of vendors' programs, and of public data sets."""
