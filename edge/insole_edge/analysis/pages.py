"""Self-contained HTML reports. Whatever is passed in as text stays text."""

import html
from collections.abc import Iterable, Sequence
from pathlib import Path

from insole_device.files.writing import write_atomically

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem } img { max-width: 100% } figure { margin: 1rem 0 } figcaption { color: #555 }
aside { margin: 1rem 0; padding: .6rem 1rem; border-left: 6px solid #D55E00; background: #FDF1E7 }
div { overflow-x: auto } table { border-collapse: collapse; font-size: 14px }
td { font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; text-align: right; vertical-align: bottom }
td { white-space: nowrap } th:first-child, td:first-child { text-align: left; white-space: normal }
"""


class TextPage:
    def __init__(self, title: str, style: str = "") -> None:
        self._parts = [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{html.escape(title)}</title><style>{_STYLE}{style}</style>",
        ]
        self.heading(title, 1)

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(tag(f"h{level}", text))

    def text(self, text: str) -> None:
        self._parts.append(tag("p", text))

    def warning(self, text: str) -> None:
        self._parts.append(tag("aside", text))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [
            "".join(tag("th", cell) for cell in header),
            *("".join(tag("td", cell) for cell in row) for row in rows),
        ]
        self._parts.append(f"<div><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table></div>")

    def markup(self, markup: str) -> None:
        """Add HTML in which all text has been escaped."""
        self._parts.append(markup)

    def save(self, path: Path, *, private: bool = False) -> None:
        write_atomically(path, "\n".join([*self._parts, "</html>"]).encode(errors="replace"), private=private)


def tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text)}</{name}>"
