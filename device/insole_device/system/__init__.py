"""All that differs between Linux, macOS and Windows. Other code asks here, and never for the platform.

Each module uses what the system has, and falls back on what all have.
"""
