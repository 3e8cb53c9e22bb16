"""What both commands share: output for people or for scripts, and how they end."""

import argparse
import json
import os
import signal
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from insole_device.files.protection import protecting_files, refuse_if_protected
from insole_device.system.machine import EXIT_BROKEN_PIPE
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.visible_text import visible

if TYPE_CHECKING:
    from insole_edge.events import Event

EXIT_ERROR = 2
_OUTPUT_FLAGS = ("out", "plot", "record")
_COMPACT = json.JSONEncoder(separators=(",", ":"))
_EXTRAS = {"matplotlib": "plot", **dict.fromkeys(("minisom", "onnx", "pooch", "torch", "tqdm"), "lab")}


def as_json_line(event: Mapping[str, Any]) -> str:
    return _COMPACT.encode(event)


def for_terminal(text: str) -> str:
    """Whoever puts in text that may hold a line break must make that `visible` first."""
    return visible(text, keep="\n\t")


class Console:
    """A command's output. With `--json`, stdout carries JSON lines and nothing else."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json

    def event(self, event: "Event", text: str | None = None) -> None:
        """One of the gateway's events for scripts; people get `text`, or nothing."""
        self.result(event, text)

    def result(self, fields: Mapping[str, Any], text: str | None = None) -> None:
        """The same for a report whose fields depend on its input."""
        if self.as_json:
            self.write(as_json_line(fields))
        elif text is not None:
            self.write(for_terminal(text))

    def say(self, text: str) -> None:
        """A part of the output that only people need."""
        self.write(for_terminal(text), to_stderr=self.as_json)

    def note(self, text: str) -> None:
        self.write(for_terminal(text), to_stderr=True)

    def write(self, text: str, *, to_stderr: bool = False) -> None:
        print(text, file=sys.stderr if to_stderr else sys.stdout, flush=True)


class Parser(argparse.ArgumentParser):
    """Reports a wrong flag in one line, with the exit code of any other error."""

    def __init__(self, *args: Any, **options: Any) -> None:
        # An abbreviated flag would stop working when a later release adds a similar one.
        super().__init__(*args, **options)
        self.allow_abbrev = False

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_ERROR, f"{self.prog}: error: {for_terminal(message)}; see {self.prog} --help\n")


class ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from importlib.metadata import version

        print(f"insole-id {version('insole-id')}")
        parser.exit()


Command = Callable[[argparse.Namespace, Console], int | None]


def dispatch(parser: Parser, argv: Sequence[str] | None) -> int:
    """Run the command that the parsed `load` gives, and turn whatever ends it into an exit code."""
    arguments = parser.parse_args(argv)
    console = Console(getattr(arguments, "json", False))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), protecting_files():
            warnings.simplefilter("default", InsoleWarning)
            warnings.showwarning = lambda message, *_, **__: console.note(f"warning: {message}")
            command: Command = arguments.load()
            _check_outputs(arguments)
            return command(arguments, console) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return EXIT_BROKEN_PIPE
    except (KeyboardInterrupt, Exception) as error:  # exit 1 means "rejected", so no fault may end that way
        # A compiled library that is interrupted while it loads raises an ImportError of its own.
        if any(isinstance(each, KeyboardInterrupt) for each in (error, error.__cause__)):
            console.note(f"{parser.prog}: interrupted")
            return 128 + signal.SIGINT
        if os.environ.get("INSOLE_DEBUG"):
            import traceback

            traceback.print_exc()
        console.note(f"{parser.prog}: error: {_explain(error)}")
        return EXIT_ERROR


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before the work, which may be long. The command's inputs are protected as it opens them."""
    outputs = [path for flag in _OUTPUT_FLAGS if (path := getattr(arguments, flag, None))]
    if not outputs:
        return
    from insole_edge.settings.file import protect_home
    from insole_edge.settings.home import STORE_FILE, find_home

    for home in {find_home(given, optional=True) for given in (getattr(arguments, "home", None), None)}:
        protect_home(home, getattr(arguments, "settings", None))
    for path in outputs:
        folder = Path(os.path.realpath(path)).parent
        if os.access(folder / STORE_FILE, os.F_OK):  # another gateway's home
            protect_home(folder)
        refuse_if_protected(path)


def _explain(error: BaseException) -> str:
    if isinstance(error, InsoleError):
        return str(error)
    if isinstance(error, ModuleNotFoundError):
        extra = _EXTRAS.get((error.name or "").partition(".")[0])
        how = f"with its [{extra}] extra" if extra else "again"
        return f"this needs {error.name}, which is not installed; install insole-id {how}"
    if isinstance(error, OSError):
        return f"{error}; check the path, its owner and the free disk space"
    return f"unexpected {type(error).__name__}: {error}; run again with INSOLE_DEBUG=1 and report the output"
