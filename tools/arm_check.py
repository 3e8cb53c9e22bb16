"""Runs the gateway on aarch64 under qemu-user, and compares it with this machine.

Needs Debian 12 with qemu-user-static. Run: python -m tools.arm_check
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from insole_edge.events import Event
from insole_edge.model.bundle import FIRST_BUNDLE
from tools.rigs.debian import install_gateway, unpacked

SCORE_TOLERANCE = 0.002
_CORTEX_A72 = "Features\t: fp asimd\nCPU implementer\t: 0x41\nCPU architecture: 8\nCPU part\t: 0xd08\n\n"
# It lays out the C library's structures itself.
_STAMPED_PACKET = """
import socket, time
from insole_device.system.stamped_sockets import StampedSocket
theirs, ours = socket.socketpair(type=socket.SOCK_SEQPACKET)
reader, before = StampedSocket(ours), time.time()
theirs.send(b"packet")
data, stamp = reader.receive()
assert data == b"packet" and before - 0.001 < stamp <= time.time() and reader.receive() is None
"""


def arm_python() -> Path:
    """A script that is the aarch64 Python, also for the child process that fits SVMs."""
    root = unpacked("arm64", "arm64", "python3.11", "libstdc++6", "libgomp1")
    install_gateway(root / "site", "aarch64")
    # qemu shows this in place of the host's, on which onnxruntime crashes.
    (root / "proc").mkdir(exist_ok=True)
    processors = (f"processor\t: {number}\n{_CORTEX_A72}" for number in range(os.cpu_count() or 1))
    (root / "proc" / "cpuinfo").write_text("".join(processors))
    script = root / "python"
    script.write_text(
        "#!/bin/sh\nunset LD_LIBRARY_PATH OPENBLAS_CORETYPE OPENBLAS_L2_SIZE\n"
        f"export PYTHONHOME='{root}/usr' PYTHONPATH='{root}/site'\n"
        f"exec qemu-aarch64-static -cpu cortex-a72 -L '{root}' -0 '{script}' "
        f"'{root}/usr/bin/python3.11' \"$@\"\n"
    )
    script.chmod(0o755)
    return script


def insole(python: Path | str, folder: str, *arguments: str) -> list[Event]:
    command = [python, "-m", "insole_edge", *arguments, "--home", "home", "--json"]
    return [json.loads(line) for line in subprocess.check_output(command, cwd=folder).splitlines()]


def agree(one: Any, other: Any) -> bool:
    if isinstance(one, float):
        return bool(abs(one - other) <= SCORE_TOLERANCE)
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(agree(one[key], other[key]) for key in one)
    return bool(one == other)


def compare(arm: Path, folder: str, walk: str, expected: str | None, *options: str) -> None:
    emulated = insole(arm, folder, "run", "--from", walk, "--scores", *options)
    native = insole(sys.executable, folder, "replay", walk, "--scores", *options)
    if len(emulated) != len(native) or not all(map(agree, emulated, native)):
        sys.exit(f"FAILED: {walk}'s events differ between aarch64 and this machine")
    if [event["user"] for event in emulated if event["event"] == "decision"] != [expected]:
        sys.exit(f"FAILED: {walk} was not taken for {expected}")
    print(f"{walk}: {len(native)} events agree")


def main() -> None:
    arm = arm_python()
    about = "import bleak, platform, serial; print(platform.machine(), platform.python_version())"
    subprocess.run([arm, "-c", about], check=True)
    subprocess.run([arm, "-c", _STAMPED_PACKET], check=True)
    with tempfile.TemporaryDirectory() as folder:
        for name in ("ana", "bo"):
            insole(arm, folder, "enroll", name, "--from", f"sim:{name}")
        for name, expected in (("ana", "ana"), ("bo", "bo"), ("stranger", None)):
            insole(arm, folder, "record", "--from", f"sim:{name},walk=2,seconds=20", "--out", name)
            compare(arm, folder, name, expected)
        compare(arm, folder, "ana", "ana", "--model", str(FIRST_BUNDLE))
    print("passed")


if __name__ == "__main__":
    main()
