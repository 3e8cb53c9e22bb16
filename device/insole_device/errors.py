"""The errors and warnings that are meant for users to read."""


class InsoleError(Exception):
    """Something the user can put right. The message names the cause and the next thing to do."""


class InsoleWarning(UserWarning):
    """The work goes on, but on an assumption or with a loss that the user should know of."""
