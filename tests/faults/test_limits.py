"""Input past each limit, in a process with a cap on its memory and its CPU time."""

import gzip
import resource
import subprocess
import zipfile

import msgspec
import pytest

from insole_device.captures import btsnoop, native
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import Kind, LinkInfo, Record
from tests.conftest import Result
from tests.processes import INSOLE

HEADER = b"time,left_p1,right_p1\n"


def capped(*arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_DATA, (500 << 20, 500 << 20))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    done = subprocess.run([*INSOLE, *map(str, arguments)], capture_output=True, text=True, preexec_fn=limit)
    return Result(done.returncode, done.stdout, done.stderr)


def packed(start, filling):
    """2 GB."""
    return gzip.compress(start) + gzip.compress(filling * ((8 << 20) // len(filling))) * 256


def flood():
    info = LinkInfo("a", "text", text=TextFormat(columns=("foot", "time", "p1"), time_unit="us"))
    records = [
        Record(0, Kind.OPEN, data=msgspec.json.encode(info)),
        Record(0, Kind.READY),
        Record(0, Kind.DATA, data=b"R,0,1\n"),
    ]
    records += [Record(time, Kind.DATA, data=b"L,%d,1\n" % time) for time in range(0, 999_999, 20)]
    return native.HEADER + b"".join(map(native.encode, records))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: HEADER + b"1" * (1 << 20), "a line of over"),
        (
            lambda: b"time" + b"".join(b",left_p%d" % n for n in range(1025)) + b"\n0" + b",1" * 1025,
            "the limit is 1024",
        ),
        (lambda: packed(HEADER, b"\n"), "unpacks to over"),
        (lambda: packed(HEADER + b"0,1,1\n0.01,1,1\n", b"0.02,1,1\n"), "time stands still"),
        (lambda: packed(btsnoop.MAGIC + bytes.fromhex("00000001000003ea"), b"\0"), "unpacks to over"),
        (flood, "samples a second"),
    ],
)
def test_a_source_past_a_limit_is_refused(tmp_path, content, cause):
    (tmp_path / "source").write_bytes(content())
    capped("inspect", tmp_path / "source").refused(cause)


def test_other_files_past_a_limit_are_refused(tmp_path):
    (tmp_path / "packed").write_bytes(packed(b"", b" "))
    capped("users", "import", tmp_path / "packed").refused("unpacks to over")
    capped("users", "import", "/dev/zero").refused("over 256 MB")
    capped("demo", "--model", "/dev/zero").refused("not a model bundle")
    capped("replay", "sim:ana", "--settings", "/dev/zero").refused("over 1 MB")
    with zipfile.ZipFile(tmp_path / "bundle", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("manifest.json", "{}")
        archive.writestr("encoder.onnx", bytes(129 << 20))
    capped("demo", "--model", tmp_path / "bundle").refused("over 128 MB")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: "a." * 40_000 + "a = 1", "line 1: a key has over 16 dotted parts"),
        (lambda: "\n[ " + '"a" . ' * 40_000 + "a]", "line 2: a key has over"),
        (lambda: "text = {b = 1, " + "'a'." * 40_000 + "a = 1}", "a key has over"),
        (lambda: "version = " + "1" * 9999, "not valid TOML"),
        (lambda: "version = 0x" + "f" * 9999, "format version over"),
        (
            lambda: f'[binary]\nfields = [{{name = "{"p1..p9999 " * 20_000}", type = "u8"}}]',
            "over 4096 bytes",
        ),
        (lambda: f"[text]\ncolumns = {[f'p{n + 1}' for n in range(90_000)]}", "the limit is 1024"),
        (lambda: "".join(f'[[pairs]]\nsource = "serial:{n}"\n' for n in range(25_000)), "<= 256"),
    ],
)
def test_settings_that_would_take_ages_to_read_are_refused(tmp_path, content, cause):
    (tmp_path / "settings.toml").write_text(content())
    capped("replay", "sim:ana", "--settings", tmp_path / "settings.toml").refused(cause)
