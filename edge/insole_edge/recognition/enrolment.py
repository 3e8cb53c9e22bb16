"""Makes what a store keeps for a model: templates from an enrolment, and a calibration from a cohort."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.hardware import Hardware
from insole_edge.recognition.scoring import scorer_for
from insole_edge.recognition.scoring.templates import (
    ENROLMENT_STEPS,
    FULL_COHORT,
    Calibration,
    Cohort,
    EnrolmentTemplates,
    find_calibration,
    steps_by_key,
    usual_foot,
)
from insole_edge.steps.conditions import Conditions
from insole_edge.steps.masking import Mask, masked, sensor_loads
from insole_edge.steps.types import Cycle

_SMALLEST_COHORT = 4
MAX_COHORT_STEPS = 120  # a person: about the two minutes for which false accepts are counted


def fit_enrolments(
    enrolments: Sequence[Sequence[Cycle]],
    encoder: Encoder,
    calibrations: Sequence[Calibration] = (),
    masks: Sequence[Mask] = (),
) -> list[EnrolmentTemplates]:
    """Fit the templates of each enrolment's steps. Many at once cost little more than one.

    `masks` hold, for each enrolment, the sensors to leave out.
    """
    results, places, batch = [], [], []
    for whole, mask in zip(enrolments, masks or [()] * len(enrolments), strict=True):
        cycles = [masked(cycle, mask) for cycle in whole]
        hardware, foot = Hardware.of(cycles), usual_foot(cycles)
        calibration = find_calibration(calibrations, hardware, foot)
        digest, loads = calibration.digest if calibration else "", _usual_loads(cycles, foot)
        conditions = Conditions.of(whole)
        results.append(EnrolmentTemplates(hardware, foot, digest, {}, 0, loads, mask, conditions))
        for key, steps in steps_by_key(cycles, hardware, encoder):
            places.append((results[-1], key))
            batch.append((key.branch, steps, calibration))
    for (result, key), template in zip(places, scorer_for(encoder.manifest).enrol(batch), strict=True):
        result.templates[key] = template
    return results


def _usual_loads(cycles: Sequence[Cycle], foot: int | None) -> Floats | None:
    loads = [sensor_loads(cycle) for cycle in cycles if cycle.foot == foot and "pressure" in cycle.alive]
    return np.median(loads, axis=0) if loads and not cycles[0].channels.layout.is_grid else None


def calibrate(walks: Mapping[str, Sequence[Cycle]], encoder: Encoder) -> Calibration:
    """Calibrate a model on a cohort. `walks` holds the usable steps by source, one source a person."""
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
        steps[source] = [cycle for cycle in cycles[:MAX_COHORT_STEPS] if is_whole(cycle)]
        _require_steps(source, steps[source])
    cohort = Cohort(list(steps.values()), encoder, hardware, foot, branches)
    calibration, lookalikes = scorer_for(encoder.manifest).calibrate(cohort)
    if lookalikes:
        one, other = (list(steps)[member] for member in lookalikes)
        warn(f"{one} and {other} look like one person, which raises the threshold; leave one out")
    return calibration


def _common_hardware(walks: Mapping[str, Sequence[Cycle]]) -> Hardware:
    if len(walks) < _SMALLEST_COHORT:
        raise InsoleError(
            f"got {len(walks)} different files, need {_SMALLEST_COHORT}; give one each of "
            f"{FULL_COHORT} people if you can"
        )
    if len(walks) < FULL_COHORT:
        warn(f"with under {FULL_COHORT} people a calibration can only make the gateway stricter")
    for source, cycles in walks.items():
        _require_steps(source, cycles)
    kinds = {source: Hardware.of(cycles[:MAX_COHORT_STEPS]) for source, cycles in walks.items()}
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
