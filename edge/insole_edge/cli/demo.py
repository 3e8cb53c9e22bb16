"""`insole demo`."""

import tempfile
import warnings
from argparse import Namespace
from pathlib import Path

from insole_device.errors import InsoleWarning
from insole_device.sources import open_source
from insole_edge.cli.console import Console
from insole_edge.cli.recognise import recognise, show_walk
from insole_edge.gateway import Gateway
from insole_edge.recognition.enrolment import collect_cycles

WALKERS = ("ana", "bo", "cy")
STRANGER = "stranger"


def demo(arguments: Namespace, console: Console) -> None:
    console.say("All walkers here are simulated, so this shows the workings, not the accuracy.\n")
    warnings.filterwarnings("ignore", ".*uncalibrated", InsoleWarning)
    with tempfile.TemporaryDirectory() as home, Gateway(Path(home), arguments.model) as gateway:
        for name in WALKERS:
            source = f"sim:{name}"
            with open_source(source) as stream:
                cycles = collect_cycles(source, stream, gateway.encoder, lambda _: None)
            enrolled = gateway.enrol(name, cycles)
            console.result(
                {"event": "enrolled", "source": source, "steps": len(cycles), **vars(enrolled)},
                f"enrolled {name} from {len(cycles)} steps",
            )
        for name in (*WALKERS, STRANGER):
            source = f"sim:{name},walk=2,seconds=20"
            title = f"\n{name} takes another walk" if name in WALKERS else "\na stranger walks"
            with open_source(source) as stream:
                show_walk(console, title, recognise(gateway, source, stream))
