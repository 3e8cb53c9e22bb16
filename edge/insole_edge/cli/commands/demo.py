"""`insole demo`."""

from argparse import Namespace

from insole_device.files.temporary import temporary_folder
from insole_device.sources import open_source
from insole_edge.cli.commands.run import run
from insole_edge.cli.console import Console
from insole_edge.cli.replaying import show_walk
from insole_edge.gateway.counting import StepCounter
from insole_edge.gateway.enrolling import enrol
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.watching import recognise

WALKERS = ("ana", "bo", "cy")
STRANGER = "stranger"


def demo(arguments: Namespace, console: Console) -> None:
    console.say("All walkers here are simulated, so this shows the workings, not the accuracy.\n")
    with temporary_folder() as home, Gateway(home, arguments.model) as gateway:
        for name in WALKERS:
            source = f"sim:{name}"
            with open_source(source) as stream:
                cycles = StepCounter(source, stream, gateway.encoder, lambda _: None).count()
            enrolled = enrol(gateway, name, cycles, source=source)
            console.event(enrolled, f"enrolled {name} from {len(cycles)} steps")
        if arguments.http or arguments.mqtt:
            console.say("\nThey and a stranger now take turns in one pair of insoles; Ctrl-C ends it.")
            source = "sim:" + ",then=".join([*WALKERS, STRANGER]) + ",walk=2"
            own = {"home": home, "settings": None, "source": source, "id": arguments.id or "demo"}
            run(Namespace(**vars(arguments) | own), console)
            return
        for name in (*WALKERS, STRANGER):
            source = f"sim:{name},walk=2,seconds=20"
            title = f"\n{name} takes another walk" if name in WALKERS else "\na stranger walks"
            with open_source(source) as stream:
                show_walk(console, title, recognise(gateway, source, stream))
