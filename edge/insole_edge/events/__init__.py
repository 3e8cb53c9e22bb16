"""The events that scripts depend on, as typed dicts. Fields may be added, but never renamed or removed.

`schema.json` is made from them, by `python -m tools.event_schema`.
"""

from insole_edge.events.commands import (
    BackupEvent,
    CalibratedEvent,
    CalibrationEvent,
    ClearedEvent,
    ConvertedEvent,
    DeletedEvent,
    ForgottenEvent,
    GatewayEvent,
    InsoleEvent,
    JoinedEvent,
    PairedEvent,
    RecordedEvent,
    RenamedEvent,
    ResetEvent,
    ServiceEvent,
    TransferEvent,
    UserEvent,
)
from insole_edge.events.status import CheckEvent, HistoryEvent, SiteEvent, StatusEvent
from insole_edge.events.walking import ContactEvent, DecisionEvent, EnrolledEvent, StepEvent, WalkEvent

__all__ = [
    "BackupEvent",
    "CalibratedEvent",
    "CalibrationEvent",
    "CheckEvent",
    "ClearedEvent",
    "ContactEvent",
    "ConvertedEvent",
    "DecisionEvent",
    "DeletedEvent",
    "EnrolledEvent",
    "Event",
    "ForgottenEvent",
    "GatewayEvent",
    "HistoryEvent",
    "InsoleEvent",
    "JoinedEvent",
    "PairedEvent",
    "RecordedEvent",
    "RenamedEvent",
    "ResetEvent",
    "ServiceEvent",
    "SiteEvent",
    "StatusEvent",
    "StepEvent",
    "TransferEvent",
    "UserEvent",
    "WalkEvent",
]

Event = (
    ContactEvent
    | StepEvent
    | DecisionEvent
    | EnrolledEvent
    | StatusEvent
    | CheckEvent
    | HistoryEvent
    | UserEvent
    | DeletedEvent
    | ResetEvent
    | RenamedEvent
    | TransferEvent
    | BackupEvent
    | CalibratedEvent
    | CalibrationEvent
    | ClearedEvent
    | InsoleEvent
    | RecordedEvent
    | ConvertedEvent
    | PairedEvent
    | ServiceEvent
    | SiteEvent
    | GatewayEvent
    | JoinedEvent
    | ForgottenEvent
)
