"""`insole backup` and `restore`."""

from argparse import Namespace

from insole_device.vocabulary.visible_text import visible
from insole_edge.cli.console import Console
from insole_edge.events import BackupEvent
from insole_edge.gateway import backups
from insole_edge.settings.home import find_home


def backup(arguments: Namespace, console: Console) -> None:
    event = backups.back_up(find_home(arguments.home), arguments.settings, arguments.out)
    console.event(
        event, f"wrote {event['file']} ({_content(event)}); it holds biometric data, so keep it safe"
    )


def restore(arguments: Namespace, console: Console) -> None:
    home = find_home(arguments.home)
    event = backups.restore(home, arguments.settings, arguments.file, keep_earlier=not arguments.replace)
    console.event(event, f"restored {home} ({_content(event)})")
    if "earlier" in event:
        console.note(f"what this replaced is in {event['earlier']}; delete that once all is well")
    if event["files"]:
        console.note("a running daemon has the people at once, and the settings after its next start")


def _content(event: BackupEvent) -> str:
    counts = f"people: {len(event['users'])}, calibrations: {event['calibrations']}"
    return ", ".join([counts, *map(visible, event["files"])])
