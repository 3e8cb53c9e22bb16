"""The gateway: steps, embeddings, enrolments and decisions."""

__all__: list[str] = []
