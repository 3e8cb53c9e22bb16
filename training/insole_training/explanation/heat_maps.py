"""Maps of channels over time. Orange against blue stays readable with any colour blindness."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap

from insole_device.vocabulary.samples import Floats
from insole_training.pages import COLOURS

SIGNED = LinearSegmentedColormap.from_list("signed", ["#7F2704", COLOURS[1], "white", COLOURS[0], "#08306B"])


def heat_map(axes: Axes, values: Floats, labels: Sequence[str]) -> ScalarMappable:
    """(channel, point) over 0 to 100 %."""
    signed = values.min() < 0
    axes.set_yticks(range(len(labels)), labels, fontsize=8, parse_math=False)
    return axes.imshow(
        values,
        SIGNED if signed else "cividis",
        CenteredNorm() if signed else None,
        aspect="auto",
        interpolation="nearest",
        extent=(0, 100, len(values) - 0.5, -0.5),
    )
