"""Pictures of one decision's relevance."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from insole_device.vocabulary.samples import FEET, Floats
from insole_training.explanation.decision import MOMENTS, TIMING, Explanation
from insole_training.explanation.heat_maps import SIGNED, heat_map
from insole_training.explanation.names import place
from insole_training.pages import COLOURS

_SHOWN_CURVES = 8
_WIDTH = 0.36  # of the foot's length
# A right sole from above, as (across, along), round from the heel by the inner edge.
_OUTLINE = (
    (0.5, -0.05), (0.12, 0.0), (0.04, 0.16), (0.06, 0.34), (0.04, 0.52), (-0.08, 0.72), (-0.04, 0.95),
    (0.26, 1.06), (0.7, 0.99), (1.0, 0.84), (1.07, 0.64), (0.98, 0.4), (0.95, 0.16), (0.86, 0.0),
)  # fmt: skip
_SWING: dict[str, Any] = {"fill": False, "hatch": "////", "edgecolor": "#00000030", "linewidth": 0}


def channel_label(explanation: Explanation, channel: str) -> str:
    foot, _, name = channel.partition("_")
    if name[1:].isdecimal():
        return f"{foot} {place(explanation.layout.positions[int(name[1:]) - 1])} ({name})"
    return channel.replace("_", " ")


def relevance_figure(explanation: Explanation) -> Figure:
    has_pressure = "left_p1" in explanation.channels
    rows = len(explanation.channels)
    figure = Figure(figsize=(11, min(max(4.6, 1.4 + 0.17 * rows), 16)), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=(1, 1.9))
    if has_pressure:
        _feet(figure.add_subfigure(grid[0]), explanation)
    _heat_map(figure.add_subfigure(grid[int(has_pressure) :]), explanation)
    return figure


def _feet(figure: FigureBase, explanation: Explanation) -> None:
    positions = np.array(explanation.layout.positions)
    first = explanation.channels.index("left_p1")
    sums = explanation.relevance.sum(axis=1)[first : first + 2 * len(positions)].reshape(2, -1)
    colours = ScalarMappable(CenteredNorm(halfrange=np.abs(sums).max() or 1), SIGNED)
    axes = figure.subplots()
    for foot, side, values in zip(FEET, (-1, 1), sums, strict=True):
        outline = _rounded(np.array(_OUTLINE))
        axes.fill(side * (0.07 + _WIDTH * outline[:, 0]), outline[:, 1], color="#F2F2F2", ec="#555555")
        across, along = side * (0.07 + _WIDTH * positions[:, 0]), positions[:, 1]
        size = min(420, 3400 / len(positions))
        axes.scatter(across, along, size, colours.to_rgba(values), edgecolors="#555555", linewidths=0.6)
        for number, value in enumerate(values if len(values) <= 16 else ()):
            ink = "white" if abs(value) > 0.4 * np.abs(sums).max() else "black"
            axes.text(
                across[number], along[number], f"{number + 1}", ha="center", va="center", color=ink, size=8
            )
        axes.text(side * (0.07 + _WIDTH / 2), -0.11, foot, ha="center")
    axes.set(aspect="equal", ylim=(-0.14, 1.08))
    axes.set_axis_off()
    figure.colorbar(
        colours,
        ax=axes,
        location="bottom",
        shrink=0.85,
        ticks=MaxNLocator(4),
        label="relevance of each sensor",
    )


def _rounded(corners: Floats) -> Floats:
    """By cutting the corners again and again."""
    for _ in range(4):
        following = np.roll(corners, -1, axis=0)
        corners = np.stack([3 * corners + following, corners + 3 * following], axis=1).reshape(-1, 2) / 4
    return corners


def _heat_map(figure: FigureBase, explanation: Explanation) -> None:
    axes = figure.subplots()
    labels = [channel_label(explanation, channel) for channel in explanation.channels]
    image = heat_map(axes, explanation.relevance, labels)
    for row, channel in enumerate(explanation.channels):
        if channel != TIMING:
            for start, end in _swings(explanation, channel):
                axes.add_patch(Rectangle((start, row - 0.5), end - start, 1, **_SWING))
    axes.set_xlabel("% of the step, from a left strike")
    marks = [Patch(fill=False, edgecolor="#888888", label="stance"), Patch(label="swing", **_SWING)]
    axes.legend(handles=marks, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    figure.colorbar(image, label="relevance: against the match (-), for it (+)")


def _swings(explanation: Explanation, channel: str) -> list[tuple[float, float]]:
    strike, off = 100 * explanation.stances[FEET.index(channel.partition("_")[0])]
    return [(off, strike)] if off < strike else [(off, 100), (0, strike)]


def curves_figure(explanation: Explanation) -> Figure:
    """The channels that speak most against the match."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    rows = np.argsort(explanation.relevance[:-1].sum(axis=1))[:_SHOWN_CURVES]
    moments = (np.arange(MOMENTS) + 0.5) * 100 / MOMENTS
    for index, row in enumerate(rows, 1):
        axes, channel = figure.add_subplot(2, _SHOWN_CURVES // 2, index), explanation.channels[row]
        axes.plot(moments, explanation.enrolled[row], "--", color=COLOURS[0], label="enrolled")
        axes.plot(moments, explanation.walk[row], color=COLOURS[1], label="this walk")
        for start, end in _swings(explanation, channel):
            axes.axvspan(start, end, **_SWING)
        axes.set_xlim(0, 100)
        axes.set_title(channel_label(explanation, channel), fontsize=10)
    figure.supxlabel("% of the step, from a left strike", fontsize=10)
    figure.supylabel("share of the mean load, or scaled motion", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure
