"""Self-contained HTML reports. Whatever is passed in as text stays text."""

import base64
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from insole_device.files.writing import write_atomically

# Okabe and Ito's colours, which stay apart with colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem } img { max-width: 100% } figure { margin: 1rem 0 } figcaption { color: #555 }
aside { margin: 1rem 0; padding: .6rem 1rem; border-left: 6px solid #D55E00; background: #FDF1E7 }
div { overflow-x: auto } table { border-collapse: collapse; font-size: 14px }
td { font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; text-align: right; vertical-align: bottom }
td { white-space: nowrap } th:first-child, td:first-child { text-align: left; white-space: normal }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._parts = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{html.escape(title)}</title><style>{_STYLE}</style>",
        ]
        self.heading(title, 1)

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(_tag(f"h{level}", text))

    def text(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def warning(self, text: str) -> None:
        self._parts.append(_tag("aside", text))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [
            "".join(_tag("th", cell) for cell in header),
            *("".join(_tag("td", cell) for cell in row) for row in rows),
        ]
        self._parts.append(f"<div><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>")

    def figure(self, figure: Figure, caption: str, png: bytes | None = None) -> None:
        """Give the `png` if the figure has been drawn already."""
        source = "data:image/png;base64," + base64.b64encode(png or as_png(figure)).decode()
        image = f'<img src="{source}" width="{figure.get_figwidth() * 100:.0f}" alt="{html.escape(caption)}">'
        self._parts.append(f"<figure>{image}{_tag('figcaption', caption)}</figure>")

    def save(self, path: Path, *, private: bool = False) -> None:
        write_atomically(path, "\n".join([*self._parts, "</html>"]).encode(errors="replace"), private=private)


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


def _tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"
