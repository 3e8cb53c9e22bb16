"""Each kind of recording, as its files and the values that must be read from them."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from insole_device.simulator.walk import simulate
from insole_device.vocabulary.layouts import BRILLIANT_SOLE, GAITPDB, MOTICON, ORPHE, PEDAR, STAPPONE, Layout
from insole_device.vocabulary.samples import FEET, Floats

G, RADIANS = 9.80665, math.pi / 180
START = datetime(2025, 6, 30, 23, 59, 58, tzinfo=UTC)  # so that midnight passes
_ROWS, _COLUMNS = 6, 3


@dataclass(frozen=True)
class Imitation:
    """`kind` is what `insole inspect` calls it. The first file is the one to name."""

    kind: str
    files: dict[str, str]
    values: Floats


def walk(seconds: float, layout: Layout = GAITPDB) -> Floats:
    """(tick, foot, channel), with an IMU."""
    return np.concatenate(
        [each.values for each in simulate("ana", seconds=seconds, layout=layout).blocks]
    ).round(3)


def joined(cells: Iterable[object], delimiter: str = ",") -> str:
    return delimiter.join(f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in cells) + "\n"


def table(header: Sequence[str], rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    return "".join(joined(cells, delimiter) for cells in (header, *rows) if cells != ())


def moment(tick: int) -> datetime:
    return START + timedelta(milliseconds=10 * tick)


def time_of_day(tick: int, before_ms: str = ".") -> str:
    return f"{moment(tick):%H:%M:%S}{before_ms}{moment(tick).microsecond // 1000:03}"


def _timed(values: Floats) -> list[list[object]]:
    return [[tick / 100, *row.ravel()] for tick, row in enumerate(values)]


def plain(seconds: float) -> Imitation:
    values, names = walk(seconds), simulate("ana", layout=GAITPDB).channels.names
    header = ["time", *(f"{foot}_{name}" for foot in FEET for name in names)]
    return Imitation("csv", {"walk.csv": table(header, _timed(values))}, values)


def own_logger(seconds: float) -> Imitation:
    values = walk(seconds)[..., :8]
    header = ["frame_id", *(f"{foot}_ch{number}" for foot in "RL" for number in range(8)), "millis", "flags"]
    rows = ([tick, *row[::-1].ravel(), 2331 + 10 * tick, 0] for tick, row in enumerate(values))
    return Imitation("csv", {"LOG001.CSV": "# fw=3\n" + table(header, rows)}, values)


def row_a_foot(seconds: float) -> Imitation:
    values = walk(seconds)[..., :8]
    header = ["Timestamp", "Side", *(f"FSR {number + 1}" for number in range(8))]
    rows = ([time_of_day(tick), FEET[foot], *row[foot]] for tick, row in enumerate(values) for foot in (0, 1))
    return Imitation("csv", {"walk.csv": table(header, rows)}, values)


def gaitpdb(seconds: float) -> Imitation:
    values = walk(seconds)[..., :8]
    rows = ([*cells, *row.sum(axis=1)] for cells, row in zip(_timed(values), values, strict=True))
    return Imitation("gaitpdb", {"walk.txt": table((), rows, "\t")}, values)


def moticon(seconds: float) -> Imitation:
    values = walk(seconds, MOTICON)
    names = [f"pressure {number}[N/cm²]" for number in range(1, 17)]
    names += [f"acceleration {axis}[g]" for axis in "XYZ"] + [f"angular {axis}[dps]" for axis in "XYZ"]
    header = ["# time", *(f"{foot} {name}" for foot in FEET for name in names)]
    return Imitation(
        "moticon", {"walk.txt": "# Name: a walk\n" + table(header, _timed(values), "\t")}, values
    )


_XSENS_NAMES = [f"{kind}_{axis}" for kind in ("Acc", "Gyr") for axis in "XYZ"]


def xsens(seconds: float) -> Imitation:
    values, files = walk(seconds)[..., 8:], {}
    for foot, side in enumerate(FEET):
        in_si = values[:, foot] * np.repeat([G, RADIANS], 3)
        rows = ([(65500 + tick) % 65536, *row] for tick, row in enumerate(in_si))
        files[f"walk_{side}.txt"] = "// Update Rate: 100.0Hz\n" + table(
            ["PacketCounter", *_XSENS_NAMES], rows, "\t"
        )
    return Imitation("xsens", files, values)


def movella_dot(seconds: float) -> Imitation:
    values, files = walk(seconds)[..., 8:], {}
    for foot, side in enumerate(FEET):
        in_si = values[:, foot] * np.repeat([G, 1], 3)
        rows = ([tick, (10_000 * tick - 1_000_000) % 2**32, *row] for tick, row in enumerate(in_si))
        name = f"{side}_02AB0000000{foot}_20250630_12000{foot}.csv"
        keys = f"sep=,\nDeviceTag:,{side}\nSyncStatus:,Synced\n\n"
        files[name] = keys + table(["PacketCounter", "SampleTimeFine", *_XSENS_NAMES], rows)
    return Imitation("movella-dot", files, values)


def pedar(seconds: float) -> Imitation:
    apart = np.array(PEDAR.positions)[:, None] - GAITPDB.positions
    values = walk(seconds)[..., np.linalg.norm(apart, axis=2).argmin(axis=1)]
    header = ["time[secs]  ", *(f"{number:7}" for number in [*range(1, 100)] * 2)]
    rows = ([*cells, ""] for cells in _timed(values))
    return Imitation("pedar", {"walk.asc": "file name:  walk.sol\n\n" + table(header, rows, "\t")}, values)


def _grids(seconds: float) -> tuple[Floats, list[Floats]]:
    """The cells from the heel on, and each foot's frames as they are seen from above."""
    places = [
        ((column + 0.5) / _COLUMNS, (row + 0.5) / _ROWS) for row in range(_ROWS) for column in range(_COLUMNS)
    ]
    values = walk(seconds, Layout("grid", tuple(places)))[..., : len(places)]
    toes_first = values.reshape(-1, 2, _ROWS, _COLUMNS)[:, :, ::-1]
    return values, [toes_first[:, 0, :, ::-1], toes_first[:, 1]]


def fscan(seconds: float) -> Imitation:
    (values, frames), files = _grids(seconds), {}
    for foot, side in enumerate("LR"):
        text = f"DATA_TYPE MOVIE\nROWS {_ROWS}\nCOLS {_COLUMNS + 2}\nSECONDS_PER_FRAME 0.01\nASCII_DATA @@\n"
        for number, frame in enumerate(frames[foot], 1):
            text += f"\nFrame {number}\n" + table((), (["B", *row, "B"] for row in frame))
        files[f"Walk01{side}.asf"] = text + "@@\n"
    return Imitation("f-scan", files, values)


def xsensor(seconds: float) -> Imitation:
    (values, frames), text = _grids(seconds), "Units:,mmHg,,\n"
    for tick in range(len(values)):
        text += f",,,\nFRAME,{tick},,\nTime, {time_of_day(tick)},,\n"
        for foot, side in enumerate(("LF", "RF")):
            text += (
                f"SENSOR,HX-{side} S1,,\nRows,{_ROWS},,\nColumns,{_COLUMNS},,\nStance Time,0,,\nSENSELS,,,\n"
            )
            text += table((), ([*row, ""] for row in frames[foot][tick]))
        text += "GROUP,1,,\nSENSELS,,,\n1,2,3,\n"
    return Imitation("xsensor", {"walk.csv": text}, values)


def stappone(seconds: float) -> Imitation:
    values, files = walk(seconds, STAPPONE), {}
    header = ["sole_id", "timestamp", *(f"{kind}_{axis}" for kind in ("accel", "gyro") for axis in "xyz")]
    header += [*(f"pressure_{number:02}" for number in range(1, 13)), "corrupt"]
    for foot in (0, 1):
        rows = (
            [
                foot + 1,
                1_750_000_000_000 + 10 * tick,
                *row[12:] * np.repeat([1e3 * G, 1e6 * RADIANS], 3),
                *row[:12],
                0,
            ]
            for tick, row in enumerate(values[:, foot])
        )
        files[f"sole_{foot + 1}.csv"] = table(header, rows)
    return Imitation("stappone", files, values)


def loadsol(seconds: float) -> Imitation:
    values = walk(seconds, Layout("zones", ((0.5, 0.1), (0.75, 0.64), (0.25, 0.68))))
    zones, orders = ("heel", "lateral", "medial"), ([0, 2, 1], [1, 2, 0])
    motion = [f"{axis}{kind}" for kind in ("Acc", "Gyro") for axis in "xyz"]
    channels, rows = [], [[] for _ in values]
    for foot, serial in enumerate(("AB1-L", "AB2-R")):
        channels += ["", *(f"{serial}::{zones[zone]}" for zone in orders[foot]), serial]
        channels += ["", *(f"{serial}::{name}" for name in motion)]
        for tick, row in enumerate(values[:, foot]):
            rows[tick] += [
                tick / 100,
                *row[orders[foot]],
                row[:3].sum(),
                tick / 100,
                *row[3:6],
                *row[6:] * RADIANS,
            ]
    units = ["Time[secs]", *["Force[N]"] * 4, "Time[secs]", *["[g]"] * 3, *["[rad/s]"] * 3] * 2
    text = "walk.loadflux\n" + joined(channels, "\t") + table(units, ([*row, "", ""] for row in rows), "\t")
    return Imitation("loadsol", {"walk.txt": text}, values)


def orphe(seconds: float) -> Imitation:
    values, files = walk(seconds, ORPHE), {}
    header = ["serial_number", "timestamp", *(f"gyro_{axis}[dps]" for axis in "xyz")]
    header += [*(f"acc_{axis}[G]" for axis in "xyz"), *(f"press{number}[N]" for number in range(1, 7))]
    for foot, side in enumerate(FEET):
        rows = (
            [tick // 4, time_of_day(tick, ":"), *row[9:], *row[6:9], *row[:6]]
            for tick, row in enumerate(values[:, foot])
        )
        files[f"{side}.csv"] = joined(header) + table((), rows, ", ")
    return Imitation("orphe", files, values)


def brilliant_sole_sdk(seconds: float) -> Imitation:
    values, devices = walk(seconds, BRILLIANT_SOLE), []
    for foot, side in enumerate(FEET):
        own = values[:, foot].tolist()
        data = {
            "pressure": [row[:8] for row in own],
            "gameRotation": [{"x": 0, "y": 0, "z": 0, "w": 1}],
            "acceleration": [dict(zip("xyz", row[8:11], strict=True)) for row in own],
            "gyroscope": [dict(zip("xyz", row[11:], strict=True)) for row in own],
        }
        sensors = [
            {"sensorType": kind, "initialTimestamp": 1.75e12, "data": data[kind], "dataRate": 10}
            for kind in data
        ]
        devices.append({"type": f"{side}Insole", "sensorData": sensors})
    return Imitation(
        "brilliant-sole", {"walk.json": json.dumps({"timestamp": 0, "devices": devices}, indent=1)}, values
    )


def brilliant_sole_portal(seconds: float) -> Imitation:
    values = walk(seconds, BRILLIANT_SOLE)[..., :8]
    devices = [{"deviceId": side, "deviceSide": side, "placement": "left foot"} for side in FEET]
    devices.append({"deviceId": "hip", "deviceSide": "left", "placement": "pelvis"})
    rows = [
        {
            "time": moment(tick).isoformat(),
            "device_id": name,
            "sensors": [{"normalizedValue": each} for each in cells],
        }
        for tick, row in enumerate(values.tolist())
        for name, cells in zip((*FEET, "hip"), (*row, [0] * 16), strict=True)
    ]
    document = {"recording": {"devices": devices}, "scalar": [], "pressure": rows}
    return Imitation("brilliant-sole", {"walk.json": json.dumps(document)}, values)


def protocol_lines(values: Floats) -> list[tuple[int, str]]:
    """Each with its tick."""
    return [
        (tick, joined(["LR"[foot], 48210 + 10 * tick, *row[foot]]))
        for tick, row in enumerate(values)
        for foot in (0, 1)
    ]


def serial_monitor(seconds: float) -> Imitation:
    values = walk(seconds)[..., :8]
    lines = [(0, "5,0,6\n"), (0, "rst:0x1 (POWERON_RESET),boot:0x13\n"), *protocol_lines(values)]
    return Imitation(
        "log",
        {"log.txt": "".join(f"{time_of_day(tick - tick % 3)} -> {line}" for tick, line in lines)},
        values,
    )


def labelled(seconds: float) -> Imitation:
    values = walk(seconds, ORPHE)[..., :6]
    labels = ["t", *(f"{foot}{number}" for foot in "LR" for number in range(1, 7))]
    rows = (
        [f"{label}:{cell}" for label, cell in zip(labels, [10 * tick, *row.ravel()], strict=True)]
        for tick, row in enumerate(values)
    )
    return Imitation("log", {"plotter.log": table((), rows)}, values)


def json_lines(seconds: float) -> Imitation:
    values, files = walk(seconds, ORPHE)[..., :6], {}
    for foot, side in enumerate(FEET):
        lines = ({"t": 5210 + 10 * tick, "pct": row} for tick, row in enumerate(values[:, foot].tolist()))
        files[f"{side}.jsonl"] = "".join(json.dumps(line) + "\n" for line in lines)
    return Imitation("log", files, values)


TABLES = (
    plain,
    own_logger,
    row_a_foot,
    gaitpdb,
    moticon,
    xsens,
    movella_dot,
    pedar,
    stappone,
    loadsol,
    orphe,
)
OTHERS = (fscan, xsensor, brilliant_sole_sdk, brilliant_sole_portal, serial_monitor, labelled, json_lines)
RECORDINGS: dict[str, Callable[[float], Imitation]] = {each.__name__: each for each in (*TABLES, *OTHERS)}
