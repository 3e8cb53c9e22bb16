"""Live links to insoles. All asyncio of this package is here, on one background thread."""
