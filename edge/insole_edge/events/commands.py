"""What the commands that manage people, calibrations and files report."""

from typing import Literal, NotRequired, TypedDict

from insole_device.vocabulary.link_status import LinkStatus
from insole_edge.events.walking import Foot


class EnrolmentFields(TypedDict):
    """One enrolment of a user, or a walk that `adapt = true` has kept."""

    created: str
    layout: str
    adapted: bool
    enrolment: int  # its number on this gateway
    label: str | None


class UserEvent(TypedDict):
    """An enrolled person."""

    event: Literal["user"]
    user: str
    enrolments: list[EnrolmentFields]


class DeletedEvent(TypedDict):
    """A person and their steps were erased."""

    event: Literal["deleted"]
    user: str


class EnrolmentDeletedEvent(TypedDict):
    """One enrolment was erased. Its user stays."""

    event: Literal["enrolment_deleted"]
    user: str
    enrolment: int


class RecentEvent(TypedDict):
    """A wearing that the daemon did not recognise, as the source `recent:NUMBER`. Times are in ISO 8601."""

    event: Literal["recent"]
    number: int
    source: str
    pair: str | None
    began: str
    last_step: str
    steps: int
    nearest: str | None


class ReportEvent(TypedDict):
    """How well one person's wearings of one pair were recognised. `user` is None for those of nobody known.

    Of the `wearings`, so many were `named`, so many of those within 15 s of walking, and so many taken for
    an `other`'s. `named_after_s` is the median time of walking until the name.
    """

    event: Literal["report"]
    user: str | None
    pair: str | None
    wearings: int
    named: int
    named_share: float
    named_soon: int
    named_after_s: float | None
    other: int
    advice: list[str]


class ResetEvent(TypedDict):
    """So many adapted walks were erased."""

    event: Literal["reset"]
    walks: int


class RenamedEvent(TypedDict):
    """The person who was called `old` is now `user`."""

    event: Literal["renamed"]
    old: str
    user: str


class TransferEvent(TypedDict):
    """People were written to a file, or enrolled from one."""

    event: Literal["exported", "imported"]
    file: str
    users: list[str]


class BackupEvent(TypedDict):
    """The home was written to a file, or restored from one. `earlier` holds what a restore replaced."""

    event: Literal["backed_up", "restored"]
    file: str
    users: list[str]
    calibrations: int
    files: list[str]
    earlier: NotRequired[str]


class CalibrationFields(TypedDict):
    """The kind of insoles that a calibration is for, and how many people walked for it."""

    layout: str
    modalities: list[str]
    coarse: bool
    people: int
    foot: NotRequired[Foot]


class CalibratedEvent(CalibrationFields):
    """A calibration was saved."""

    event: Literal["calibrated"]


class CalibrationEvent(CalibrationFields):
    """A stored calibration. `model` is the checksum of the bundle that it was made with."""

    event: Literal["calibration"]
    model: str
    in_use: bool


class ClearedEvent(TypedDict):
    """So many calibrations were erased."""

    event: Literal["cleared"]
    calibrations: int


class InsoleEvent(TypedDict):
    """An insole in range. One that is connected has no `rssi`."""

    event: Literal["insole"]
    address: str
    name: str
    driver: str
    foot: str | None
    rssi: int | None


class RecordedEvent(TypedDict):
    """A capture was written."""

    event: Literal["recorded"]
    source: str
    file: str
    duration_s: float
    links: list[LinkStatus]


class ConvertedEvent(TypedDict):
    """A plain recording was written."""

    event: Literal["converted"]
    source: str
    file: str
    layout: str


Verdict = Literal["consistent", "mismatch", "duplicate", "unsure", "unreadable"]


class AuditEvent(TypedDict):
    """Whether a recording is of the person that its `label` says.

    `score` is against the label's other recordings, and `nearest` is the label that it resembles most.
    A duplicate is a copy `of` another file. At `change_at` seconds, someone else begins to walk.
    """

    event: Literal["audit"]
    source: str
    label: str | None
    verdict: Verdict
    nearest: str | None
    score: float | None
    nearest_score: float | None
    steps: int
    reason: NotRequired[str]
    of: NotRequired[str]
    change_at: NotRequired[float]


class SamePersonEvent(TypedDict):
    """Two labels of a study seem to be one person."""

    event: Literal["same_person"]
    labels: list[str]
    score: float


class PairedEvent(TypedDict):
    """A pair was written into that settings `file`."""

    event: Literal["paired"]
    source: str
    file: str


class ServiceEvent(TypedDict):
    """The service was installed or removed. `page` is an address without the token."""

    event: Literal["service"]
    installed: bool
    home: str
    page: str | None


class GatewayEvent(TypedDict):
    """A gateway of the site. `yet_to_erase` has the time of each deletion that it has not confirmed."""

    event: Literal["gateway"]
    gateway: str
    key: str
    role: str
    seen_s: float
    up_to_date: bool
    yet_to_erase: list[str]
    own_people: int


class JoinedEvent(TypedDict):
    """The gateway follows the site. Those who were `kept` stay its own; the `discarded` are gone."""

    event: Literal["joined"]
    uploaded: list[str]
    kept: list[str]
    discarded: NotRequired[list[str]]


class ForgottenEvent(TypedDict):
    """A gateway was taken off the site's list."""

    event: Literal["forgotten"]
    gateway: str
