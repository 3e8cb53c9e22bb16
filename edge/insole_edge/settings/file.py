"""Reads and edits the settings file, and keeps a command's output off the files that it names."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from insole_device.drivers.registry import find_driver, make_driver
from insole_device.files.layouts import load_layout
from insole_device.files.protection import protect, protecting_files
from insole_device.files.toml import parse_toml, read_toml, toml_text
from insole_device.files.writing import write_atomically
from insole_device.transports.endpoints import Endpoint
from insole_device.transports.pairs import ANY_DRIVER, Pair, parse_source
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import LAYOUTS, Layout
from insole_device.vocabulary.text_format import TextFormat
from insole_edge.settings.home import SETTINGS_FILE, SOCKET_FILE, STORE_FILES, default_id
from insole_edge.settings.options import (
    GuardOptions,
    HistoryOptions,
    HttpOptions,
    Id,
    MqttOptions,
    Site,
    SiteOptions,
    Strictness,
    WearerOptions,
)

SETTINGS_VERSION = 1
ANY_PAIR = "ble"
MAX_PAIRS = 256


class _PairTable(Strict, frozen=True):
    """One `[[pairs]]` table, as it is written."""

    source: str
    name: str = ""
    layout: str | None = None
    text: TextFormat | None = None
    binary: BinaryFormat | None = None
    driver: str = ANY_DRIVER
    boards: Annotated[tuple[str, ...], msgspec.Meta(max_length=2)] = ()
    owner: Annotated[str, msgspec.Meta(pattern=r"\S")] | None = None


class _File(Strict, frozen=True):
    """The file, as it is written. Every key is declared here, or in the tables that this names."""

    version: Literal[1] = 1
    adapter: Annotated[str, msgspec.Meta(pattern=r"^hci\d+$")] | None = None
    model: str | None = None
    strictness: Strictness = "normal"
    text: TextFormat = TextFormat()
    binary: BinaryFormat | None = None
    pairs: Annotated[tuple[_PairTable, ...], msgspec.Meta(max_length=MAX_PAIRS)] = ()
    id: Id | None = None
    mqtt: MqttOptions = MqttOptions()
    http: HttpOptions = HttpOptions()
    history: HistoryOptions | None = None
    adapt: bool = False
    guard: GuardOptions = GuardOptions()
    site: SiteOptions | None = None
    wearer: WearerOptions = WearerOptions()


@dataclass(frozen=True)
class Settings:
    """The settings as the gateway uses them. The outputs' files are relative to `folder`."""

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
    guard: GuardOptions = field(default_factory=GuardOptions)
    files: tuple[Path, ...] = ()  # all that the settings name
    binary: BinaryFormat | None = None
    site: Site | None = None
    wearer: WearerOptions = field(default_factory=WearerOptions)

    def pair(self, source: str, layout: Layout | None = None) -> Pair:
        """The configured pair that `source` means, or else a new one with the general settings."""
        pair = match_pair(source, self.pairs) or Pair(source, text=self.text, binary=self.binary)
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
        listed = " or ".join(pair.name or pair.source for pair in matching)
        raise InsoleError(f"there are {len(matching)} pairs; choose one with --from {listed}")
    return matching[0] if matching else None


def load_settings(home: Path, given: Path | None = None) -> Settings:
    """From the `given` file, or else from the home's. A home without one has the defaults."""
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
        pairs = tuple(_pair_of(table, file, path.parent) for table in file.pairs)
        _check_apart(pairs)
    except InsoleError as error:
        raise InsoleError(f"{path}: {error}") from None
    return Settings(
        adapter=file.adapter,
        model=path.parent / file.model if file.model else None,
        strictness=file.strictness,
        text=file.text,
        binary=file.binary,
        pairs=pairs,
        id=file.id,
        mqtt=file.mqtt,
        http=file.http,
        history=file.history,
        folder=path.parent,
        adapt=file.adapt,
        guard=file.guard,
        files=_named_files(file, path.parent),
        site=_site_of(file, home, path.parent),
        wearer=file.wearer,
    )


def load_site(home: Path, given: Path | None = None) -> Site | None:
    """For commands that need no other setting. Faults elsewhere must not keep a household from its people."""
    try:
        return load_settings(home, given).site
    except InsoleError:
        path = given or home / SETTINGS_FILE
        with suppress(OSError):
            if path.is_file() and b"site" not in path.read_bytes().replace(b"\0", b""):
                return None
        raise


def _site_of(file: _File, home: Path, folder: Path) -> Site | None:
    if file.site is None:
        return None
    machine = default_id(home)  # which cloned cards share
    key = f"{file.id}@{machine}" if file.id else machine
    return Site(file.site, folder, key, file.id or machine)


def _named_files(file: _File, folder: Path) -> tuple[Path, ...]:
    mqtt = file.mqtt
    secrets = [mqtt.password_file, mqtt.ca_file, mqtt.cert_file, mqtt.key_file, file.http.token_file]
    secrets += file.site.files if file.site else []
    layouts = [table.layout for table in file.pairs if table.layout not in LAYOUTS]
    return tuple(folder / name for name in dict.fromkeys([file.model, *layouts, *secrets]) if name)


def _pair_of(table: _PairTable, file: _File, folder: Path) -> Pair:
    if table.text and table.binary:
        raise InsoleError(f"the pair {table.source!r} has both text and binary; keep the one that it sends")
    pair = Pair(
        source=table.source,
        name=table.name,
        layout=load_layout(table.layout, folder) if table.layout else None,
        text=table.text or file.text,
        driver=table.driver,
        binary=table.binary or (None if table.text else file.binary),
        boards=table.boards,
        owner=table.owner,
    )
    # So that a mistake is refused at the start, and not on connecting.
    if find_driver(pair.driver or "text").name == "binary":
        make_driver(pair.link_info("", None))
    if pair.boards and pair.transport != "udp":
        raise InsoleError(f"the pair {table.source!r} has boards, which only a udp: source can use")
    for board in pair.boards:
        Endpoint.parse(board, usual_port=1)
    return pair


def _check_apart(pairs: tuple[Pair, ...]) -> None:
    _refuse_repeats([place for pair in pairs for place in pair.places])
    _refuse_repeats([pair.name for pair in pairs if pair.name])
    over_ble = [pair for pair in pairs if pair.transport == "ble"]
    if len(over_ble) > 1 and not all(pair.places for pair in over_ble):
        raise InsoleError('with several pairs, write each as "ble:ADDRESS,ADDRESS"; see insole scan')


def _refuse_repeats(names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InsoleError(f"{name!r} stands in two pairs; remove or rename one")


@contextmanager
def editing_settings(path: Path) -> Iterator[Any]:
    """Yield the tables to change. The file is written only if they did change, and then whole."""
    import tomlkit  # it keeps the user's comments and order, and only commands that edit need it

    before = f"version = {SETTINGS_VERSION}\n"
    if path.exists():
        load_settings(path.parent, path)  # a fault is named, and the file left as it is
        before = toml_text(path.read_bytes(), path)
    document = tomlkit.parse(before)
    yield document
    if (after := tomlkit.dumps(document)) != before:
        with protecting_files():  # anew, as reading has marked it as this command's input
            write_atomically(path, after.encode(), private=True)


def site_settings(content: bytes, path: Path) -> dict[str, Any] | None:
    """Return a settings file's `site` table, with the `id` by which the site knows this gateway.

    That is empty if it names no site, and None if the file is not TOML.
    """
    try:
        document = parse_toml(content, path)
    except InsoleError:
        return None
    return {key: document[key] for key in ("id", "site") if key in document and "site" in document}


def with_keys(content: bytes, path: Path, keys: Mapping[str, Any]) -> bytes:
    """Return a settings file with those keys set, and with the user's comments and order."""
    import tomlkit

    document = tomlkit.parse(toml_text(content, path))
    document.update(keys)
    return tomlkit.dumps(document).encode()


def protect_home(home: Path, settings_file: Path | None = None) -> None:
    for name in STORE_FILES:
        protect(home / name, "the store")
    protect(home / SOCKET_FILE, "the daemon's socket")
    for path in {home / SETTINGS_FILE, settings_file or home / SETTINGS_FILE}:
        protect(path, "the settings file")
        with suppress(InsoleError, OSError):  # whoever needs the settings reports their faults
            if not path.is_file():  # a pipe can be read only once
                continue
            for named in load_settings(home, path).files:
                protect(named, "named in the settings")
