"""`insole run`."""

import functools
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

import msgspec

from insole_device.captures.native import CaptureWriter
from insole_device.simulator.source import PREFIX, Simulation
from insole_device.transports.link_thread import LinkThread
from insole_device.transports.pairs import Pair, is_live
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.traffic import Record
from insole_edge.cli.console import Console, as_json_line, for_terminal
from insole_edge.cli.options import named_layout, open_gateway, open_stream, resolve_source, settings_of
from insole_edge.cli.wording import describe_change
from insole_edge.daemon.loop import Daemon
from insole_edge.events import WalkEvent
from insole_edge.gateway.people import EnrolledPeople, LivePeople
from insole_edge.outputs.base import Output
from insole_edge.outputs.outbox import Outbox
from insole_edge.outputs.printed import Printed
from insole_edge.settings.file import ANY_PAIR, Settings
from insole_edge.settings.home import default_id, find_home, owning_radio
from insole_edge.settings.options import HistoryOptions

Log = Callable[[str], None]


def run(arguments: Namespace, console: Console) -> None:
    home, settings = find_home(arguments.home), settings_of(arguments)
    resolve_source(arguments)
    pairs = _live_pairs(arguments, settings)
    if arguments.record and len(pairs) != 1:
        raise InsoleError("--record needs exactly one live pair; name it with --from")
    # A file can wait for the site, the store and its reader; a walker cannot.
    is_paced = bool(pairs) or arguments.realtime
    with ExitStack() as stack:
        stack.enter_context(owning_radio(home))
        gateway = stack.enter_context(open_gateway(arguments, patient=not is_paced))
        log = stack.enter_context(Outbox[str](functools.partial(_write_line, sys.stderr))).put
        warnings.simplefilter("always", InsoleWarning)  # "default" would remember each text for ever
        warnings.showwarning = lambda message, *_, **__: log(f"warning: {message}")
        people = stack.enter_context(LivePeople(gateway) if is_paced else EnrolledPeople(gateway))
        printed = Printed(functools.partial(_show, console.as_json), patient=not is_paced)
        stdout = stack.enter_context(printed.outbox)
        outputs = [printed, *_outputs(arguments, settings, pairs, people, stack, log)]
        capture = _capturing(arguments.record, stack, log) if arguments.record else None
        links = stack.enter_context(LinkThread(settings.adapter))
        daemon = Daemon(home, people, links, outputs, log, all_scores=arguments.scores)

        def stop(*_: object) -> None:
            daemon.stopping, stdout.patient = True, False

        for number in (signal.SIGTERM, signal.SIGINT):
            stack.callback(signal.signal, number, signal.signal(number, stop))
        if pairs:
            daemon.serve(pairs, capture)
        else:
            daemon.play(
                arguments.source, stack.enter_context(open_stream(arguments, arguments.source, console))
            )


def _outputs(
    arguments: Namespace,
    settings: Settings,
    pairs: dict[str, Pair],
    people: EnrolledPeople,
    stack: ExitStack,
    log: Log,
) -> Iterator[Output]:
    """Each loads its libraries only if it is asked for."""
    gateway = arguments.id or settings.id or default_id(find_home(arguments.home))
    history = None
    if arguments.history or settings.history:
        from insole_edge.outputs.history import History

        history = stack.enter_context(History(people, (settings.history or HistoryOptions()).keep, log))
        yield history
    if (listen := arguments.http or settings.http.listen) is not None:
        from insole_edge.outputs.history import Journal
        from insole_edge.outputs.metrics import Metrics
        from insole_edge.outputs.web import access, live_view, managing, server

        allowed = access.Access(msgspec.structs.replace(settings.http, listen=listen), settings.folder)
        view, counted = live_view.LiveView(people, gateway, manages=settings.http.manage), Metrics()
        manager = None
        if settings.http.manage:
            journal = history or Journal(people)
            manager = managing.Manager(people, view, journal)
            yield from (manager,) if history else (manager, journal)
        log(f"the page is at {stack.enter_context(server.serving(allowed, view, counted, manager))}")
        yield from (view, counted)
    if url := arguments.mqtt or settings.mqtt.url:
        from insole_edge.outputs.mqtt import Mqtt

        names = {source: pair.name for source, pair in pairs.items()} or {arguments.source: ""}
        configured = {pair.source: pair.name for pair in settings.pairs}
        options = msgspec.structs.replace(settings.mqtt, url=url)
        mqtt = stack.enter_context(Mqtt(options, settings.folder, gateway, names, configured, log))
        if not pairs:
            mqtt.await_first_try()
        yield mqtt


def _live_pairs(arguments: Namespace, settings: Settings) -> dict[str, Pair]:
    """Empty for a source that ends."""
    source = arguments.source
    if source is None:
        sources = [pair.source for pair in settings.pairs] or [ANY_PAIR]
    elif is_live(source) or (source.startswith(PREFIX) and Simulation.parse(source).seconds is None):
        sources = [source]
    else:
        return {}
    return {source: settings.pair(source, named_layout(arguments)) for source in sources}


def _capturing(path: Path, stack: ExitStack, log: Log) -> Callable[[list[Record]], None]:
    writer = stack.enter_context(closing(CaptureWriter(path)))

    def write(records: list[Record]) -> None:
        try:
            writer.write(records)
        except InsoleError as error:
            log(f"warning: {error}")
            raise

    return stack.enter_context(Outbox(write)).put


def _show(as_json: bool, event: WalkEvent) -> None:
    if as_json:
        _write_line(sys.stdout, as_json_line(event))
    elif event["event"] != "step":
        _write_line(sys.stdout, f"{event.get('pair', event['source'])} {describe_change(event)}")


def _write_line(stream: TextIO, line: str) -> None:
    """Past the stream's buffer: a thread stuck with the buffer's lock would keep Python from ending."""
    content = f"{for_terminal(line)}\n".encode(stream.encoding, "backslashreplace")
    while content:
        content = content[os.write(stream.fileno(), content) :]
