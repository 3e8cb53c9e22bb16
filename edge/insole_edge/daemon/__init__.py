"""`insole run`: recognition that goes on unattended, and the socket through which commands reach it."""
