"""`python -m tools.fuzz TARGET [-max_total_time=SECONDS]`: atheris on one of the project's own parsers.

Any input may be refused with an `InsoleError`. Anything else, or a hang, is a finding: libFuzzer saves it in
the current folder, and it belongs in tests/faults/findings/TARGET/ once it is mended.
"""

import io
import struct
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

if __name__ == "__main__":
    import atheris

    atheris.instrument_imports(include=["insole_device", "insole_edge"]).__enter__()

import msgspec

from insole_device.captures import native
from insole_device.drivers.registry import BUILT_IN, make_driver
from insole_device.recordings import plain
from insole_device.simulator.firmware import FIRMWARES
from insole_device.simulator.source import Simulation
from insole_device.simulator.walk import simulate
from insole_device.sources import open_source
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.layouts import MOTICON
from insole_device.vocabulary.traffic import Kind, LinkInfo, Record
from insole_edge.model.encoder import Encoder
from insole_edge.settings.file import load_settings
from insole_edge.steps.segmenter import find_steps, segment
from insole_edge.store.database import Database
from insole_edge.store.records import Enrolment
from insole_edge.store.transfer import export_users, import_users
from insole_edge.store.users import Users
from tools.imitations import bluetooth
from tools.imitations.packets import BOARDS
from tools.imitations.recordings import RECORDINGS

LOGS = bluetooth.OF_ADAPTERS | bluetooth.OF_PHONES
_PACKET_LINKS = [(board.format, carrier) for board in BOARDS.values() for carrier in ("ble", "serial")]
# Records without checksums, which no fuzzer could guess: ms since the last, kind, link, port, size.
_LOOSE = struct.Struct("<HBBBB")


def _records(data: bytes) -> Iterator[Record]:
    file, time_us = io.BytesIO(data), 0
    while len(head := file.read(_LOOSE.size)) == _LOOSE.size:
        elapsed_ms, kind, link, port, size = _LOOSE.unpack(head)
        time_us += 1000 * elapsed_ms
        yield Record(time_us, Kind((kind - 1) % len(Kind) + 1), link, file.read(size), port)


def drivers(data: bytes, _: Path) -> None:
    for name in BUILT_IN:
        driver = make_driver(LinkInfo("a", name))
        for record in _records(data):
            driver.port_of(record.data, notified=True)
            try:
                driver.receive(record.port, record.data)
            except InsoleError as error:
                raise AssertionError("a driver must count what it cannot decode") from error


def packets(data: bytes, _: Path) -> None:
    """The first byte chooses the board and the carrier."""
    board, carrier = _PACKET_LINKS[data[0] % len(_PACKET_LINKS) if data else 0]
    _feed(LinkInfo("a", "binary", binary=board, carrier=carrier), [each.data for each in _records(data[1:])])


def datagrams(data: bytes, _: Path) -> None:
    for name in ("text", "moticon"):
        _feed(LinkInfo("a", name, carrier="udp"), data.split(b"|"))


def descriptions(data: bytes, folder: Path) -> None:
    """Settings, and then what the board sends."""
    written, _, sent = data.partition(b"\0")
    (folder / "settings.toml").write_bytes(written)
    for pair in load_settings(folder).pairs:
        if pair.binary:
            _feed(pair.link_info("a", 0), 3 * [sent])


def _feed(info: LinkInfo, pieces: list[bytes]) -> None:
    driver = make_driver(info)
    try:
        for piece in pieces:
            driver.port_of(piece, notified=True)
            driver.receive(0, piece)
        driver.why_silent()
    except InsoleError as error:
        raise AssertionError("a driver must count what it cannot decode") from error


def source(data: bytes, folder: Path) -> None:
    (folder / "source").write_bytes(data)
    with open_source(folder / "source") as stream:
        for _ in segment(stream):
            pass


def captures(data: bytes, folder: Path) -> None:
    source(native.HEADER + b"".join(map(native.encode, _records(data))) + data[-20:], folder)


def users(data: bytes, folder: Path) -> None:
    (folder / "users.json").write_bytes(data)
    with closing(Database(folder / "store.sqlite")) as database:
        people = Users(database)
        names = import_users(people, folder / "users.json", "replace")
        enrolments = [people.enrolment(entry.id) for entry in people.entries()]
        people.delete(names)
    for enrolment in filter(None, enrolments):
        Encoder.load().embed_steps(enrolment.cycles())


TARGETS: dict[str, Callable[[bytes, Path], None]] = {
    "drivers": drivers,
    "packets": packets,
    "datagrams": datagrams,
    "descriptions": descriptions,
    "captures": captures,
    **dict.fromkeys(("recordings", *RECORDINGS, *LOGS), source),
    "users": users,
}


def attempt(target: str, data: bytes, folder: Path) -> None:
    with warnings.catch_warnings(action="error"), suppress(InsoleError):
        warnings.simplefilter("ignore", InsoleWarning)
        TARGETS[target](data, folder)


def seeds(target: str, folder: Path) -> Iterator[bytes]:
    if target == "recordings":
        text = io.StringIO()
        plain.write(simulate("ana", seconds=0.05), text)
        yield text.getvalue().encode()
        yield b"Title\nTime [ms];left_p1;right_p1\n0;1,5;2\n10;;3\n20;4;5\n"
        yield b"# time\tleft pressure 1[N/cm2]\tright pressure 1[N/cm2]\n0\t1\t2\n0.01\t3\t4\n"
        yield b"// Update Rate: 60Hz\nPacketCounter,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n1,0,0,9,0,0,0\n"
        yield b"".join(b"0.0%d" % row + b"\t1" * 16 + b"\t8\t8\n" for row in range(3))
        for imitate in RECORDINGS.values():
            yield next(iter(imitate(0.05).files.values())).encode()
    elif target in RECORDINGS:
        yield next(iter(RECORDINGS[target](0.05).files.values())).encode()
    elif target in ("packets", "descriptions"):
        yield from _board_seeds(target)
    elif target == "datagrams":
        yield b"|".join(b"0.0%d" % row + b" 1.5" * 50 for row in range(3))
        yield b"|".join(b"L,%d0,1,2,3,4,5,6" % row for row in range(3))
    elif target == "users":
        cycles = [step.cycle for step in find_steps(simulate("ana", seconds=6)) if step.cycle][:2]
        with closing(Database(folder / "seed.sqlite")) as database:
            Users(database).save({"ana": [Enrolment.of(cycles)]}, "replace")
            export_users(Users(database), [], folder / "seed.json")
        yield (folder / "seed.json").read_bytes()
    else:
        for device in FIRMWARES:
            records = [each for batch in Simulation("ana", 1, 1, device).traffic(None) for each in batch]
            setup = max(index for index, each in enumerate(records) if each.kind == Kind.READY) + 1
            few = records[: setup + 16] + records[-8:]  # short inputs run faster
            if target not in LOGS:
                yield b"".join(_loosened(few, device))
            elif device == "text" or target in bluetooth.OF_ADAPTERS:
                yield LOGS[target](bluetooth.notified_in(few))
        if target == "drivers":
            for line in (b"t:5,L1:0,R1:2\n", b'{"t":5,"p":[1,2]}\n', b"ms,foot,p1,p2\n5,L,1,2\n"):
                yield 3 * (_LOOSE.pack(10, Kind.DATA, 0, 0, len(line)) + line)


def _board_seeds(target: str) -> Iterator[bytes]:
    values = abs(next(simulate("ana", seconds=1, layout=MOTICON).blocks).values)
    for number, board in enumerate(BOARDS.values()):
        sent = board.packets(1, values)[:6]
        if target == "descriptions":
            pair = '[[pairs]]\nsource = "udp:9000"\nboards = ["127.0.0.1:1"]\n[pairs.binary]'
            yield f"{pair}{board.description}\0".encode() + sent[0]
        else:
            loose = b"".join(_LOOSE.pack(10, Kind.DATA, 0, 0, len(each)) + each for each in sent)
            yield from (bytes([2 * number + carrier]) + loose for carrier in (0, 1))


def _loosened(records: list[Record], device: str) -> Iterator[bytes]:
    last_us = 0
    for time_us, kind, link, data, port in records:
        data = msgspec.json.encode(LinkInfo("a", device)) if kind == Kind.OPEN else data
        yield _LOOSE.pack((time_us - last_us) // 1000, kind, link, port, len(data)) + data
        last_us = time_us


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"usage: python -m tools.fuzz {'|'.join(TARGETS)} [-max_total_time=SECONDS]")
    target, folder = sys.argv[1], Path(tempfile.mkdtemp(prefix="insole-fuzz-"))
    (folder / "corpus").mkdir()
    for number, seed in enumerate(seeds(target, folder)):
        (folder / "corpus" / str(number)).write_bytes(seed)
    options = [sys.argv[0], str(folder / "corpus"), "-timeout=10", "-rss_limit_mb=1000", *sys.argv[2:]]
    atheris.Setup(options, lambda data: attempt(target, data, folder))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
