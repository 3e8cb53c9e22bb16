"""One walk as a table of steps with their curves and embeddings, and the comparison of two walks."""

from contextlib import AbstractContextManager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from insole_device.transports.pushed import SampleSource, pushed_stream
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import FEET, Channels, Floats, Stream
from insole_edge.analysis.reading import Place, Reading
from insole_edge.analysis.signatures import (
    Signature,
    embedded,
    fused_columns,
    require_portable,
    score_of,
    too_few_steps,
    usual_steps,
)
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.scoring.templates import usual_foot
from insole_edge.steps.phases import interpolate
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.timing import StepTimes
from insole_edge.steps.types import Step

File = str | PathLike[str]
Samples = ArrayLike | tuple[ArrayLike | None, ArrayLike | None]

_CURVE_POINTS = 101
_IMU_COLUMNS = 6
_ARRAYS = "the arrays"


class Walk:
    """A recording that has been cut into steps. `read_walk` makes one.

    `steps` maps each column's name to an array with a value for each step, usable or not.
    `channels` names the second axis of `curves`.
    """

    def __init__(self, source: str, channels: Channels, steps: list[Step], reading: Reading) -> None:
        self.source = source
        self.channels = channels.headings
        rows = list(map(StepTimes.of, steps))
        self.steps: dict[str, NDArray[Any]] = {
            name: np.array([getattr(row, name) for row in rows], kind if kind in (float, bool) else object)
            for name, kind in StepTimes.__annotations__.items()
        }
        self._cycles, self._reading = [step.cycle for step in steps if step.cycle], reading

    def __repr__(self) -> str:
        return f"<Walk {self.source}: {len(self._cycles)} of {len(self.steps['t'])} steps usable>"

    @cached_property
    def curves(self) -> Floats:
        """The usable steps as (step, channel, point), from 0 to 100 % of each, in the recording's units."""
        curves = np.full((len(self._cycles), len(FEET), len(self.channels) // 2, _CURVE_POINTS), np.nan)
        for row, cycle in zip(curves, self._cycles, strict=True):
            moments = np.linspace(0, len(cycle.values) - 1, _CURVE_POINTS)
            for place, foot in enumerate(cycle.feet):
                row[foot] = interpolate(cycle.values[:, place].astype(float), moments).T
        return curves.reshape(len(curves), len(self.channels), _CURVE_POINTS)

    @cached_property
    def embeddings(self) -> NDArray[np.float32]:
        """The usable steps as (step, dimension). A step that lacks a foot or a signal of most is NaN."""
        encoder = self._reading.encoder
        usual = usual_steps(self._cycles, encoder)
        columns = fused_columns(self._cycles[usual[0]], encoder) if usual else []
        embeddings = np.full((len(self._cycles), len(columns)), np.nan, np.float32)
        embeddings[usual] = embedded([self._cycles[place] for place in usual], encoder)[:, columns]
        return embeddings

    def _signature(self, foot: int | None, encoder: Encoder) -> Signature:
        """Make the signature of both feet, or of that one alone."""
        cycles = [cycle for cycle in self._cycles if cycle.foot in (None, foot)]
        if foot is not None:
            cycles = [cycle.alone(foot) if cycle.foot is None else cycle for cycle in cycles]
        cycles = [cycles[place] for place in usual_steps(cycles, encoder)]
        if problem := too_few_steps(len(cycles)):
            raise InsoleError(f"{self.source}: {problem}; see insole steps, or record a longer walk")
        return Signature.of(cycles, embedded(cycles, encoder), encoder)


class Comparison(NamedTuple):
    """How alike two walks are, from -1 to 1. They seem to be the `same` person's from the `threshold` on."""

    score: float
    threshold: float
    same: bool

    def __bool__(self) -> bool:
        return self.same


def read_walk(
    source: File | Samples,
    rate_hz: float | None = None,
    *,
    imu: bool | None = None,
    layout: Place = None,
    settings: Place = None,
    model: Place = None,
) -> Walk:
    """Read a file, or `(left, right)` arrays of (time, channel) at `rate_hz`. A missing foot is None.

    A foot's channels are its pressures and then, with `imu`, ax, ay, az in g and gx, gy, gz in deg/s.
    """
    reading = Reading.named(layout, settings, model)
    if isinstance(source, str | PathLike):
        if rate_hz is not None or imu is not None:
            raise InsoleError(f"rate_hz and imu describe arrays, but {source} is a file; leave them out")
        name, opening = str(source), reading.open(source if isinstance(source, str) else Path(source))
    else:
        name, opening = _ARRAYS, _open_arrays(source, rate_hz, imu, reading)
    with opening as stream:
        return Walk(name, stream.channels, list(find_steps(stream)), reading)


def compare(a: Walk | File, b: Walk | File) -> Comparison:
    """Say whether two walks or files are one person's. Each needs 10 usable steps; their order is free."""
    walks = [each if isinstance(each, Walk) else read_walk(each) for each in (a, b)]
    both, encoder = f"{walks[0].source} and {walks[1].source}", walks[0]._reading.encoder
    if encoder.checksum != walks[1]._reading.encoder.checksum:
        raise InsoleError(f"{both} were read with different models; give read_walk the same for both")
    require_portable(encoder.manifest)
    lone_feet = {usual_foot(walk._cycles) for walk in walks if walk._cycles} - {None}
    if len(lone_feet) > 1:
        raise InsoleError(f"{both} have no foot in common; compare walks of the same feet")
    one, other = (walk._signature(next(iter(lone_feet), None), encoder) for walk in walks)
    if np.isnan(score := score_of(one, other, encoder.manifest)):
        raise InsoleError(
            f"{both} are of other insoles ({one.enrolment.hardware}, against {other.enrolment.hardware}); "
            "if they are not, give read_walk their layout"
        )
    threshold = max(one.threshold, other.threshold)
    return Comparison(score, threshold, score >= threshold)


def _open_arrays(
    samples: Samples, rate_hz: float | None, imu: bool | None, reading: Reading
) -> AbstractContextManager[Stream]:
    if rate_hz is None:
        raise InsoleError("arrays do not say their rate; give rate_hz")
    feet = _by_foot(samples)
    width = next(iter(feet.values())).shape[1]
    if imu is None and any(map(_ends_with_rotation, feet.values())):
        raise InsoleError(
            f"the last columns of {_ARRAYS} go far below zero, as a gyroscope's do; say imu=True, or "
            "imu=False if they are pressures"
        )
    if imu and width < _IMU_COLUMNS:
        raise InsoleError(f"{_ARRAYS} have {width} columns a foot; an IMU needs ax, ay, az, gx, gy and gz")
    source = SampleSource(
        width - _IMU_COLUMNS if imu else width, imu=bool(imu), rate_hz=rate_hz, name=_ARRAYS
    )
    for foot, values in feet.items():
        source.push(np.arange(len(values)) / rate_hz, **{foot: values})
    source.close()
    return pushed_stream(source, reading.layout, np.inf)


def _by_foot(samples: Any) -> dict[str, Floats]:
    form = "give (left, right), each as (time, channel), or one array as (time, foot, channel)"
    try:
        pair = samples if isinstance(samples, tuple | list) else np.asarray(samples, float).swapaxes(0, 1)
        feet = {
            foot: np.asarray(each, float) for foot, each in zip(FEET, pair, strict=True) if each is not None
        }
    except (TypeError, ValueError):
        raise InsoleError(f"{_ARRAYS} are not two feet's numbers; {form}") from None
    if not feet or any(each.ndim != 2 or len(each) <= each.shape[1] for each in feet.values()):
        shapes = " and ".join(str(each.shape) for each in feet.values()) or "no foot"
        raise InsoleError(f"{_ARRAYS} have the shapes {shapes}; {form}")
    return feet


def _ends_with_rotation(values: Floats) -> bool:
    last = np.nan_to_num(values[:, -3:])
    low, high = last.min(axis=0), last.max(axis=0)
    return bool(np.all((low < -0.1 * high) & (high > -0.1 * low)))
