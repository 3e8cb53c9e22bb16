"""Keeping steps of a well-matched wearing beside a user's enrolments, for `adapt = true`."""

from collections.abc import Sequence

from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.adaptation import MOST_KEPT, vouches
from insole_edge.settings.options import Strictness
from insole_edge.steps.types import Cycle
from insole_edge.store.records import Enrolment


def keep_walk(gateway: Gateway, user: str, cycles: Sequence[Cycle]) -> None:
    """Keep them if that user's enrolments vouch for them."""
    layout = cycles[0].channels.layout
    strictness: Strictness = "normal" if gateway.strictness == "lenient" else gateway.strictness
    enrolled = [each for each in gateway.entries() if each.layout.same_as(layout) and not each.adapted]
    if vouches(gateway.models.for_layout(layout).gallery(enrolled, strictness), user, cycles):
        beside = next(each for each in enrolled if each.user == user)
        gateway.users.keep(beside.id, Enrolment.of(cycles, adapted=True), MOST_KEPT)
