"""`insole calibrate`."""

import itertools
from argparse import Namespace

from insole_edge.cli.console import Console
from insole_edge.cli.options import open_gateway, open_stream
from insole_edge.recognition import calibration
from insole_edge.steps.segmenter import find_steps


def calibrate(arguments: Namespace, console: Console) -> None:
    walks = {}
    with open_gateway(arguments) as gateway:
        for source in arguments.files:
            with open_stream(arguments, source, console) as stream:
                gateway.encoder.require(stream.channels, source)
                usable = (step.cycle for step in find_steps(stream) if step.cycle)
                walks[source] = list(itertools.islice(usable, calibration.MAX_STEPS))
        fitted = calibration.calibrate(walks, gateway.encoder)
        gateway.fits.save_calibration(fitted)
    hardware = fitted.hardware
    console.result(
        {
            "event": "calibrated",
            "layout": hardware.layout.name,
            "modalities": hardware.modalities,
            "coarse": hardware.coarse,
            "people": fitted.people,
        },
        f"calibrated these insoles ({hardware}) from {fitted.people} people, whose walks were not kept",
    )
