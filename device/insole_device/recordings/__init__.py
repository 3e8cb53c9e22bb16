"""Recordings: tables of samples. A new format is a module here and an entry in `registry`, or a plug-in."""
