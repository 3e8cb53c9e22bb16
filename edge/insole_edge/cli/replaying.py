"""Replaying one file, and showing its events."""

from argparse import Namespace
from collections.abc import Iterator

from insole_edge.cli.console import Console
from insole_edge.cli.options import home_of, open_stream, settings_of
from insole_edge.cli.wording import describe_change, describe_step
from insole_edge.events import WalkEvent
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.sources import owner_of
from insole_edge.gateway.watching import recognise


def replay_file(arguments: Namespace, gateway: Gateway, source: str, console: Console) -> None:
    owner = arguments.owner or owner_of(source, home_of(arguments), settings_of(arguments))
    with open_stream(arguments, source, console) as stream:
        show_walk(
            console, source, recognise(gateway, source, stream, only=owner, all_scores=arguments.scores)
        )


def show_walk(console: Console, title: str, events: Iterator[WalkEvent]) -> None:
    console.say(title)
    decided = False
    for event in events:
        if event["event"] == "step":
            console.event(event, describe_step(event) if "scores" in event else None)
        else:
            decided |= event["event"] == "decision"
            console.event(event, describe_change(event))
    if not decided:
        console.say("  undecided: too few usable steps, or two users match alike; see insole steps")
