"""A module for each command. Each is imported on first use, which keeps --help quick."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["evaluate", "explain", "export", "fetch", "study", "train"]

if TYPE_CHECKING:
    from insole_training.cli.commands import evaluate, explain, export, fetch, study, train
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
