"""The systemd unit, made to run the very installation that asks for it."""

import re
import sys
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import insole_device

NAME = "insole.service"
_HIDDEN = ("/home", "/root", "/tmp", "/var/tmp")  # from the service, by its sandbox


def unit_text(groups: Iterable[str]) -> str:
    """`groups` must exist, or the service does not start."""
    text = files("insole_edge.service").joinpath(NAME).read_text("utf-8")
    start = f"ExecStart={_quoted(sys.executable)} -P -m insole_edge run"
    text = re.sub(r"# Found on .*\nExecStart=.*", lambda _: start, text)
    text = re.sub(r"SupplementaryGroups=.*", f"SupplementaryGroups={' '.join(groups)}", text)
    if hidden := _hidden_folders():
        shown = " ".join(map(_quoted, hidden))
        text = text.replace("ProtectHome=yes", f"ProtectHome=tmpfs\nBindReadOnlyPaths={shown}")
    return text


def _hidden_folders() -> list[Path]:
    """Those of Python and the gateway that lie in someone's home, as a virtual environment often does."""
    packages = Path(insole_device.__path__[0]).parent, Path(__file__).parents[2]
    folders = {Path(sys.prefix), Path(sys.base_prefix), *packages}
    outermost = [each for each in folders if not folders & set(each.parents)]
    return sorted(each for each in outermost if any(map(each.is_relative_to, _HIDDEN)))


def _quoted(path: str | Path) -> str:
    escaped = str(path).replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{escaped}"'
