"""What the page says of a pair, its wearer and the gateway, in sentences for a household."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from insole_device.vocabulary.visible_text import visible
from insole_edge.events import DecisionEvent
from insole_edge.events.status import PairStatus, SensorFaultFields, Status
from insole_edge.events.walking import Cause, WearerFields
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.web.errors import SEE_THE_LOG
from insole_edge.steps.sensors import Condition

Tone = Literal["plain", "good", "doubt", "bad"]

LOW_BATTERY_PERCENT = 15
NO_MATCH = "This walk matches nobody who is enrolled."

_REASONS = {
    "no usable steps": "The walking has stopped.",
    "no longer matches": "The last steps no longer match.",
    "no fresh steps": "The gateway fell behind the steps.",
    "no fresh samples": "The gateway has fallen behind the insoles.",
    "insoles unloaded": "Nobody is standing on the insoles.",
    "sensors frozen": "The sensors' readings have stopped changing.",
    "no data": "An insole stopped sending.",
    "link lost": "The connection to an insole was lost.",
    "one foot only": "Only one foot shows steps.",
    "both feet again": "Both feet show steps again.",
    "enrolment changed": "That person's enrolment was changed.",
    "enrolments loading": "A new enrolment is being taken up.",
    "replayed steps": "These very steps were seen before, so they may be a recording.",
    "store unreadable": "The gateway cannot read its list of people.",
    "copy too old": "The gateway's list of people is too old to go by.",
    "gateway stopped": "The gateway was stopped.",
    "fault": "The insoles sent something that cannot be read.",
    "error": "The gateway could not read a step.",
}
_CAUSES: dict[Cause | None, str] = {
    "setup": "The left and the right insole may be swapped, or out of time with each other.",
    "pair": "If it was them, these seem to be other insoles than they enrolled in.",
    "sensor": "If it was them, a sensor has died or been repaired since they enrolled.",
    "pace": "If it was them, their pace was not as when they enrolled.",
    None: "If it was them, adding these shoes will help.",
}
_CONDITIONS: dict[str, str] = {
    Condition.DEAD: "dead",
    Condition.STUCK: "stuck",
    Condition.FLOATING: "giving only noise",
}


class Answer(NamedTuple):
    """Who is wearing a pair."""

    headline: str
    detail: str
    tone: Tone = "plain"


NOT_CONNECTED = Answer(
    "Not connected", "The insoles seem to be switched off, or out of reach. If they are not, see Details."
)


def listed(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def pair_title(watcher: SourceWatcher, watchers: Sequence[SourceWatcher]) -> str:
    """A pair without a name goes by its place in the settings."""
    if watcher.name:
        return visible(watcher.name)
    return f"Pair {watchers.index(watcher) + 1}" if len(watchers) > 1 else "The insoles"


def describe_wearer(wearer: WearerFields, owner: str | None, *, anyone_is_enrolled: bool) -> Answer:
    """`anyone_is_enrolled` is of those who could be recognised on this pair."""
    state, user = wearer["state"], wearer["user"]
    if state == "off":
        return Answer("Nobody", "The insoles are connected, and nobody seems to have them on.")
    if state == "known" and user:
        return Answer(visible(user), "", "good")
    if state == "other" and user:
        return Answer(visible(user), f"These insoles belong to {visible(owner or 'someone else')}.", "doubt")
    if state == "other" and owner:
        return Answer("Someone else", f"This walk does not match {visible(owner)}, who owns them.", "doubt")
    if state == "other":
        return Answer("Someone else", NO_MATCH, "doubt")
    if "reason" in wearer:
        return Answer("Cannot tell", describe_reason(wearer["reason"]))
    if not anyone_is_enrolled:
        return Answer("Someone", "Nobody is enrolled for these insoles yet.")
    headline = f"Perhaps {visible(wearer['likely'])}" if "likely" in wearer else "Someone"
    return Answer(headline, "The gateway is not sure yet. A few steps in a straight line will help.")


def describe_reason(reason: str) -> str:
    return _REASONS.get(reason, f"{reason.capitalize()}.")


def describe_decision(decision: DecisionEvent) -> str:
    if user := decision["user"]:
        return f"✓ {visible(user)}"
    if "reason" in decision:
        return describe_reason(decision["reason"])
    return NO_MATCH if decision["state"] == "rejected" else "The gateway cannot tell."


def describe_rejection(rejection: DecisionEvent) -> str:
    if "nearest" not in rejection:
        return describe_decision(rejection)
    nearest = visible(rejection["nearest"])
    if rejection["score"] >= rejection["threshold"]:
        return f"This walk matches {nearest}, and not the owner of these insoles."
    return f"{NO_MATCH} It came nearest to {nearest}. {_CAUSES[rejection.get('cause')]}"


def describe_sensor_faults(faults: Iterable[SensorFaultFields]) -> list[str]:
    """A sensor that barely responds is left out: under the arch, that is usual."""
    sensors: dict[tuple[str | None, str], list[str]] = {}
    for fault in faults:
        if condition := _CONDITIONS.get(fault["condition"]):
            sensors.setdefault((fault["foot"], condition), []).append(fault["sensor"].removeprefix("p"))
    return [
        f"{name_sensors(foot, numbers)} {'is' if len(numbers) == 1 else 'are'} {condition}. Check the wiring."
        for (foot, condition), numbers in sensors.items()
    ]


def name_sensors(foot: str | None, numbers: Sequence[str]) -> str:
    insole = f"the {foot} insole" if foot else "the insole"
    return f"{'Sensor' if len(numbers) == 1 else 'Sensors'} {listed(numbers)} of {insole}"


def pair_troubles(pair: PairStatus, sending: Sequence[str], *, lacks_owner: bool) -> Iterator[str]:
    """Yield what needs attention on a pair, of which those feet are `sending`."""
    if lacks_owner:
        yield f"These insoles belong to {visible(pair['owner'])}, who is not enrolled."
    elif pair.get("problem"):
        yield f"The gateway cannot use what these insoles send. {SEE_THE_LOG}"
    if len(sending) == 1:
        for foot in {*pair.get("missing_feet", ()), *pair.get("delivering_feet", ())} - {*sending}:
            yield f"The {foot} insole is not connected. The gateway goes by the {sending[0]} foot alone."
    for link in pair.get("links", ()):
        percent = link["battery_percent"]
        if percent is not None and percent <= LOW_BATTERY_PERCENT:
            whose = f"The {link['feet'][0]} insole's" if len(link["feet"]) == 1 else "The insoles'"
            state = f"is low, at {percent} %" if link["connected"] else f"may be flat: it was at {percent} %"
            yield f"{whose} battery {state}. Charge it."
    yield from describe_sensor_faults(pair["sensor_faults"])


def gateway_troubles(status: Status) -> Iterator[str]:
    """Yield what needs attention on the gateway itself."""
    site = status.get("site")
    if status.get("store_unwritable"):
        yield "The gateway cannot write to its card, which may be full. It may recognise nobody until it can."
    elif site and site["too_old"]:
        yield "The gateway has not reached its server for too long, so it recognises nobody."
    elif status["problem"]:
        yield f"The gateway cannot read its list of people, so it recognises nobody. {SEE_THE_LOG}"
    elif site and site["problem"]:
        yield "People cannot be changed just now, since the gateway cannot reach the server that has them."
    if status["output_problems"]:
        yield f"The gateway cannot pass on or keep what it finds, as for Home Assistant. {SEE_THE_LOG}"
    for user in sorted({each["user"] for each in status["set_aside"]}):
        yield f"An enrolment of {visible(user)} cannot be used. Enrol them anew."
