"""The events that scripts depend on, as typed dicts. Fields may be added, but never renamed or removed.

`schema.json` is made from them, by `python -m tools.event_schema`.
"""

from insole_edge.events.commands import (
    AuditEvent,
    BackupEvent,
    CalibratedEvent,
    CalibrationEvent,
    ClearedEvent,
    ConvertedEvent,
    DeletedEvent,
    EnrolmentDeletedEvent,
    ForgottenEvent,
    GatewayEvent,
    InsoleEvent,
    JoinedEvent,
    PairedEvent,
    RecentEvent,
    RecordedEvent,
    RenamedEvent,
    ReportEvent,
    ResetEvent,
    SamePersonEvent,
    ServiceEvent,
    TransferEvent,
    UserEvent,
)
from insole_edge.events.status import CheckEvent, HistoryEvent, PastWearerEvent, SiteEvent, StatusEvent
from insole_edge.events.walking import (
    ContactEvent,
    DecisionEvent,
    EnrolledEvent,
    StepEvent,
    WalkEvent,
    WearerEvent,
)

__all__ = [
    "AuditEvent",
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
    "EnrolmentDeletedEvent",
    "Event",
    "ForgottenEvent",
    "GatewayEvent",
    "HistoryEvent",
    "InsoleEvent",
    "JoinedEvent",
    "PairedEvent",
    "PastWearerEvent",
    "RecentEvent",
    "RecordedEvent",
    "RenamedEvent",
    "ReportEvent",
    "ResetEvent",
    "SamePersonEvent",
    "ServiceEvent",
    "SiteEvent",
    "StatusEvent",
    "StepEvent",
    "TransferEvent",
    "UserEvent",
    "WalkEvent",
    "WearerEvent",
]

Event = (
    ContactEvent
    | StepEvent
    | DecisionEvent
    | WearerEvent
    | EnrolledEvent
    | StatusEvent
    | CheckEvent
    | HistoryEvent
    | PastWearerEvent
    | RecentEvent
    | ReportEvent
    | UserEvent
    | DeletedEvent
    | EnrolmentDeletedEvent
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
    | AuditEvent
    | SamePersonEvent
    | PairedEvent
    | ServiceEvent
    | SiteEvent
    | GatewayEvent
    | JoinedEvent
    | ForgottenEvent
)
