"""What the routes answer to each error: its status, and a sentence for a household."""

from http import HTTPStatus

from insole_device.vocabulary.errors import InsoleError
from insole_edge.gateway.counting import Shortage, TooFewStepsError
from insole_edge.gateway.tapping import GatewayStoppedError, NoInsolesError
from insole_edge.store.database import StoreDamagedError, StoreLockedError, StoreUnavailableError
from insole_edge.store.records import BadNameError
from insole_edge.store.users import (
    MisleadingNameError,
    NameTakenError,
    NotEnrolledError,
    OnlyEnrolmentError,
    PersonGoneError,
)


class RequestError(InsoleError):
    """The request makes no sense."""


class NotNowError(InsoleError):
    """It cannot be done just now."""


class AbsentError(InsoleError):
    """There is no such thing."""


class UnansweredError(InsoleError):
    """Nobody has confirmed a walk."""


SEE_THE_LOG = "Whoever looks after the gateway finds the cause in its log."

_STATUSES = {
    NotEnrolledError: HTTPStatus.NOT_FOUND,
    PersonGoneError: HTTPStatus.NOT_FOUND,
    AbsentError: HTTPStatus.NOT_FOUND,
    NameTakenError: HTTPStatus.CONFLICT,
    OnlyEnrolmentError: HTTPStatus.CONFLICT,
    NoInsolesError: HTTPStatus.CONFLICT,
    NotNowError: HTTPStatus.CONFLICT,
    StoreUnavailableError: HTTPStatus.SERVICE_UNAVAILABLE,
    StoreDamagedError: HTTPStatus.SERVICE_UNAVAILABLE,
}
# Their own messages name no command.
_PLAIN = (RequestError, NotNowError, AbsentError, UnansweredError, BadNameError, MisleadingNameError)
_SENTENCES = {
    NotEnrolledError: "That person is no longer enrolled under that name.",
    PersonGoneError: "That person was deleted meanwhile, so nothing was saved.",
    NameTakenError: "Somebody has that name already. Choose another.",
    OnlyEnrolmentError: "That is their only enrolment. Add another first, or delete the person.",
    NoInsolesError: "No steps come from the insoles. Switch them on, and close any app that uses them.",
    GatewayStoppedError: "The gateway was stopped, so nothing was saved. Start again once it is back.",
    StoreLockedError: "The list of people is busy. Try again in a moment.",
    StoreUnavailableError: (
        "The list of people cannot be changed just now. The gateway's card may be full, or the server that "
        "it shares them with may be out of reach."
    ),
    StoreDamagedError: "The list of people is damaged, and must be restored from a backup.",
}
_SHORTAGES: dict[Shortage, str] = {
    "link": "An insole stopped sending, and did not come back. Check its battery, and try again.",
    "signals": "The insoles sent too little that could be used. Check them, and stay near the gateway.",
    "walk": "Too few steps counted. Try again, and walk straight ahead for about 15 seconds.",
}


def status_of(error: InsoleError) -> HTTPStatus:
    statuses = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return next(statuses, HTTPStatus.BAD_REQUEST)


def error_fields(error: InsoleError) -> dict[str, str]:
    """`error` is for people who have only the page, and `detail` is what a command would say."""
    return {"error": describe_error(error), "detail": str(error)}


def describe_error(error: InsoleError) -> str:
    if isinstance(error, TooFewStepsError):
        return _SHORTAGES[error.cause]
    if isinstance(error, _PLAIN):
        return f"{str(error)[0].upper()}{str(error)[1:]}."
    sentences = (sentence for kind, sentence in _SENTENCES.items() if isinstance(error, kind))
    return next(sentences, f"The gateway could not do this. {SEE_THE_LOG}")


def is_explained(error: InsoleError) -> bool:
    """Say whether the page names its cause. Any other error belongs in the log."""
    return isinstance(error, (TooFewStepsError, *_PLAIN, *_SENTENCES))
