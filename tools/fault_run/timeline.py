"""What really happened, what each output showed, and where the two break the rule."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

LIMIT_S = 8
HANDOVER_LIMIT_S = 20  # ten steps, after an outage that is too short to end the wearing


@dataclass(frozen=True)
class Span:
    user: str
    start: float
    end: float


@dataclass
class Timeline:
    """One user at a time, by the monotonic clock. One thread writes it."""

    spans: list[Span] = field(default_factory=list)

    @property
    def user(self) -> str | None:
        return self.spans[-1].user if self.spans and self.spans[-1].end > time.monotonic() else None

    @property
    def left_s(self) -> float:
        return self.spans[-1].end - time.monotonic() if self.spans else 0

    def set(self, user: str | None, for_s: float = math.inf) -> None:
        now, earlier = time.monotonic(), self.user
        if earlier is not None:
            self.spans[-1] = replace(self.spans[-1], end=now + for_s if user == earlier else now)
        if user not in (None, earlier):
            self.spans.append(Span(user, now, now + for_s))

    def until(self, end: float) -> list[Span]:
        return [Span(each.user, each.start, min(each.end, end)) for each in self.spans]


class Condition(dict[str, Timeline]):
    """Something that holds for all of these users, or for none."""

    def __init__(self, users: Iterable[str]) -> None:
        super().__init__({user: Timeline() for user in users})
        self.holds = False

    def set(self, holds: bool) -> None:
        self.holds = holds
        for user, timeline in self.items():
            timeline.set(user if holds else None)


def staleness(shown: Span, true: list[Span]) -> float:
    """The longest that the user was shown after something last held of them. Infinite if it never had."""
    own = [span for span in true if span.user == shown.user and span.start <= shown.end]
    if not own or own[0].start > shown.start:
        return math.inf
    gap_ends = [*(span.start for span in own[1:]), shown.end]
    gaps = zip((span.end for span in own), gap_ends, strict=True)
    return max([0, *(end - start for start, end in gaps if end >= shown.start)])


def without(spans: list[Span], gaps: list[Span]) -> list[Span]:
    """The parts of the spans that lie in none of the gaps."""
    for gap in gaps:
        before = [Span(each.user, each.start, min(each.end, gap.start)) for each in spans]
        after = [Span(each.user, max(each.start, gap.end), each.end) for each in spans]
        spans = [each for each in before + after if each.start < each.end]
    return spans
