"""The gateway: steps, embeddings, enrolments and decisions.

Only the names in `__all__` are stable: here, and in `aio`, `analysis` and `events`.
"""

from typing import TYPE_CHECKING

from insole_device.vocabulary.errors import InsoleError, InsoleWarning

__all__ = [
    "DecisionEvent",
    "EnrolledEvent",
    "InsoleError",
    "InsoleWarning",
    "SampleSource",
    "StepEvent",
    "UserEvent",
    "WearerEvent",
    "delete_user",
    "enroll",
    "list_users",
    "verify",
    "watch",
]

if TYPE_CHECKING:
    from insole_device.transports.pushed import SampleSource
    from insole_edge.api import delete_user, enroll, list_users, verify, watch
    from insole_edge.events import DecisionEvent, EnrolledEvent, StepEvent, UserEvent, WearerEvent
else:

    def __getattr__(name: str) -> object:
        """Loaded on first use, so that `insole --help` needs no numerical library."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from insole_edge import api, events

        return getattr(events if name in events.__all__ else api, name)
