"""The workstation: data sets, networks and training."""

__all__: list[str] = []
