"""Measures the guard against replays on the people of gaitpdb who are new to the shipped model."""

import argparse
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Floats
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.outlines import Outlines, outlines_of
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.replay_guard import ReplayGuard, SeenSteps, Verdict
from insole_training.datasets import list_dataset
from insole_training.datasets.walks import Walk
from insole_training.evaluation.subjects import EnrolledSubjects, held_out_split
from insole_training.insoles.rendering import samples_of


def disguised(values: Floats, rng: Generator, noise: float = 0.01) -> Floats:
    """Shifted by a part of a sample, rescaled, offset, and with `noise` of each channel's range."""
    part = rng.uniform()
    shifted = (1 - part) * values[:-1] + part * values[1:]
    spans = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    gains = rng.uniform(0.5, 2) * rng.uniform(0.97, 1.03, spans.shape)
    return gains * (shifted + spans * (rng.uniform(0, 0.2) + noise * rng.normal(size=shifted.shape)))


def _left_foot(values: Floats, rng: Generator) -> Floats:
    values = disguised(values, rng)
    values[:, 1] = np.nan
    return values


_DISGUISES: dict[str, Callable[[Floats, Generator], Floats]] = {
    "as it was": lambda values, _: values,
    "rescaled, shifted, 1 % noise": disguised,
    "the same, one foot only": _left_foot,
    "rescaled, shifted, 3 % noise": lambda values, rng: disguised(values, rng, 0.03),
}


class _Memory:
    """One user's, in place of the store."""

    def __init__(self, walks: Sequence[Outlines]) -> None:
        self.walks = list(walks)
        self._seen = SeenSteps(np.concatenate(walks))

    def recall(self, user: str, kind: str) -> Callable[[Outlines], Verdict]:
        return self._seen.verdict

    def remember(self, user: str, kind: str, outlines: Outlines) -> None:
        self.walks.append(outlines)
        self._seen = SeenSteps(np.concatenate(self.walks))


def _outcome(channels: Channels, values: Floats, gallery: Gallery, memory: _Memory | None) -> Counter[str]:
    guard = ReplayGuard(memory) if memory else None
    events = Recognizer("", channels, gallery, guard=guard).push(Block(0, values))
    if guard:
        guard.start_anew()
    times = [event["t"] for event in events if event.get("state") == "accepted"]
    return Counter(
        walks=1,
        accepted=int(bool(times)),
        within_15_s=int(min(times, default=99) <= 15),
        called_a_replay=int(any(event.get("reason") == "replayed steps" for event in events)),
    )


def _measure(first: Walk, walks: Sequence[Walk], gallery: Gallery, rows: dict[str, Counter[str]]) -> None:
    rng, memory = np.random.default_rng(int(first.digest, 16)), _Memory([outlines_of(first.cycles)])

    def count(row: str, values: Floats, memory: _Memory | None) -> Counter[str]:
        outcome = _outcome(first.channels, values, gallery, memory)
        rows.setdefault(row, Counter()).update(outcome)
        return outcome

    seen = [first]
    for walk in walks:
        count("new walks, no guard", samples_of(walk), None)
        if count("new walks", samples_of(walk), memory)["accepted"]:
            seen.append(walk)
    for walk in seen:
        for name, disguise in _DISGUISES.items():
            values = disguise(samples_of(walk)[rng.integers(10 * RATE_HZ) :], rng)
            count(f"{name}, no guard", values, None)
            count(name, values, _Memory(memory.walks))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.replay_guard", description=__doc__)
    parser.add_argument("data", metavar="GAITPDB")
    dataset = list_dataset(parser.parse_args().data).read(None, lambda _: None, None)
    split = held_out_split(read_bundle(DEFAULT_BUNDLE), dataset)
    subjects = EnrolledSubjects(split.bundle, split.test)
    rows: dict[str, Counter[str]] = {}
    for person, first in subjects.firsts.items():
        walks = [walk for walk in split.test.walks if walk.file.person == person and walk is not first]
        _measure(first, walks, subjects.gallery([person]), rows)
    print(f"{len(subjects.firsts)} people")
    for name, counts in rows.items():
        print(f"{name:42}", ", ".join(f"{what} {count}" for what, count in counts.items()))


if __name__ == "__main__":
    main()
