"""How a daemon is doing."""

from typing import Literal, NotRequired, TypedDict

from insole_device.vocabulary.link_status import LinkStatus
from insole_edge.events.walking import Cause, Foot, State, WearerFields, WearerState


class SensorFaultFields(TypedDict):
    """A pressure sensor that is dead, stuck, floating or barely responds."""

    foot: Foot | None
    sensor: str
    condition: str


def describe_fault(fault: SensorFaultFields) -> str:
    return f"{fault['foot'] or ''} {fault['sensor']} ({fault['condition']})".lstrip()


class SensorStatus(TypedDict, total=False):
    """The faulty sensors, and the same in words if there are any."""

    sensor_faults: list[SensorFaultFields]
    sensor_warning: str


class PairStatus(SensorStatus):
    """One source of the daemon."""

    source: str
    pair: str | None
    state: State
    user: str | None
    threshold: float | None
    lease_s: NotRequired[float]  # how much longer a live acceptance holds without another step
    wearer: WearerFields
    accepted_ago_s: NotRequired[float]  # since the wearer's last acceptance, if they were known throughout
    owner: NotRequired[str]
    step_errors: NotRequired[int]  # steps lost to unexpected errors since the start, if there were any
    # Of live insoles:
    now_s: NotRequired[float | None]
    problem: NotRequired[str | None]
    dropped: NotRequired[int]
    delivering_feet: NotRequired[list[str]]
    missing_feet: NotRequired[list[str]]
    links: NotRequired[list[LinkStatus]]


class SetAside(TypedDict):
    """An enrolment that the model cannot use. The others go on working."""

    enrolment: int
    user: str
    problem: str


class SiteStatus(TypedDict):
    """A gateway's copy of its site. `problem` is set while it cannot follow. `age_s` is None until it has."""

    age_s: float | None
    too_old: bool
    problem: str | None
    own_people: list[str]
    findings: list[str]


class SiteEvent(SiteStatus):
    """The first line of `insole site status`."""

    event: Literal["site"]


class Status(TypedDict):
    """The whole daemon. `problem` is set while it cannot read the store, or that is too old a copy.

    So it is while the site's news or the guard's steps cannot be written, and `store_unwritable` says that.
    """

    version: str
    pid: int
    uptime_s: int
    model: str
    strictness: Literal["lenient", "normal", "strict"]
    users: int
    problem: str | None
    set_aside: list[SetAside]
    output_problems: list[str]
    dropped_events: int
    pairs: list[PairStatus]
    page: NotRequired[str]  # its address, without the token
    site: NotRequired[SiteStatus]
    store_unwritable: NotRequired[bool]


class StatusEvent(Status):
    """The daemon's answer to `insole status`."""

    event: Literal["status"]


class CheckEvent(TypedDict):
    """One check of `insole doctor`. A `warning` fails nothing."""

    event: Literal["check"]
    check: str
    ok: bool
    warning: bool
    detail: str


class PastDecision(TypedDict):
    """A decision as the history keeps it. `time` is the wall clock's, in ISO 8601."""

    time: str
    state: State
    steps: NotRequired[int]
    pair: NotRequired[str]
    score: NotRequired[float]
    threshold: NotRequired[float]
    reason: NotRequired[str]
    cause: NotRequired[Cause]


class HistoryEvent(PastDecision):
    """A decision in `insole history`. A rejection has the `nearest` user, unless they have been deleted."""

    event: Literal["history"]
    user: str | None
    nearest: NotRequired[str]


class PastWearer(TypedDict):
    """A change of the wearer, or of the faulty sensors, as the history keeps it.

    `began` is the wall time of `since`, and the same in all entries of one wearing.
    """

    time: str
    state: WearerState
    began: str
    confidence: float
    walked_s: float
    pair: NotRequired[str]
    reason: NotRequired[str]
    sensor_faults: NotRequired[list[SensorFaultFields]]


class PastWearerEvent(PastWearer):
    """A wearer in `insole history`."""

    event: Literal["past_wearer"]
    user: str | None
    likely: NotRequired[str]
