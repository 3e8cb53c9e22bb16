"""`insole replay`."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from insole_device.system.machine import usable_cores
from insole_edge.cli.console import Console
from insole_edge.cli.options import open_gateway
from insole_edge.cli.replaying import replay_file
from insole_edge.cli.sources import Sources
from insole_edge.gateway.gateway import Gateway

_BYTES_A_WORKER = 2_000_000  # with less to read, starting it takes longer than it saves


def replay(arguments: Namespace, console: Console) -> None:
    sources = Sources(arguments.files, arguments, console)
    with open_gateway(arguments) as gateway:
        if not gateway.users.entries():
            console.note("warning: nobody is enrolled, so every walker is rejected; see insole enroll")
        if (jobs := _jobs(arguments, sources, gateway)) > 1:
            from insole_edge.cli.replay_workers import replay_side_by_side

            replay_side_by_side(arguments, sources, console, jobs)
        else:
            for source in sources.names:
                with sources.trying(source):
                    replay_file(arguments, gateway, source, console)
    sources.raise_if_any_failed()


def _jobs(arguments: Namespace, sources: Sources, gateway: Gateway) -> int:
    """How many files to replay at once."""
    leaves_traces = gateway.adapt or gateway.guard.replays  # which bear on the next file
    sizes = [_size(source) for source in sources.names]
    model_is_piped = gateway.encoder.path and _size(str(gateway.encoder.path)) is None
    if leaves_traces or arguments.realtime or None in sizes or model_is_piped:
        return 1
    worthwhile = sum(filter(None, sizes)) // _BYTES_A_WORKER
    return min(arguments.jobs or min(usable_cores(), worthwhile), len(sizes))


def _size(source: str) -> int | None:
    """None for all but a file that another process can open too."""
    path = Path(source)
    with suppress(OSError):
        if path.is_file() and not source.startswith(("/dev/std", "/dev/fd/", "/proc/")):
            return path.stat().st_size
    return None
