"""Moticon OpenGo's text export: 16 pressures and an IMU a foot, among columns that vary."""

from insole_device.recordings.columns import named_stream, split_unit
from insole_device.recordings.table import Table
from insole_device.recordings.text import Text
from insole_device.vocabulary.layouts import MOTICON, Layout
from insole_device.vocabulary.samples import FEET, Stream


def read(text: Text, layout: Layout | None) -> Stream | None:
    table = Table.find(text, _is_header)
    if table is None:
        return None
    names = {split_unit(name)[0] for name in table.names}
    if layout is None and any(f"{foot}_pressure_{MOTICON.sensors}" in names for foot in FEET):
        layout = MOTICON
    return named_stream("moticon", table, layout, _plain_name)


def _is_header(headings: list[str]) -> bool:
    names = {split_unit(heading)[0] for heading in headings}
    return "time" in names and any(_plain_name(name) != name for name in names)


def _plain_name(name: str) -> str:
    return name.replace("_pressure_", "_p").replace("_acceleration_", "_a").replace("_angular_", "_g")
