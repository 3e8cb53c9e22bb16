"""The gateway: steps, embeddings, enrolments and decisions. Only the names in `__all__` are stable."""

from typing import TYPE_CHECKING

from insole_device.vocabulary.errors import InsoleError, InsoleWarning

if TYPE_CHECKING:
    from insole_edge.api import enroll, verify, watch

__all__ = ["InsoleError", "InsoleWarning", "enroll", "verify", "watch"]


def __getattr__(name: str) -> object:
    """Loaded on first use, so that `insole --help` needs no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from insole_edge import api

    return getattr(api, name)
