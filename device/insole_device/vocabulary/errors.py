"""The errors and warnings that are meant for users to read."""

import warnings


class InsoleError(Exception):
    """Something the user can put right. The message names the cause and the next thing to do."""


class InsoleWarning(UserWarning):
    """The work goes on, but on an assumption or with a loss that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, InsoleWarning, stacklevel=1)


class NoSamplesError(InsoleError):
    """The source could be read, but gave no samples of two feet. `facts` is what it did hold."""

    def __init__(self, message: str, facts: dict[str, object]) -> None:
        super().__init__(message)
        self.facts = facts
