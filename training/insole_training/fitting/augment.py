"""Changes to training steps that imitate sensors put on again, and other insoles."""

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
    """Each step with a random gain on every site, and some load passed between neighbouring sites."""
    if "pressure" not in inputs or not (settings.gain or settings.bleed):
        return inputs
    pressure = inputs["pressure"]
    steps, channels, _ = pressure.shape
    apart = distances(preprocessing.sites, preprocessing.sites)
    neighbours = np.kron(np.eye(2), (apart > 0) & (apart < _NEIGHBOUR_DISTANCE))
    mixing = np.eye(channels) + neighbours * rng.normal(0, settings.bleed, (steps, channels, channels))
    changed = np.maximum(mixing @ (pressure * rng.lognormal(0, settings.gain, (steps, channels, 1))), 0)
    changed *= pressure.sum(axis=(1, 2), keepdims=True) / changed.sum(axis=(1, 2), keepdims=True).clip(1e-9)
    return inputs | {"pressure": changed.astype(np.float32)}


def mirrored(inputs: Inputs) -> Inputs:
    """The person with left and right exchanged, who counts as someone else. Needs stance alignment."""
    log_duration, right_off, right_strike, left_off = inputs["timing"].T
    timing = [log_duration, left_off - right_strike, 1 - right_strike, 1 - right_strike + right_off]
    curves = {name: np.roll(values, values.shape[1] // 2, axis=1) for name, values in inputs.items()}
    return curves | {"timing": np.stack(timing, axis=1)}


def on_other_insoles(cycles: Sequence[Cycle], share: float, rng: np.random.Generator) -> list[Cycle]:
    """A share of the steps, each as insoles drawn at random would have measured it."""
    weight = body_weight(cycles)

    def rendered(cycle: Cycle) -> Cycle:
        layout = cycle.channels.layout
        pressure = cycle.values[:, :, : layout.sensors].astype(np.float64)
        channels, values = any_build(layout, rng).measure(layout, (pressure - unloaded(pressure)) / weight)
        return replace(cycle, channels=channels, values=values.astype(np.float32))

    return [rendered(each) if rng.random() < share else each for each in cycles]
