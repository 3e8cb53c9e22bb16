"""A picture of each foot's load with the cuts. Only this module of the gateway needs matplotlib."""

import dataclasses
import io
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.samples import FEET, RATE_HZ, Block, Stream
from insole_edge.steps.types import Contact, GaitEvent, Reason, Step

_ROW_S = 20
_MAX_ROWS = 15
_FOOT_COLOURS = ("#0072B2", "#D55E00")  # these and the next are Okabe and Ito's, safe for colour blindness
_REASON_COLOURS = dict(
    zip(Reason, ("#999999", "#56B4E9", "#CC79A7", "#F0E442", "#009E73", "#000000"), strict=True)
)


class StepPlot:
    """Draws a stream's loads with its steps.

    Read `stream` in place of the original, and `add` what the segmenter finds in it.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream = dataclasses.replace(stream, blocks=self._kept(stream))
        self._loads = np.full((_ROW_S * _MAX_ROWS * RATE_HZ, 2), np.nan)
        self._ticks = 0
        self._steps: list[Step] = []
        self._contacts: list[Contact] = []

    def _kept(self, stream: Stream) -> Iterator[Block]:
        for block in stream.blocks:
            room = self._loads[block.start : block.end]
            values, sensors = block.values[: len(room)], stream.channels.layout.sensors
            room[:] = (
                values[..., :sensors].sum(axis=2) if sensors else np.linalg.norm(values[..., -3:], axis=2)
            )
            self._ticks = block.end
            yield block

    def add(self, found: GaitEvent) -> None:
        if isinstance(found, Step) and found.start < len(self._loads):
            self._steps.append(dataclasses.replace(found, cycle=None))
        elif isinstance(found, Contact) and found.off < len(self._loads):
            self._contacts.append(found)

    def save(self, path: Path, title: str) -> None:
        if self._ticks > len(self._loads):
            warn(f"the plot shows the first {_ROW_S * _MAX_ROWS} s only")
        shown_s = max(min(self._ticks, len(self._loads)) / RATE_HZ, 1)
        rows = max(round(shown_s / _ROW_S), 1)
        row_s = math.ceil(shown_s / rows)
        figure = Figure(figsize=(13, 1.2 + 1.5 * rows), layout="constrained")
        for row, axes in enumerate(figure.subplots(rows, sharey=True, squeeze=False)[:, 0]):
            self._draw(axes, row * row_s, (row + 1) * row_s)
        figure.suptitle(title, parse_math=False)
        figure.axes[-1].set_xlabel("time (s)")
        figure.supylabel("total pressure" if self.stream.channels.layout.sensors else "rotation (deg/s)")
        figure.legend(handles=self._legend(), loc="outside lower center", ncols=10, frameon=False)
        picture = io.BytesIO()
        kind = path.suffix[1:].lower() or "png"
        if kind not in figure.canvas.get_supported_filetypes():
            raise InsoleError(f"cannot draw a .{kind} file; end the name in .png, .svg or .pdf")
        figure.savefig(picture, format=kind, dpi=110)
        write_atomically(path, picture.getvalue())

    def _draw(self, axes: Axes, start_s: float, end_s: float) -> None:
        first, last = round(start_s * RATE_HZ), min(round(end_s * RATE_HZ), len(self._loads))
        for foot, colour in enumerate(_FOOT_COLOURS):
            axes.plot(
                np.arange(first, last) / RATE_HZ, self._loads[first:last, foot], color=colour, linewidth=1
            )
            contacts = [contact for contact in self._contacts if contact.foot == foot]
            for marker, ticks in (("^", [c.strike for c in contacts]), ("v", [c.off for c in contacts])):
                axes.plot(
                    np.array(ticks) / RATE_HZ, self._loads[ticks, foot], marker, color=colour, markersize=4
                )
        for step in self._steps:
            if step.end >= first and step.start <= last:
                for tick in (step.start, step.end):
                    axes.axvline(tick / RATE_HZ, color="black", linewidth=0.5)
                if step.reason:
                    colour = _REASON_COLOURS[step.reason]
                    axes.axvspan(
                        step.start / RATE_HZ, step.end / RATE_HZ, color=colour, alpha=0.4, linewidth=0
                    )
        axes.set_xlim(start_s, end_s)

    def _legend(self) -> list[Line2D | Patch]:
        reasons = [reason for reason in Reason if any(step.reason == reason for step in self._steps)]
        return [
            *(
                Line2D([], [], color=colour, label=foot)
                for foot, colour, loads in zip(FEET, _FOOT_COLOURS, self._loads.T, strict=True)
                if np.isfinite(loads).any()
            ),
            Line2D([], [], color="black", marker="^", linestyle="", label="strike"),
            Line2D([], [], color="black", marker="v", linestyle="", label="lift-off"),
            Line2D([], [], color="black", marker="|", linestyle="", markersize=12, label="cut"),
            *(Patch(color=_REASON_COLOURS[reason], alpha=0.4, label=reason.value) for reason in reasons),
        ]
