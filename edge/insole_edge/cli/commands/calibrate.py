"""`insole calibrate`."""

import itertools
from argparse import Namespace

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import FEET
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout, open_gateway, open_stream
from insole_edge.events.commands import CalibrationFields
from insole_edge.gateway.gateway import Gateway
from insole_edge.recognition import enrolment
from insole_edge.recognition.scoring.templates import Calibration
from insole_edge.steps.segmenter import find_steps
from insole_edge.store.calibrations import all_calibrations


def calibrate(arguments: Namespace, console: Console) -> None:
    if bool(arguments.files) == (arguments.list or arguments.clear):
        raise InsoleError("give either one walk each of about 8 people, or --list, or --clear")
    with open_gateway(arguments) as gateway:
        if arguments.list:
            _list(gateway, console)
        elif arguments.clear:
            cleared = gateway.calibrations.clear(named_layout(arguments))
            console.event({"event": "cleared", "calibrations": cleared}, f"calibrations cleared: {cleared}")
        else:
            _fit(gateway, arguments, console)


def _fit(gateway: Gateway, arguments: Namespace, console: Console) -> None:
    walks = {}
    for source in arguments.files:
        with open_stream(arguments, source, console) as stream:
            gateway.encoder.require(stream.channels, source)
            usable = (step.cycle for step in find_steps(stream) if step.cycle)
            walks[source] = list(itertools.islice(usable, enrolment.MAX_COHORT_STEPS))
    fitted = enrolment.calibrate(walks, gateway.encoder)
    gateway.calibrations.save(gateway.encoder.checksum, fitted)
    console.event(
        {"event": "calibrated", **_facts(fitted)},
        f"calibrated these insoles ({fitted.hardware}) from {fitted.people} people, whose walks were not "
        "kept; insole calibrate --clear undoes it",
    )


def _list(gateway: Gateway, console: Console) -> None:
    found = all_calibrations(gateway.database)
    if not found:
        console.note("there are no calibrations")
    for model, each in found:
        in_use, remark = model == gateway.encoder.checksum, ""
        if model == gateway.models.earlier_model(each.hardware.layout):
            in_use = True
            remark = "; it keeps these insoles on an earlier release's model until it is cleared"
        elif not in_use:
            remark = "; not in use, as it is for another model"
        console.event(
            {"event": "calibration", **_facts(each), "model": model, "in_use": in_use},
            f"{each.hardware}, from {each.people} people{remark}",
        )


def _facts(calibration: Calibration) -> CalibrationFields:
    hardware = calibration.hardware
    facts = CalibrationFields(
        layout=hardware.layout.name,
        modalities=list(hardware.modalities),
        coarse=hardware.coarse,
        people=calibration.people,
    )
    if calibration.foot is not None:
        facts["foot"] = FEET[calibration.foot]
    return facts
