"""`insole record`, `scan` and `status`."""

import contextlib
import io
import math
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from urllib.parse import urlsplit

import msgspec

from insole_device.captures.native import CaptureWriter
from insole_device.receiving.receiver import Receiver, received_stream
from insole_device.simulator.source import PREFIX, USUAL_SECONDS, Simulation
from insole_device.sources import first_seconds
from insole_device.transports.pairs import is_live
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import RATE_HZ
from insole_device.vocabulary.traffic import Record
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout, settings_of, source_name
from insole_edge.cli.wording import describe_facts, describe_wearer
from insole_edge.events import InsoleEvent, RecordedEvent
from insole_edge.events.status import SiteStatus
from insole_edge.gateway.daemon_client import ask_daemon, daemon_status
from insole_edge.gateway.live import WAIT_FOR_INSOLES_S, LiveTraffic, live_traffic
from insole_edge.gateway.pairing import nearby
from insole_edge.settings.home import find_home


def record(arguments: Namespace, console: Console) -> None:
    source = source_name(arguments)
    receiver, ticks = Receiver(source, named_layout(arguments)), 0
    writer = CaptureWriter(arguments.out)

    def written(batches: Iterator[list[Record]]) -> Iterator[list[Record]]:
        for batch in batches:
            writer.write(batch)
            yield batch

    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.closing(writer), _traffic(arguments) as (batches, _):
            stream = received_stream("live", receiver, written(batches), {}, wait_s=WAIT_FOR_INSOLES_S)
            console.note("recording; Ctrl-C ends it")
            with contextlib.suppress(KeyboardInterrupt):
                for block in first_seconds(stream, arguments.seconds or math.inf).blocks:
                    ticks = block.end
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
        if not writer.has_data:
            arguments.out.unlink()
    event = RecordedEvent(
        event="recorded",
        source=source,
        file=str(arguments.out),
        duration_s=ticks / RATE_HZ,
        links=receiver.summary(),
    )
    facts = {key: value for key, value in event.items() if key not in ("event", "source")}
    console.event(event, describe_facts(facts))


def _traffic(arguments: Namespace) -> contextlib.AbstractContextManager[LiveTraffic]:
    source, layout = arguments.source or "", named_layout(arguments)
    if source.startswith(PREFIX):
        batches = Simulation.parse(source).traffic(layout, arguments.seconds or USUAL_SECONDS)
        return contextlib.nullcontext(LiveTraffic(batches, None))
    if source and not is_live(source):
        raise InsoleError(
            f"{source} is not live, so there is nothing to record; use a pair's name, ble, serial:PORT, "
            "udp:PORT or sim:NAME"
        )
    return live_traffic(source, find_home(arguments.home), settings_of(arguments), layout)


def scan(arguments: Namespace, console: Console) -> None:
    found = nearby(
        find_home(arguments.home), settings_of(arguments), arguments.seconds, everything=arguments.all
    )
    for each in found:
        insole = msgspec.convert({"event": "insole", **asdict(each)}, InsoleEvent)
        signal_text = "connected" if insole["rssi"] is None else f"{insole['rssi']} dBm"
        kind = f"{insole['driver']} {insole['foot'] or ''}"
        console.event(
            insole,
            f"{insole['address']}  {kind:20}  {signal_text:9}  {insole['name']!r}",
        )
    if not found:
        console.note(
            "found no insoles; switch them on, and close any app that is connected to them. "
            "For a home-built one with services of its own, try --all"
        )


def status(arguments: Namespace, console: Console) -> None:
    home = find_home(arguments.home)
    answer = daemon_status(home)
    if answer is None:
        raise InsoleError(f"no daemon is running in {home}; start insole run, or name its --home")
    # People get each pair apart, and the faults in words, as sensor_warning.
    left_out = ("pairs", "sensor_faults")
    parts = [
        {key: value for key, value in each.items() if value is not None and key not in left_out}
        for each in (answer, *answer["pairs"])
    ]
    for part, pair in zip(parts[1:], answer["pairs"], strict=True):
        if "wearer" in pair:  # the daemon may be of an earlier release
            part["wearer"] = describe_wearer(pair["wearer"])
    if "site" in answer:
        parts[0]["site"] = _describe_site(answer["site"])
    console.event({"event": "status", **answer}, "\n\n".join(map(describe_facts, parts)))
    if arguments.qr:
        show_qr_code(home, console)


def _describe_site(site: SiteStatus) -> str:
    from insole_edge.site.age import describe_age

    lines = [f"the copy {describe_age(site['age_s'])}", site["problem"], *site["findings"]]
    return "; ".join(filter(None, lines))


def show_qr_code(home: Path, console: Console) -> None:
    import segno

    with ask_daemon(home, "page") as answer:
        link = answer.fields["link"] if answer else None
    if not link:
        raise InsoleError("the daemon serves no page; set listen under [http] in the settings")
    drawn = io.StringIO()
    segno.make(link, micro=False, error="l").terminal(drawn, border=2, compact=True)
    # A camera needs dark on light, whatever the terminal's own colours are.
    colours = "\x1b[97;40m{}\x1b[0m" if sys.stdout.isatty() else "{}"
    console.write(
        "\n".join(["", *map(colours.format, drawn.getvalue().splitlines())]), to_stderr=console.as_json
    )
    console.say(f"\n{link}\n")
    if urlsplit(link).hostname in ("127.0.0.1", "::1", "localhost"):
        console.note('warning: a phone cannot reach this; set listen = "0.0.0.0:8080" under [http]')
