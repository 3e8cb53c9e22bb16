"""What an insole is and how its samples arrive."""

__all__: list[str] = []
