"""What a user must be told about a gallery before it is used."""

from collections.abc import Sequence

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.recognition.gallery import Gallery
from insole_edge.store.users import Entry


def check_gallery(gallery: Gallery, wanted: Sequence[Entry], layout: Layout) -> None:
    """Warn if some of the `wanted` cannot be recognised on this layout, and raise if none can."""
    names = set(gallery.names)
    left_out = [entry for entry in wanted if entry.user not in names]
    if left_out:
        people = len({entry.user for entry in left_out})
        layouts = ", ".join(sorted({entry.layout.name for entry in left_out}))
        message = (
            f"{people} enrolled cannot be recognised here: they were enrolled on other insoles "
            f"({layouts}) than these ({layout.name}), or without a channel that the model needs; "
            "name the same --layout, or enrol them here with --add"
        )
        if len(left_out) == len(wanted):
            raise InsoleError(message)
        warn(message)
    manifest = gallery.encoder.manifest
    if gallery.scorer.needs_calibration and names and not gallery.measured(None):
        warn(
            f"model {manifest.name!r} is uncalibrated on these insoles, so the gateway errs toward "
            "rejecting and its error rates are unknown; see insole calibrate"
        )
