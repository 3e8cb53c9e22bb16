"""What the guard against replays has seen of each user: their enrolments, and their last accepted steps."""

import itertools
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.outlines import Outlines, outline_kind, outlines_of
from insole_edge.recognition.replay_guard import MOST_REMEMBERED, SeenSteps, Verdict
from insole_edge.steps.types import Cycle
from insole_edge.store.database import StoreUnavailableError
from insole_edge.store.seen_steps import check_room, remember_steps, remembered_steps

_MOST_LOADED = 16  # users at a time
_RETRY_S = 2

Judge = Callable[[Outlines], Verdict]


class ReplayMemory:
    """Loads a user's steps when they are first needed. `later` runs a job on the store, now or soon.

    While it cannot write, it has a `problem` and vouches for nobody: that walk could be accepted again.
    """

    def __init__(self, later: Callable[[Callable[[Gateway], object]], None]) -> None:
        self.problem: str | None = None
        self._later = later
        self._judges: dict[tuple[str, str], Judge] = {}
        self._unsaved: deque[tuple[str, str, Outlines]] = deque()
        self._has_room = False
        self._retry_at = 0.0

    def recall(self, user: str, kind: str) -> Judge | None:
        def load_once(gateway: Gateway) -> None:
            if (user, kind) not in self._judges:
                self._load(gateway, user, kind)

        self.look_for_room()
        if (user, kind) not in self._judges:
            self._later(load_once)
        return self._judges.get((user, kind)) if self._has_room else None

    def remember(self, user: str, kind: str, outlines: Outlines) -> None:
        self._unsaved.append((user, kind, outlines))
        self._later(self._save)

    def require_room(self, gateway: Gateway) -> None:
        """Raise now, so that nobody walks in vain."""
        try:
            check_room(gateway.database)
        except StoreUnavailableError as error:
            raise InsoleError(_describe(error)) from None
        self._has_room = True

    def look_for_room(self) -> None:
        """Try now and then whether the store can be written, until it can."""
        if not self._has_room and time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _RETRY_S
            self._later(self._save)

    def _save(self, gateway: Gateway) -> None:
        try:
            while self._unsaved:
                user, kind, outlines = self._unsaved[0]
                remember_steps(gateway.database, user, kind, outlines)
                self._unsaved.popleft()
                try:
                    self._load(gateway, user, kind)
                except InsoleError:
                    self.forget()  # or a judge would lack these steps
                    raise
            if not self._has_room:
                check_room(gateway.database)
        except InsoleError as error:
            if not self.problem:
                warn(_describe(error))
            self._has_room, self.problem = False, _describe(error)
            self._retry_at = time.monotonic() + _RETRY_S
        else:
            self._has_room, self.problem = True, None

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


def _describe(error: InsoleError) -> str:
    return f"the guard against replays cannot remember steps, so nobody is accepted: {error}"


def remember_walk(gateway: Gateway, user: str, cycles: Sequence[Cycle]) -> None:
    for kind, outlines in _runs(cycles[:MOST_REMEMBERED]):
        remember_steps(gateway.database, user, kind, outlines)


def _runs(cycles: Sequence[Cycle]) -> list[tuple[str, Outlines]]:
    runs = itertools.groupby(cycles, lambda cycle: (outline_kind(cycle), cycle.foot))
    return [(kind, outlines_of(list(run))) for (kind, _), run in runs]
