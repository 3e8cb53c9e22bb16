"""From a torch module to a checked model bundle."""

__all__: list[str] = []
