"""What a walk gives. Times are seconds from the source's first sample."""

from typing import Literal, NotRequired, TypedDict

Foot = Literal["left", "right"]
State = Literal["accepted", "rejected", "unknown"]
WearerState = Literal["off", "unsure", "known", "other"]
Cause = Literal["setup", "pair", "sensor", "pace"]


class ContactEvent(TypedDict):
    """One foot on the ground. `lifted` is there, and false, if it is still down when the data ends."""

    event: Literal["contact"]
    source: str
    foot: Foot
    strike: float
    off: float
    lifted: NotRequired[bool]


class StepEvent(TypedDict):
    """One walking cycle. Act on decisions, not on steps."""

    event: Literal["step"]
    source: str
    t: float
    end: float
    usable: bool
    reason: NotRequired[str]  # why it is not usable
    foot: NotRequired[Foot]  # if it was cut from one alone
    pair: NotRequired[str]
    # While recognising:
    candidate: NotRequired[str | None]
    score: NotRequired[float | None]
    accepted: NotRequired[bool]
    scores: NotRequired[dict[str, float]]
    masked_sensors: NotRequired[list[str]]  # left out of the candidate's score
    # While enrolling:
    counted: NotRequired[int]
    needed: NotRequired[int]


class DecisionEvent(TypedDict):
    """The state or the user has changed. `user` is set only if the state is "accepted"."""

    event: Literal["decision"]
    source: str
    t: float
    state: State
    user: str | None
    steps: int
    foot: NotRequired[Foot]  # if it rests on one alone
    pair: NotRequired[str]
    score: NotRequired[float]
    threshold: NotRequired[float]
    calibrated: NotRequired[bool]
    masked_sensors: NotRequired[list[str]]  # left out, as they died or were repaired since the enrolment
    nearest: NotRequired[str]  # of a rejection
    hint: NotRequired[str]
    cause: NotRequired[Cause]  # what the hint blames, if the steps show anything
    reason: NotRequired[str]  # why the state is "unknown", or which guard rejected
    wait_s: NotRequired[float]  # until the next attempt is allowed
    accepted_ago_s: NotRequired[float]  # if `verify --within` needed no walk
    # Over MQTT:
    gateway: NotRequired[str]
    time: NotRequired[str]


class WearerFields(TypedDict):
    """Who has a pair on.

    `user` is set if the state is "known", or "other" for someone enrolled who is not the pair's owner.
    `confidence` is the probability that `user` wears it; without one, that the state "other" is right, or
    else that the likeliest enrolled person does. `since` is when the wearing began, or ended if it is "off".
    """

    state: WearerState
    user: str | None
    since: float
    confidence: float
    likely: NotRequired[str]  # while it is "unsure"
    walked_s: float  # in this wearing
    reason: NotRequired[str]  # why it is "off", or why the gateway cannot tell


class WearerEvent(WearerFields):
    """The wearer's `state`, `user` or `likely` has changed."""

    event: Literal["wearer"]
    source: str
    t: float
    pair: NotRequired[str]
    # Over MQTT:
    gateway: NotRequired[str]
    time: NotRequired[str]


class EnrolledEvent(TypedDict):
    """An enrolment was saved. `resembles` names the other users whom the walk would have been taken for."""

    event: Literal["enrolled"]
    source: str
    user: str
    replaced: bool
    resembles: list[str]
    calibrated: bool
    steps: int
    unlike_earlier: bool  # an added walk would not pass for this user's, even by a lenient threshold
    sensor_faults: list[str]
    enrolment: NotRequired[int]  # its number on this gateway
    label: NotRequired[str]
    unlike_walking: NotRequired[list[str]]  # why the steps seem to be no gait at all
    foot: NotRequired[Foot]


WalkEvent = StepEvent | DecisionEvent | WearerEvent
