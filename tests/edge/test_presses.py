"""Telling a finger's press from noise."""

import numpy as np
import pytest

from insole_device.vocabulary.samples import Block
from insole_edge.steps.presses import PressCheck

NOISE = np.random.default_rng(0).normal(0, 1, (600, 2, 3))
PRESS = np.zeros((600, 2, 3))
PRESS[200:260, 0, 1] = 1


@pytest.mark.parametrize(
    "values",
    [
        220 + 3 * NOISE + 400 * PRESS,
        1e-3 * (4095 + NOISE - 900 * PRESS),
        PRESS,
        (NOISE > 2) + 20 * PRESS,
        NOISE + 900 * PRESS + 20 * np.roll(PRESS, 1, axis=2),
    ],
    ids=["over an offset", "falling", "a switch", "a flickering converter", "crosstalk"],
)
def test_only_the_pressed_sensor_answers(values):
    blocks = [Block(start, values[start : start + 7]) for start in range(0, 600, 7)]
    check = PressCheck(3, 0)
    check.take(blocks[:25])
    assert not check.pressed.any()
    check.take(blocks[:35])
    assert check.glow[0, 1] > 0.9
    check.take(blocks)
    assert np.argwhere(check.pressed).tolist() == [[0, 1]]
    assert check.glow.max() < 0.1
