import numpy as np

from insole_device.simulator.source import Simulation
from insole_device.sources import open_source
from tests.walks import values_of


def walk(source):
    with open_source(source) as stream:
        return values_of(stream)


def test_a_name_always_gives_the_same_walk_with_14_channels_a_foot():
    values = walk("sim:ana,seconds=10")
    assert values.shape == (1000, 2, 14)
    assert values.std(axis=0).min() > 0
    np.testing.assert_array_equal(values, walk("sim:ana,seconds=10"))


def test_other_names_and_other_walks_differ():
    values = walk("sim:ana,seconds=10")
    assert not np.allclose(values, walk("sim:bo,seconds=10"))
    assert not np.allclose(values, walk("sim:ana,walk=2,seconds=10"))


def test_the_swing_is_never_quite_unloaded():
    assert walk("sim:ana,seconds=10")[..., :8].sum(axis=2).min() > 0


def test_options_may_stand_in_any_order():
    orders = ("ana,then=bo,then=cy,walk=2,seconds=9", "ana,walk=2,then=bo,seconds=9,then=cy")
    first, second = (Simulation.parse(f"sim:{each}") for each in orders)
    assert first == second == Simulation("ana", 2, 9, "brilliant-sole", ("bo", "cy"))
