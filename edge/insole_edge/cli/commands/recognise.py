"""`insole enroll` and `verify`."""

from argparse import Namespace
from contextlib import suppress

from insole_device.transports.pairs import is_live
from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import home_of, open_gateway, open_stream, settings_of, source_name
from insole_edge.cli.wording import describe_decision, describe_progress, describe_recent, describe_standing
from insole_edge.events import StepEvent
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.gateway.enrolling import enrol_recent, enrol_walker
from insole_edge.gateway.sources import owner_of, recent_number
from insole_edge.gateway.verifying import standing_acceptance, verify_walker
from insole_edge.settings.home import find_home
from insole_edge.store.records import clean_name

EXIT_NOT_ACCEPTED = 1


def enroll(arguments: Namespace, console: Console) -> None:
    name, recent = clean_name(arguments.name), recent_number(arguments.source)
    source = arguments.source if recent else source_name(arguments)

    def report(event: StepEvent) -> None:
        console.event(event)
        console.note(describe_progress(event))
        if is_live(source):
            progress = {key: event.get(key) for key in ("source", "counted", "needed", "reason")}
            progress["user"] = name
            with suppress(InsoleError), ask_daemon(find_home(arguments.home), "enrolling", progress=progress):
                pass  # for the live page, which is no reason to fail

    with open_gateway(arguments) as gateway:
        if recent:
            enrolled, wearing = enrol_recent(gateway, name, recent, add=arguments.add, label=arguments.label)
            console.note(f"took this wearing: {describe_recent(wearing)}")
        else:
            opening = open_stream(arguments, arguments.source, console)
            enrolled = enrol_walker(
                gateway, name, source, opening, report, add=arguments.add, label=arguments.label
            )
    if enrolled["resembles"]:
        console.note(
            f"warning: this walker already matches {', '.join(enrolled['resembles'])}, so the gateway may "
            "mix them up or accept neither. If they are one person, delete one of the names"
        )
    console.event(
        enrolled,
        f"enrolled {enrolled['user']}"
        + (f" by the {enrolled['foot']} foot alone" if "foot" in enrolled else "")
        + (", in place of the earlier enrolment" if enrolled["replaced"] else ""),
    )


def verify(arguments: Namespace, console: Console) -> int:
    source = source_name(arguments)
    with open_gateway(arguments) as gateway:
        if arguments.within:
            if standing := standing_acceptance(gateway, arguments.name, arguments.source, arguments.within):
                console.event(standing, describe_standing(standing))
                return 0
            console.note(
                f"{arguments.name} was not accepted that lately, or not known since; that takes a walk"
            )
        opening = open_stream(arguments, arguments.source, console, patient=False)
        owner = owner_of(arguments.source, home_of(arguments), settings_of(arguments))
        decision = verify_walker(gateway, arguments.name, source, opening, console.event, console.say, owner)
    if decision is None:
        return EXIT_NOT_ACCEPTED
    console.event(decision, describe_decision(decision).strip())
    return 0 if decision["state"] == "accepted" else EXIT_NOT_ACCEPTED
