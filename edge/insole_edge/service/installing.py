"""Making and removing the service. Each step looks at what is there, so that all can be run again."""

import secrets
import shutil
import subprocess
import sys
from pathlib import Path

from insole_device.files.writing import write_atomically
from insole_device.system.ownership import is_root
from insole_device.vocabulary.errors import InsoleError
from insole_edge.service.unit import NAME, unit_text
from insole_edge.settings.file import editing_settings
from insole_edge.settings.home import SERVICE_HOME, SETTINGS_FILE

USER = "insole"
UNIT = Path("/etc/systemd/system", NAME)
COMMAND = Path("/usr/local/bin/insole")
USUAL_PORT = 8080
_GROUPS = ("bluetooth", "dialout")
_TOKEN_FILE, _PASSWORD_FILE = "http-token", "mqtt-password"


def require_systemd(command: str) -> None:
    if not Path("/run/systemd/system").is_dir():
        raise InsoleError("this system does not run systemd; start insole run by its own means")
    if not is_root():
        raise InsoleError(f"this needs root; run: sudo {sys.argv[0]} service {command}")


def install(port: int | None, mqtt_url: str | None, mqtt_password: str) -> None:
    groups = [group for group in _GROUPS if _succeeds("getent", "group", group)]
    if not _succeeds("getent", "passwd", USER):
        _run("useradd", "--system", "--home-dir", str(SERVICE_HOME), "--shell", "/usr/sbin/nologin", USER)
    SERVICE_HOME.mkdir(mode=0o700, exist_ok=True)
    SERVICE_HOME.chmod(0o700)
    _run("chown", "--recursive", "--no-dereference", f"{USER}:", str(SERVICE_HOME))
    write_settings(SERVICE_HOME, port, mqtt_url, mqtt_password)
    write_atomically(UNIT, unit_text(groups).encode())
    UNIT.chmod(0o644)
    _link_command()
    _succeeds("rfkill", "unblock", "bluetooth")
    _run("systemctl", "daemon-reload")
    _run("systemctl", "enable", NAME)
    restart()


def uninstall() -> bool:
    """Whether it was installed. The user stays, so that no later one gets its number and its files."""
    if not UNIT.exists():
        return False
    _run("systemctl", "disable", "--now", NAME)
    UNIT.unlink()
    _run("systemctl", "daemon-reload")
    return True


def serves(home: Path) -> bool:
    """Whether that is the home of an installed service, which this user may restart."""
    return home == SERVICE_HOME and UNIT.exists() and is_root()


def restart() -> None:
    """Returns once the daemon is ready."""
    if not _succeeds("systemctl", "restart", NAME):
        log = _run("journalctl", "--unit", NAME, "--lines", "30", "--output", "cat", "--no-pager")
        errors = [line.removeprefix("insole: error: ") for line in log.splitlines() if "error: " in line]
        cause = errors[-1] if errors else f"see journalctl --unit {NAME}"
        raise InsoleError(f"the service does not start: {cause}")


def write_settings(home: Path, port: int | None, mqtt_url: str | None, mqtt_password: str) -> None:
    """The page is switched on only the first time, or for a `port`: a later choice is the user's."""
    with editing_settings(home / SETTINGS_FILE) as settings:
        is_new = "http" not in settings and not (home / _TOKEN_FILE).exists()
        if is_new or port:
            http = settings.setdefault("http", {})
            http["listen"] = f"0.0.0.0:{port or USUAL_PORT}"
            http.setdefault("token_file", _TOKEN_FILE)
            http.setdefault("manage", True)
        if settings.get("http", {}).get("token_file") == _TOKEN_FILE and not (home / _TOKEN_FILE).exists():
            write_atomically(home / _TOKEN_FILE, f"{secrets.token_hex(16)}\n".encode(), private=True)
        if mqtt_url:
            settings.setdefault("mqtt", {})["url"] = mqtt_url
        if mqtt_password:
            write_atomically(home / _PASSWORD_FILE, f"{mqtt_password}\n".encode(), private=True)
            settings["mqtt"]["password_file"] = _PASSWORD_FILE


def _link_command() -> None:
    """So that sudo finds it. Only a link is ever replaced."""
    own = Path(sys.executable).with_name(COMMAND.name)
    if own.exists() and own != COMMAND and (COMMAND.is_symlink() or not COMMAND.exists()):
        COMMAND.unlink(missing_ok=True)
        COMMAND.symlink_to(own)


def _succeeds(*command: str) -> bool:
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True).returncode


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InsoleError(f"{' '.join(command)} failed: {done.stderr.strip()}")
    return done.stdout
