"""Brilliant Sole's JSON, as its SDK's example and its portal save it."""

import io
import itertools
import re
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from insole_device.columns.times import moment_seconds
from insole_device.drivers.brilliant_sole import layout_of
from insole_device.files.json_events import json_head, json_parts
from insole_device.recordings.lanes import Hints, Lane, Recorded
from insole_device.recordings.table import Rows
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.feet import foot_named
from insole_device.vocabulary.layouts import (
    BRILLIANT_SOLE,
    Layout,
    choose_layout,
)
from insole_device.vocabulary.samples import LEFT, MAX_MAGNITUDE, RIGHT, Channels

_SDK_DEVICE, _SDK_SENSOR = "devices.item", "devices.item.sensorData.item"
_SDK_ROW, _SDK_POSITIONS = f"{_SDK_SENSOR}.data.item", f"{_SDK_SENSOR}.positions"
_PORTAL_DEVICE, _PORTAL_PRESSURE, _PORTAL_SCALAR = "recording.devices.item", "pressure.item", "scalar.item"
_MODALITIES = {"pressure": "pressure", "acceleration": "acc", "gyroscope": "gyro"}
_OTHER_PLACES = re.compile("pelvis|hip|waist|back|chest|torso|head|arm|wrist|hand|thigh|knee", re.IGNORECASE)
_MOST_SERIES = 200
_ROWS_AT_ONCE = 1000


class _Series:
    """One sensor's rows, on disk: the file has one sensor after another, and they are needed together."""

    def __init__(self) -> None:
        self.width, self.count, self.varies = 0, 0, False
        self.start_s, self.period_s = 0.0, 1.0  # what turns the first value of a row into its time
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, time: float, values: list[float]) -> None:
        self.width = self.width or len(values)
        if len(values) != self.width or not values:
            raise ValueError(f"a row has {len(values)} values, not {self.width}")
        self._file.write(np.array([time, *values], dtype=float).tobytes())
        self.count, self.varies = self.count + 1, self.varies or any(values)

    def chunks(self, channels: Channels, columns: slice) -> Iterator[Rows]:
        self._file.seek(0)
        for first in range(0, self.count, _ROWS_AT_ONCE):
            rows = np.frombuffer(self._file.read(_ROWS_AT_ONCE * 8 * (1 + self.width))).reshape(
                -1, 1 + self.width
            )
            rows = np.where(np.abs(rows) < MAX_MAGNITUDE, rows, np.nan)
            values = np.full((len(rows), 1 + channels.width), np.nan)
            values[:, 0], values[:, 1:][:, columns] = self.start_s + self.period_s * rows[:, 0], rows[:, 1:]
            yield Rows(np.arange(len(rows)) + first + 1, values)


@dataclass
class _Device:
    foot: int | None = None
    is_elsewhere: bool = False
    layout: Layout | None = None
    series: dict[str, _Series] = field(default_factory=dict)


def read(path: Path, file: io.BufferedReader, hints: Hints) -> Recorded | None:
    head = json_head(file)
    is_portal = re.match(r'\{"(recording":\{|scalar":\[|pressure":\[\{|events":\[)', head)
    if not is_portal and not ('"devices":[' in head and '"sensorData":[' in head):
        return None
    try:
        return _recorded(
            path, list(_portal_devices(path, file) if is_portal else _sdk_devices(path, file)), hints
        )
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise InsoleError(
            f"{path} is not as Brilliant Sole's programs write it ({error!r}); export it again"
        ) from None
    except OSError as error:
        raise InsoleError(
            f"cannot read {path}: {error.strerror}; check the space in the temporary folder"
        ) from None


def _numbers(row: Any) -> list[Any]:
    if isinstance(row, dict):
        row = row["sensors"] if "sensors" in row else [row["x"], row["y"], row["z"]]
    return [
        each.get("rawValue", each.get("normalizedValue")) if isinstance(each, dict) else each for each in row
    ]


def _sdk_devices(path: Path, file: io.BufferedReader) -> Iterator[_Device]:
    device, series, opened = _Device(), _Series(), 0
    keys: dict[str, Any] = {}
    for place, value in json_parts(path, file, (_SDK_ROW, _SDK_POSITIONS)):
        if place == _SDK_ROW:
            if keys.get("sensorType", "pressure") in _MODALITIES:
                series.add(series.count, _numbers(value))
        elif place == _SDK_POSITIONS and value:
            device.layout = layout_of([(float(each["x"]), float(each["y"])) for each in value])
        elif place == _SDK_SENSOR:
            if series.count and (modality := _MODALITIES.get(keys["sensorType"])):
                series.start_s, series.period_s = _milliseconds(keys["initialTimestamp"], keys["dataRate"])
                device.series[modality] = series
                opened = _one_more(opened)
            series, keys = _Series(), {}
        elif place.rpartition(".")[0] == _SDK_SENSOR:
            keys[place.rpartition(".")[2]] = value
        elif place == f"{_SDK_DEVICE}.type":
            device.foot = foot_named(value)
        elif place == _SDK_DEVICE:
            yield from [device] if device.series else ()
            device = _Device()


def _milliseconds(*values: float) -> list[float]:
    if not all(0 <= value < 1e15 for value in values):
        raise ValueError("a time is out of range")
    return [value / 1000 for value in values]


def _one_more(count: int) -> int:
    if count >= _MOST_SERIES:
        raise ValueError(f"it has over {_MOST_SERIES} sensors")
    return count + 1


def _portal_devices(path: Path, file: io.BufferedReader) -> Iterator[_Device]:
    devices: defaultdict[str, _Device] = defaultdict(_Device)
    opened = 0
    for place, value in json_parts(path, file, (_PORTAL_DEVICE, _PORTAL_PRESSURE, _PORTAL_SCALAR)):
        if place == _PORTAL_DEVICE:
            device, opened = devices[value["deviceId"]], _one_more(opened)
            device.foot = foot_named(value.get("deviceSide") or "")
            device.is_elsewhere = bool(_OTHER_PLACES.search(value.get("placement") or ""))
        elif place in (_PORTAL_PRESSURE, _PORTAL_SCALAR):
            modality = "pressure" if place == _PORTAL_PRESSURE else _MODALITIES.get(value["sensor_type"])
            if modality is None:
                continue
            series = devices[value["device_id"]].series
            if modality not in series:
                series[modality], opened = _Series(), _one_more(opened)
            series[modality].add(moment_seconds(value["time"]), _numbers(value))
    return iter(devices.values())


def _recorded(path: Path, devices: list[_Device], hints: Hints) -> Recorded:
    """A unit that is worn elsewhere may call itself an insole too, but nothing presses on it."""
    for device in devices:
        device.series = {modality: series for modality, series in device.series.items() if series.varies}
    worn = [each for each in devices if each.foot is not None and each.series and not each.is_elsewhere]
    by_foot = {each.foot: each for each in sorted(worn, key=lambda each: "pressure" in each.series)}
    shared = set.intersection(*(set(each.series) for each in by_foot.values())) if by_foot else set()
    if not shared:
        raise InsoleError(
            f"{path} has no pressure, acceleration or rotation of insoles; record those sensors"
        )
    first = by_foot.get(RIGHT) or by_foot[LEFT]
    sensors = first.series["pressure"].width if "pressure" in shared else 0
    own = (first.layout if sensors else None) or (
        BRILLIANT_SOLE if sensors == BRILLIANT_SOLE.sensors else None
    )
    channels = Channels(
        choose_layout(sensors, hints.layout or own, str(path)), "acc" in shared, "gyro" in shared
    )
    lanes = []
    for (foot, device), (modality, columns) in itertools.product(by_foot.items(), channels.columns.items()):
        if device.series[modality].width != columns.stop - columns.start:
            raise ValueError("the insoles have different sensors")
        lanes.append(Lane(path, foot, device.series[modality].chunks(channels, columns)))
    return Recorded("brilliant-sole", channels, lanes)
