"""What the guard against replays has seen of each user: their enrolments, and their last accepted steps."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.outlines import Outlines, outline_kind, outlines_of
from insole_edge.recognition.replay_guard import MOST_REMEMBERED, SeenSteps, Verdict
from insole_edge.steps.types import Cycle
from insole_edge.store.seen_steps import remember_steps, remembered_steps

_MOST_LOADED = 16  # users at a time

Judge = Callable[[Outlines], Verdict]


class ReplayMemory:
    """Loads a user's steps when they are first needed. `later` runs a job on the store, now or soon."""

    def __init__(self, later: Callable[[Callable[[Gateway], object]], None]) -> None:
        self._later = later
        self._judges: dict[tuple[str, str], Judge] = {}

    def recall(self, user: str, kind: str) -> Judge | None:
        def load_once(gateway: Gateway) -> None:
            if (user, kind) not in self._judges:
                self._load(gateway, user, kind)

        if (user, kind) not in self._judges:
            self._later(load_once)
        return self._judges.get((user, kind))

    def remember(self, user: str, kind: str, outlines: Outlines) -> None:
        def save_and_load(gateway: Gateway) -> None:
            remember_steps(gateway.database, user, kind, outlines)
            self._load(gateway, user, kind)

        self._later(save_and_load)

    def forget(self) -> None:
        """Drop all that was loaded, because the enrolments have changed."""
        self._judges = {}

    def _load(self, gateway: Gateway, user: str, kind: str) -> None:
        judges, walks = self._judges, remembered_steps(gateway.database, user, kind)
        for entry in gateway.users.entries():
            if entry.user == user and (enrolment := gateway.users.enrolment(entry.id)):
                walks += [outlines for its_kind, outlines in _runs(enrolment.cycles()) if its_kind == kind]
        if (user, kind) not in judges and len(judges) >= _MOST_LOADED:
            del judges[next(iter(judges))]
        enough = sum(map(len, walks)) > 1
        judges[user, kind] = SeenSteps(np.concatenate(walks)).verdict if enough else lambda _: "new"


def remember_walk(gateway: Gateway, user: str, cycles: Sequence[Cycle]) -> None:
    for kind, outlines in _runs(cycles[:MOST_REMEMBERED]):
        remember_steps(gateway.database, user, kind, outlines)


def _runs(cycles: Sequence[Cycle]) -> list[tuple[str, Outlines]]:
    runs = itertools.groupby(cycles, lambda cycle: (outline_kind(cycle), cycle.foot))
    return [(kind, outlines_of(list(run))) for (kind, _), run in runs]
