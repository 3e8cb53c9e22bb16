"""The gateway's settings file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from insole_device.files.layouts import load_layout
from insole_device.files.toml import read_toml
from insole_device.transports.pairs import Pair, parse_source
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.text_format import TextFormat
from insole_edge.home import SETTINGS_FILE
from insole_edge.outputs.options import HistoryOptions, HttpOptions, Id, MqttOptions
from insole_edge.recognition.strictness import Strictness

SETTINGS_VERSION = 1
ANY_PAIR = "ble"


class _PairTable(Strict, frozen=True):
    source: str
    name: str = ""
    layout: str | None = None
    text: TextFormat | None = None


class _File(Strict, frozen=True):
    version: Literal[1] = 1
    adapter: Annotated[str, msgspec.Meta(pattern=r"^hci\d+$")] | None = None
    model: str | None = None
    strictness: Strictness = "normal"
    text: TextFormat = TextFormat()
    pairs: tuple[_PairTable, ...] = ()
    id: Id | None = None
    mqtt: MqttOptions = MqttOptions()
    http: HttpOptions = HttpOptions()
    history: HistoryOptions | None = None
    adapt: bool = False


@dataclass(frozen=True)
class Settings:
    """The outputs' files are relative to `folder`."""

    adapter: str | None = None
    model: Path | None = None
    strictness: Strictness = "normal"
    text: TextFormat = field(default_factory=TextFormat)
    pairs: tuple[Pair, ...] = ()
    id: str | None = None
    mqtt: MqttOptions = field(default_factory=MqttOptions)
    http: HttpOptions = field(default_factory=HttpOptions)
    history: HistoryOptions | None = None
    folder: Path = Path()
    adapt: bool = False

    def pair(self, source: str, layout: Layout | None = None) -> Pair:
        """The configured pair that `source` means, or else a new one with the general settings."""
        pair = match_pair(source, self.pairs) or Pair(source, text=self.text)
        parse_source(pair.source)
        return replace(pair, layout=layout or pair.layout)


def match_pair(source: str, pairs: tuple[Pair, ...]) -> Pair | None:
    """`ble` alone means the only pair over Bluetooth, and the empty source the only pair of all."""
    if source in ("", ANY_PAIR):
        matching = [pair for pair in pairs if not source or pair.transport == "ble"]
    else:
        transport, places = parse_source(source)
        matching = [pair for pair in pairs if (pair.transport, set(pair.places)) == (transport, set(places))]
    if len(matching) > 1:
        listed = " or ".join(pair.source for pair in matching)
        raise InsoleError(f"there are {len(matching)} pairs; choose one with --from {listed}")
    return matching[0] if matching else None


def load_settings(home: Path, given: Path | None = None) -> Settings:
    path = given or home / SETTINGS_FILE
    try:
        if not given and not path.exists():
            return Settings()
    except PermissionError:
        raise InsoleError(
            f"cannot use {home}: no permission; run as its owner, or choose another --home"
        ) from None
    file = read_toml(path, _File, version=SETTINGS_VERSION)
    try:
        pairs = tuple(
            Pair(
                table.source,
                table.name,
                load_layout(table.layout, path.parent) if table.layout else None,
                table.text or file.text,
            )
            for table in file.pairs
        )
        _check_apart(pairs)
    except InsoleError as error:
        raise InsoleError(f"{path}: {error}") from None
    model = path.parent / file.model if file.model else None
    outputs = file.id, file.mqtt, file.http, file.history
    return Settings(file.adapter, model, file.strictness, file.text, pairs, *outputs, path.parent, file.adapt)


def _check_apart(pairs: tuple[Pair, ...]) -> None:
    places = [place for pair in pairs for place in pair.places]
    for names in (places, [pair.name for pair in pairs if pair.name]):
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InsoleError(f"{twice!r} stands in two pairs; remove or rename one")
    over_ble = [pair for pair in pairs if pair.transport == "ble"]
    if len(over_ble) > 1 and not all(pair.places for pair in over_ble):
        raise InsoleError('with several pairs, write each as "ble:ADDRESS,ADDRESS"; see insole scan')
