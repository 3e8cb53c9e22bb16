"""`insole service` and `insole pair`."""

import getpass
import os
import sys
from argparse import Namespace
from pathlib import Path
from urllib.parse import urlsplit

from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.commands.live import show_qr_code
from insole_edge.cli.console import Console
from insole_edge.cli.options import settings_of
from insole_edge.gateway.daemon_client import daemon_status
from insole_edge.gateway.pairing import new_pair, save_pair
from insole_edge.outputs.broker import PASSWORD_VARIABLE, Broker
from insole_edge.service import installing
from insole_edge.settings.home import SERVICE_HOME, SETTINGS_FILE, find_home, is_in_use, make_home, own_home
from insole_edge.settings.options import MqttOptions


def install(arguments: Namespace, console: Console) -> None:
    if arguments.home or arguments.settings:
        raise InsoleError(f"the service always uses {SERVICE_HOME}; leave out --home and --settings")
    installing.require_systemd("install")
    installing.install(arguments.port, arguments.mqtt, _mqtt_password(arguments.mqtt))
    status = daemon_status(SERVICE_HOME)
    page = status.get("page") if status else None
    console.event(
        {"event": "service", "installed": True, "home": str(SERVICE_HOME), "page": page},
        f"the service runs, now and after each boot; its home is {SERVICE_HOME}",
    )
    if page and not console.as_json:
        console.say("Switch the insoles on, open this on your phone, and enrol there:")
        show_qr_code(SERVICE_HOME, console)
    elif not page:
        console.say("Switch the insoles on, and run: sudo insole enroll NAME")
    console.say("So that it never takes a visitor's insoles, run: sudo insole pair")
    console.say("If anything fails: sudo insole doctor")
    for home in filter(is_in_use, _callers_homes()):
        console.note(
            f"warning: {home} is in use, and the service does not know it. To take its people over, run: "
            f"sudo insole users export --home {home} --out people.json && sudo insole users import --home "
            f"{SERVICE_HOME} people.json. Then remove that folder and the file"
        )


def uninstall(arguments: Namespace, console: Console) -> None:
    installing.require_systemd("uninstall")
    done = "the service is removed" if installing.uninstall() else "the service was not installed"
    kept = f"; the people and the settings stay in {SERVICE_HOME}" if SERVICE_HOME.exists() else ""
    console.event(
        {"event": "service", "installed": False, "home": str(SERVICE_HOME), "page": None}, done + kept
    )


def pair(arguments: Namespace, console: Console) -> None:
    home, settings = find_home(arguments.home), settings_of(arguments)
    path = arguments.settings or home / SETTINGS_FILE
    source = new_pair(home, settings, arguments.seconds, single=arguments.single)
    if source is None:
        console.note(f"the insoles in range are in {path} already")
        return
    make_home(home)
    save_pair(path, settings, source, arguments.name)
    console.event({"event": "paired", "source": source, "file": str(path)}, f"wrote {source} to {path}")
    if daemon_status(home) and installing.serves(home) and not arguments.settings:
        installing.restart()
        console.note("the service has restarted with it")
    elif daemon_status(home):
        console.note("restart the daemon, which reads the settings only at its start")


def _mqtt_password(url: str | None) -> str:
    if not url:
        return ""
    Broker(MqttOptions(url, username="any"), Path())  # a wrong address is refused before anything changes
    user = urlsplit(url).username
    if not user or PASSWORD_VARIABLE in os.environ or not sys.stdin.isatty():
        return os.environ.get(PASSWORD_VARIABLE, "") if user else ""
    return getpass.getpass(f"The broker's password for {user} (Enter keeps any earlier one): ")


def _callers_homes() -> set[Path]:
    """Root's, and that of the user who ran sudo."""
    caller = Path(f"~{os.environ.get('SUDO_USER', '')}").expanduser()
    return {own_home(), caller / ".local" / "share" / own_home().name}
