"""Classes that other installed packages offer through entry points."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from insole_device.vocabulary.errors import warn

T = TypeVar("T")


def load_plugins(group: str, adopt: Callable[[str, object, str], T]) -> dict[str, T]:
    """The group's plug-ins by name. One that is broken is left out, with a warning.

    `adopt` is given each one's name, its object and a title for messages, and raises if it will not do.
    """
    from importlib.metadata import entry_points  # slow to import, and not needed for built-in drivers

    found: dict[str, T] = {}
    for entry in sorted(entry_points(group=group), key=lambda entry: (entry.name, entry.value)):
        title = f"plug-in {entry.name!r} of package {entry.dist.name if entry.dist else entry.module}"
        with only_warning(f"{title} is left out"):
            if entry.name in found:
                raise ValueError("another plug-in has that name")
            found[entry.name] = adopt(entry.name, entry.load(), title)
    return found


@contextmanager
def only_warning(what: str) -> Iterator[None]:
    """Around a plug-in's code, whose faults must not stop the gateway."""
    try:
        yield
    except (Exception, SystemExit) as error:
        warn(f"{what}: {type(error).__name__}: {error}; update or uninstall that package")
