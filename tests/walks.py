"""Simulated walks as arrays, streams and files."""

import functools

import numpy as np

from insole_device.recordings import plain
from insole_device.simulator.walk import simulate
from insole_device.sources import open_source
from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.samples import Block, Stream
from insole_edge.steps.segmenter import find_steps

BODY_WEIGHT_N = 1000  # as gaitpdb's sensors read it
# People of gaitpdb on whom neither the shipped model nor any setting was fitted.
WALKED_AGAIN = [
    "GaCo03",
    "GaCo04",
    "GaCo05",
    "GaCo15",
    "GaPt07",
    "GaPt16",
    "GaPt19",
    "GaPt22",
    "GaPt26",
    "GaPt32",
]
STRANGERS = [
    "JuCo11",
    "JuPt12",
    "JuPt17",
    "JuPt19",
    "SiCo27",
    "SiCo29",
    "SiPt13",
    "SiPt16",
    "SiPt23",
    "SiPt28",
]
UNSEEN = [*WALKED_AGAIN, *STRANGERS, "JuPt11", "JuPt28", "JuPt29", "SiPt30", "SiPt34"]
# The same of Felius et al.: healthy people with two days, and others with at least the second.
TWO_DAYS, SECOND_DAY_ONLY = ["H1", "H13", "H15"], ["H9", "H16", "S010P", "S013P"]


def values_of(stream):
    """(time, foot, channel), with NaN where the stream skips."""
    blocks = list(stream.blocks)
    values = np.full((blocks[-1].end, 2, stream.channels.width), np.nan)
    for block in blocks:
        values[block.start : block.end] = block.values
    return values


@functools.cache
def recorded(path):
    """The channels and values of a real walk. Many tests share them, so they cannot be changed in place."""
    with open_source(path) as stream:
        values = values_of(stream)
    values.flags.writeable = False
    return stream.channels, values


def simulated(name="ana", seconds=20, walk=1, layout=GAITPDB):
    stream = simulate(name, seconds=seconds, walk=walk, layout=layout)
    return stream.channels, values_of(stream)


def stream_of(channels, values, size=None):
    size = size or len(values)
    blocks = (Block(start, values[start : start + size]) for start in range(0, len(values), size))
    return Stream("test", channels, blocks)


def cycles_of(name="ana", **options):
    return [step.cycle for step in find_steps(stream_of(*simulated(name, **options))) if step.cycle]


def write_csv(path, channels, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        plain.write(stream_of(channels, values), file)
    return path


def on_insoles(insoles, walk, folder, seconds=60):
    """A gaitpdb walk as those insoles would have measured it, in a plain file."""
    forces = recorded(walk)[1][: 100 * seconds] / BODY_WEIGHT_N
    return write_csv(folder / f"{walk.name[:9]}.csv", *insoles.measure(GAITPDB, forces))


def write_people(folder, count, seconds=20):
    for person in range(count):
        for walk in (1, 2):
            write_csv(folder / f"p{person}" / f"walk{walk}.csv", *simulated(f"p{person}", seconds, walk))
    return folder


def felius_files(name, motion, late_s=0, stretch=1):
    """Each foot's text at 102 Hz. The right one starts `late_s` later, and its clock is off by `stretch`."""
    files, ticks = {}, np.arange(len(motion))
    for foot, side, start_s, interval_s in (
        (0, "left", -late_s, 0.0098),
        (1, "right", late_s, 0.0098 * stretch),
    ):
        at = 100 * np.arange(max(start_s, 0), ticks[-1] / 100, interval_s)
        stamps = 4425 + 98 * np.arange(len(at))
        stamps[7::50] += 2048  # a flipped bit
        rows = np.column_stack([np.interp(at, ticks, column) for column in motion[:, foot].T])
        lines = (f"{n},{stamps[n]},{','.join(f'{cell:.3f}' for cell in row)}\n" for n, row in enumerate(rows))
        files[f"{name}_{side}foot.csv"] = ",T,ax,ay,az,gx,gy,gz\n" + "".join(lines)
    return files
