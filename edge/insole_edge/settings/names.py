"""The names by which a gateway and its pairs appear in topics, and on a site."""

import hashlib
import re
import socket
from pathlib import Path

from insole_device.system.machine import machine_id


def topic_level(text: str) -> str:
    """In the characters that Home Assistant allows. A digest keeps texts apart that lose others."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:48]
    return plain if plain == text else f"{plain}-{_digest(text)}".lstrip("-")


def default_id(home: Path) -> str:
    """The host's name alone will not do: every Pi starts as raspberrypi."""
    return topic_level(
        f"{socket.gethostname().partition('.')[0][:40]}-{_digest(f'{machine_id()}{home.resolve()}')}"
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]
