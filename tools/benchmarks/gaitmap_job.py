"""Prints the CPU seconds in which gaitmap finds a plain recording's gait events, and how many strides it has.

It runs in gaitmap's own environment. The first round loads and compiles, and does not count.
"""

import sys
import time

import pandas as pd
from gaitmap.event_detection import RamppEventDetection
from gaitmap.stride_segmentation import BarthDtw
from gaitmap.utils.coordinate_conversion import convert_to_fbf

_RATE_HZ, _GRAVITY = 100.0, 9.81


def strides(path: str) -> int:
    table, sensors = pd.read_csv(path), {}
    for foot in ("left", "right"):
        acc = {f"acc_{axis}": table[f"{foot}_a{axis}"] * _GRAVITY for axis in "xyz"}
        sensors[f"{foot}_sensor"] = pd.DataFrame(
            acc | {f"gyr_{axis}": table[f"{foot}_g{axis}"] for axis in "xyz"}
        )
    body = convert_to_fbf(sensors, left_like="left_", right_like="right_")
    found = BarthDtw().segment(body, sampling_rate_hz=_RATE_HZ).stride_list_
    events = RamppEventDetection().detect(body, found, sampling_rate_hz=_RATE_HZ).min_vel_event_list_
    return len(events["left_sensor"])


strides(sys.argv[1])
began = time.process_time()
count = strides(sys.argv[1])
print(time.process_time() - began, count)
