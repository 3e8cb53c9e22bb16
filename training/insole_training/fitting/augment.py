"""Augments training steps: as if the insoles were put on again, mirrored, or of another kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insole_edge.model.preprocessing import Inputs, Preprocessing, distances
from insole_edge.steps.types import Cycle
from insole_training.insoles.kinds import any_build
from insole_training.insoles.rendering import body_weight, unloaded
from insole_training.recipe import Augmentation

_NEIGHBOUR_DISTANCE = 0.25  # of the foot's length


def take(inputs: Inputs, steps: np.ndarray) -> Inputs:
    return {name: values[steps] for name, values in inputs.items()}


def join(parts: list[Inputs]) -> Inputs:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def refitted(
    inputs: Inputs, settings: Augmentation, preprocessing: Preprocessing, rng: np.random.Generator
) -> Inputs:
    """Give each step a random gain at every position, and pass some load between neighbouring ones."""
    if "pressure" not in inputs or not (settings.gain or settings.bleed):
        return inputs
    pressure = inputs["pressure"]
    steps, channels, _ = pressure.shape
    gaps = distances(preprocessing.positions, preprocessing.positions)
    neighbours = np.kron(np.eye(2), (gaps > 0) & (gaps < _NEIGHBOUR_DISTANCE))
    mixing = np.eye(channels) + neighbours * rng.normal(0, settings.bleed, (steps, channels, channels))
    changed = np.maximum(mixing @ (pressure * rng.lognormal(0, settings.gain, (steps, channels, 1))), 0)
    changed *= pressure.sum(axis=(1, 2), keepdims=True) / changed.sum(axis=(1, 2), keepdims=True).clip(1e-9)
    return inputs | {"pressure": changed.astype(np.float32)}


def mirrored(inputs: Inputs) -> Inputs:
    """Exchange left and right, which makes someone else. Each foot's curves must have their own time."""
    log_duration, right_off, right_strike, left_off = inputs["timing"].T
    timing = [log_duration, left_off - right_strike, 1 - right_strike, 1 - right_strike + right_off]
    curves = {name: np.roll(values, values.shape[1] // 2, axis=1) for name, values in inputs.items()}
    return curves | {"timing": np.stack(timing, axis=1)}


def on_other_insoles(cycles: Sequence[Cycle], share: float, rng: np.random.Generator) -> list[Cycle]:
    """Render a share of the steps, each on insoles that are drawn at random."""
    weight = body_weight(cycles)

    def rendered(cycle: Cycle) -> Cycle:
        layout = cycle.channels.layout
        pressure = cycle.values[:, :, : layout.sensors].astype(np.float64)
        channels, values = any_build(layout, rng).measure(layout, (pressure - unloaded(pressure)) / weight)
        return replace(cycle, channels=channels, values=values.astype(np.float32))

    return [rendered(each) if rng.random() < share else each for each in cycles]
