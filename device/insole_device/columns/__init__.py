"""Which field of a line is which channel. Files and live lines are both worked out here."""
