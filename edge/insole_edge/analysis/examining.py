"""Reduces one recording to what an audit needs of it. This is the part that the workers do."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from insole_device.file_sources import is_second_half
from insole_device.vocabulary.errors import InsoleError, collecting_warnings, describe_unexpected
from insole_device.vocabulary.samples import RATE_HZ, Block, Floats, Stream
from insole_edge.analysis.copies import Changes, changes_of
from insole_edge.analysis.reading import Reading
from insole_edge.analysis.signatures import Signature, embedded, fused_columns, score_of, usual_steps
from insole_edge.analysis.study import Filed
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.types import Step

_MOST_STEPS = 2000  # of a longer recording, evenly spaced ones are kept
_PIECE_TICKS = 600 * RATE_HZ  # landmarks are found in so much at a time
_CHANGE_SCORE = 0.3  # two parts of one recording that score less are two people's
_EDGE_STEPS = 5  # fewer at the start or the end may only be setting off or stopping
_MOST_CUTS = 400  # the places at which a change of wearer is looked for


@dataclass(frozen=True)
class Examined:
    """One recording, or the `error` that kept it from being read.

    It has no `signatures` if it has too few steps, and two if the wearer changes at `change_at` seconds.
    A file that `is_second_half` is read along with the other foot's, and has nothing else.
    """

    signatures: Sequence[Signature] = ()
    change_at: float | None = None
    steps: int = 0
    ticks: int = 0
    digest: str = ""
    changes: Sequence[Changes] = ()
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    is_second_half: bool = False


def examine(filed: Filed, reading: Reading, relative_to: Path | None = None) -> Examined:
    """Read one file. Whatever is wrong with it ends up in the result.

    `relative_to` is the caller's working directory, which need not be the worker's.
    """
    path, encoder = filed.path, reading.encoder
    if relative_to and relative_to != Path.cwd():
        path = relative_to / path
    with collecting_warnings() as warnings:
        try:
            if filed.has_partner and is_second_half(path, reading.open):
                return Examined(is_second_half=True)
            with reading.open(path) as stream:
                encoder.require(stream.channels, str(path))
                return replace(examine_stream(stream, encoder), warnings=warnings)
        except InsoleError as error:
            return Examined(error=str(error))
        except Exception as error:
            return Examined(error=f"{path}: {describe_unexpected(error)}; please report it")


def examine_stream(stream: Stream, encoder: Encoder) -> Examined:
    fingerprint, steps, count, every = _Fingerprint(stream), list[Step](), 0, 1
    for step in find_steps(fingerprint.stream):
        if step.cycle:
            if count % every == 0:
                steps.append(step)
            if len(steps) > _MOST_STEPS:
                steps, every = steps[::2], 2 * every
            count += 1
    usual = usual_steps([step.cycle for step in steps if step.cycle], encoder)
    signatures, change_at = _signatures_of([steps[place] for place in usual], encoder)
    return Examined(
        signatures,
        change_at,
        steps=count if signatures else len(usual),
        ticks=fingerprint.ticks,
        digest=fingerprint.digest.hexdigest(),
        changes=fingerprint.changes,
    )


def _signatures_of(steps: Sequence[Step], encoder: Encoder) -> tuple[list[Signature], float | None]:
    """Return one signature for each wearer, and the time at which the second begins."""
    cycles = [step.cycle for step in steps if step.cycle]
    if len(cycles) < ENROLMENT_STEPS:
        return [], None
    vectors = embedded(cycles, encoder)

    def signature(places: NDArray[np.intp]) -> Signature:
        return Signature.of([cycles[place] for place in places], vectors[places], encoder)

    places = np.arange(len(cycles))
    if len(cycles) >= 2 * ENROLMENT_STEPS:
        start, end = _most_unlike_run(vectors[:, fused_columns(cycles[0], encoder)])
        rest, run = signature(np.delete(places, slice(start, end))), signature(places[start:end])
        if score_of(rest, run, encoder.manifest) < _CHANGE_SCORE:
            return [rest, run], (steps[start - 1].end + steps[start].start) // 2 / RATE_HZ
    return [signature(places)], None


def _most_unlike_run(vectors: NDArray[np.float32]) -> tuple[int, int]:
    """Return the run of steps that explains the most variance against all the others, of 10 or more each.

    This is one round of circular binary segmentation. The run never begins the walk.
    """
    count = len(vectors)
    cuts = np.unique([*np.linspace(_EDGE_STEPS, count - _EDGE_STEPS, _MOST_CUTS).round().astype(int), count])
    sums = np.cumsum(vectors - vectors.mean(axis=0), axis=0, dtype=float)[cuts - 1]
    products = sums @ sums.T
    squares = np.diag(products)[:, None] + np.diag(products) - 2 * products
    lengths = cuts - cuts[:, None]
    allowed = (lengths >= ENROLMENT_STEPS) & (count - lengths >= ENROLMENT_STEPS)
    explained = np.where(allowed, squares / np.maximum(lengths * (count - lengths), 1), -1)
    start, end = divmod(int(explained.argmax()), len(cuts))
    return int(cuts[start]), int(cuts[end])


class _Fingerprint:
    """Takes what shows a copy from the samples as they pass, a piece at a time."""

    def __init__(self, stream: Stream) -> None:
        self.stream = replace(stream, blocks=self._passing(stream.blocks))
        self.ticks, self.digest = 0, hashlib.sha256()
        self.changes: list[Changes] = []

    def _passing(self, blocks: Iterator[Block]) -> Iterator[Block]:
        piece: list[Floats] = []
        piece_ticks = 0
        for block in blocks:
            self.digest.update(block.values.astype(np.float32).tobytes())
            self.ticks, piece_ticks = block.end, piece_ticks + len(block.values)
            piece.append(block.values)
            if piece_ticks >= _PIECE_TICKS:
                self._take(piece)
                piece, piece_ticks = [], 0
            yield block
        if piece:
            self._take(piece)

    def _take(self, piece: list[Floats]) -> None:
        self.changes += changes_of(self.stream.channels, np.concatenate(piece))
