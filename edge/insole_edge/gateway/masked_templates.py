"""Templates of the stored steps with some sensors masked. They are kept in memory only."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.scoring.templates import EnrolmentTemplates
from insole_edge.recognition.sensor_masks import MaskRequest
from insole_edge.steps.masking import Mask

_MOST_KEPT = 200

_Key = tuple[int, Mask]


class MaskedTemplates:
    """Fits them when they are first needed. `later` runs a job on the store, now or soon."""

    def __init__(self, later: Callable[[Callable[[Gateway], object]], object]) -> None:
        self._later = later
        self._fitted: dict[_Key, EnrolmentTemplates] = {}

    def __call__(self, requests: Sequence[MaskRequest]) -> list[EnrolmentTemplates] | None:
        if len(self._fitted) > _MOST_KEPT + len(requests):
            self.forget()
        fitted, keys = self._fitted, [(enrolment.number, mask) for enrolment, mask in requests]
        if not all(key in fitted for key in keys):
            self._later(lambda gateway: _fit_missing(gateway, requests, fitted))
        return [fitted[key] for key in keys] if all(key in fitted for key in keys) else None

    def forget(self) -> None:
        """Drop all that was fitted, because the enrolments or the calibrations have changed."""
        self._fitted = {}


def _fit_missing(
    gateway: Gateway, requests: Sequence[MaskRequest], fitted: dict[_Key, EnrolmentTemplates]
) -> None:
    """Add to `fitted`. An enrolment that is gone, or cannot be fitted so, stays unmasked."""
    missing = {(each.number, mask): each for each, mask in requests if (each.number, mask) not in fitted}
    stored = {key: found for key in missing if (found := gateway.users.enrolment(key[0]))}
    model = gateway.models.for_layout(requests[0][0].hardware.layout)
    steps, masks = [each.cycles() for each in stored.values()], [mask for _, mask in stored]
    calibrations = model.fits.calibrations()
    try:
        made = fit_enrolments(steps, model.encoder, calibrations, masks)
        missing |= {key: replace(each, number=key[0]) for key, each in zip(stored, made, strict=True)}
    except InsoleError as error:
        warn(f"cannot leave out the faulty sensors: {error}")
    fitted |= missing
