"""The lab's HTML reports, which have figures too."""

import base64
import html
import io
from collections.abc import Mapping

from matplotlib.figure import Figure

from insole_edge.analysis.pages import TextPage, tag

# Okabe and Ito's colours, which stay apart with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class Page(TextPage):
    def figure(self, figure: Figure, caption: str, png: bytes | None = None) -> None:
        """Give the `png` if the figure has been drawn already."""
        source = "data:image/png;base64," + base64.b64encode(png or as_png(figure)).decode()
        image = f'<img src="{source}" width="{figure.get_figwidth() * 100:.0f}" alt="{html.escape(caption)}">'
        self.markup(f"<figure>{image}{tag('figcaption', caption)}</figure>")


def percent(rate: Mapping[str, float] | None, *, interval: bool = True) -> str:
    if rate is None:
        return "-"
    return f"{100 * rate['value']:.2f}" + (
        f" ({100 * rate['low']:.1f} to {100 * rate['high']:.1f})" if interval else ""
    )


def share(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f}"


def as_png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=170)
    return picture.getvalue()
