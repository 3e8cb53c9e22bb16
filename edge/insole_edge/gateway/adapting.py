"""Keeping a well-matched walk beside a user's enrolments, for `adapt = true`."""

from collections.abc import Sequence

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.adaptation import MOST_KEPT, vouches
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.settings.options import Strictness
from insole_edge.steps.types import Cycle
from insole_edge.store.records import Enrolment


def keep_walk(gateway: Gateway, user: str, cycles: Sequence[Cycle]) -> bool:
    """Keep it if that user's enrolments vouch for it. A fault only warns, and counts as done."""
    layout = cycles[0].channels.layout
    strictness: Strictness = "normal" if gateway.strictness == "lenient" else gateway.strictness
    try:
        enrolled = [each for each in gateway.entries() if each.layout.same_as(layout) and not each.adapted]
        if not vouches(gateway.models.for_layout(layout).gallery(enrolled, strictness), user, cycles):
            return False
        beside = next(each for each in enrolled if each.user == user)
        gateway.users.keep(beside.id, Enrolment.of(cycles[:ENROLMENT_STEPS], adapted=True), MOST_KEPT)
    except InsoleError as error:
        warn(str(error))
    return True
