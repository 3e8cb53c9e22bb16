"""Refining a model's scale on one kind of insoles, from the walks of a few people."""

import itertools
from collections.abc import Mapping, Sequence

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.model.encoder import Encoder
from insole_edge.model.hardware import Hardware
from insole_edge.recognition.calibration_of_portable import refine
from insole_edge.recognition.calibration_of_unit_vectors import measure
from insole_edge.recognition.guess import ENOUGH_HELPERS
from insole_edge.recognition.templates import (
    ENROLMENT_STEPS,
    Calibration,
    usual_foot,
)
from insole_edge.steps.types import Cycle

MIN_PEOPLE = 4
MAX_STEPS = 120  # about the two minutes for which false accepts are counted


def calibrate(walks: Mapping[str, Sequence[Cycle]], encoder: Encoder) -> Calibration:
    """The calibration that these helpers give. `walks` holds the usable steps of one source a person."""
    hardware = _common_hardware(walks)
    foot = usual_foot([cycle for cycles in walks.values() for cycle in cycles])
    branches = encoder.manifest.usable(hardware.modalities, foot)
    if not branches:
        raise InsoleError(
            f"model {encoder.manifest.name!r} cannot use these insoles ({hardware}); use another"
        )

    def is_whole(cycle: Cycle) -> bool:
        return cycle.foot == foot and encoder.branches_of(cycle) == branches

    steps = {}
    for source, cycles in walks.items():
        steps[source] = [cycle for cycle in cycles[:MAX_STEPS] if is_whole(cycle)]
        _require_steps(source, steps[source])
    if encoder.manifest.portable:
        calibration, twins = refine(list(steps.values()), encoder, hardware, branches, foot)
    else:
        calibration, twins = measure(list(steps.values()), encoder, hardware, branches)
    if twins:
        one, other = (list(steps)[helper] for helper in twins)
        warn(f"{one} and {other} look like one person, which raises the threshold; leave one out")
    return calibration


def _common_hardware(walks: Mapping[str, Sequence[Cycle]]) -> Hardware:
    if len(walks) < MIN_PEOPLE:
        raise InsoleError(
            f"got {len(walks)} different files, need {MIN_PEOPLE}; give one each of "
            f"{ENOUGH_HELPERS} people if you can"
        )
    if len(walks) < ENOUGH_HELPERS:
        warn(f"with under {ENOUGH_HELPERS} people a calibration can only make the gateway stricter")
    for source, cycles in walks.items():
        _require_steps(source, cycles)
    kinds = {source: Hardware.of(cycles[:MAX_STEPS]) for source, cycles in walks.items()}
    for (source, kind), (other_source, other) in itertools.pairwise(kinds.items()):
        if not kind.same_kind(other):
            raise InsoleError(
                f"{source} ({kind}) and {other_source} ({other}) differ; calibrate each kind apart"
            )
    first = next(iter(kinds.values()))
    most_dead = max(each.dead_sensors for each in kinds.values())
    return Hardware(first.layout, first.modalities, first.coarse, most_dead)


def _require_steps(source: str, cycles: Sequence[Cycle]) -> None:
    if len(cycles) < ENROLMENT_STEPS:
        raise InsoleError(
            f"{source}: found {len(cycles)} usable steps, need {ENROLMENT_STEPS}; record a longer walk"
        )
