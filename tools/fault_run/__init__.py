"""A real daemon under random faults, held to one rule: no output shows a stale acceptance or wearer."""
