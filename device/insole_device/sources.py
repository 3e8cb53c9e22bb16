"""From a SOURCE as users write it to a stream of samples."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from insole_device.errors import InsoleError
from insole_device.files import open_unpacked
from insole_device.layouts import BRILLIANT_SOLE, Layout
from insole_device.recordings import read_recording
from insole_device.samples import Stream
from insole_device.simulator.walk import simulate

_SIM_OPTION = re.compile(r",(walk|seconds)=(\d{1,9})$")


@contextmanager
def open_source(source: str | Path, layout: Layout | None = None) -> Iterator[Stream]:
    """`layout` names the insole where the source does not. A `Path` is always a file."""
    if isinstance(source, str) and source.startswith("sim:"):
        yield _simulated(source, layout)
        return
    with open_unpacked(Path(source)) as file:
        yield read_recording(Path(source), file, layout)


def _simulated(source: str, layout: Layout | None) -> Stream:
    name, options = source.removeprefix("sim:"), {}
    while option := _SIM_OPTION.search(name):
        name, options[option[1]] = name[: option.start()], int(option[2])
    if not name or "=" in name:
        raise InsoleError(f"cannot read {source!r}; write sim:NAME or sim:NAME,walk=2,seconds=30")
    return simulate(name, layout=layout or BRILLIANT_SOLE, **options)
