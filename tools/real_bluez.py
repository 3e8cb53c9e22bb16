"""Runs the main job on real BlueZ in qemu, with bumble as the radio, and replays btmon's log of it.

Needs Debian 12 with qemu-system-x86 and cpio, and the [rigs] extra. Run: python -m tools.real_bluez [DEVICE]
"""

import asyncio
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bumble.link import LocalLink

from insole_device.simulator.firmware import FIRMWARES
from tools.rigs.bumble_radio import Peripheral, serve_controller
from tools.rigs.debian import CACHE, install_gateway, unpacked
from tools.rigs.wearer import Wearer

_MODULES = (
    "virtio_pci virtio_console virtio_blk sha512_generic ctr drbg ecb cmac algif_hash algif_skcipher hci_uart"
)
_MODULE_FOLDERS = (
    "crypto",
    "lib",
    "net/bluetooth",
    "net/rfkill",
    "drivers/bluetooth",
    "drivers/virtio",
    "drivers/block",
    "drivers/char",
)
_MACHINE = (
    "-accel tcg -cpu Nehalem -smp 2 -m 3072 -nodefaults -nic none -display none -no-reboot -serial stdio "
    "-device virtio-serial-pci -chardev socket,id=hci,path=hci -device virtconsole,chardev=hci "
    "-drive file=result.tar,format=raw,if=virtio"
)
_RESULT_BYTES = 64 << 20
_LIMIT_S = 900


def build_guest(*files: Path) -> tuple[Path, Path]:
    """The kernel, and the initial RAM disk that holds all else, with `files` at its root."""
    boot = unpacked("kernel", "amd64", "linux-image-amd64", "busybox-static")
    root = unpacked("guest", "amd64", "python3.11", "dbus", "bluez", "libstdc++6", "libgomp1")
    install_gateway(root / "site", "x86_64")
    (modules,) = (boot / "lib" / "modules").iterdir()
    for folder in _MODULE_FOLDERS:
        target = root / "lib" / "modules" / modules.name / "kernel" / folder
        shutil.copytree(modules / "kernel" / folder, target, dirs_exist_ok=True)
    for folder in ("busybox", "proc", "sys", "dev", "tmp", "var/lib/bluetooth"):
        (root / folder).mkdir(parents=True, exist_ok=True)
    busybox = shutil.copy(boot / "bin" / "busybox", root / "busybox")
    subprocess.run([busybox, "depmod", "-b", root, modules.name], check=True)
    # Under emulation, compiling the standard library takes minutes.
    subprocess.run(
        [sys.executable, "-m", "compileall", "-qq", root / "usr" / "lib" / "python3.11"], check=False
    )
    (root / "etc" / "passwd").write_text("root:x:0:0::/:/busybox/sh\nmessagebus:x:1:1::/:/busybox/false\n")
    (root / "etc" / "group").write_text("root:x:0:\nmessagebus:x:1:\nbluetooth:x:2:\n")
    shutil.copyfile(Path(__file__).with_name("rigs") / "guest_init.sh", root / "init")
    (root / "init").chmod(0o755)
    for file in files:
        shutil.copy(file, root)
    disk = CACHE / "guest.cpio"
    with disk.open("wb") as file:
        subprocess.run(
            "find . | cpio --quiet -o -H newc -R 0:0", shell=True, cwd=root, stdout=file, check=True
        )
    return boot / "boot" / f"vmlinuz-{modules.name}", disk


async def run_guest(
    device: str, kernel: Path, disk: Path, folder: Path, job: str = "", show: Callable[[str], None] = print
) -> str:
    """Returns the guest's verdict. `job` names a script to run there, in place of the check."""
    firmware, link = FIRMWARES[device], LocalLink()
    wearer = Wearer(firmware.usual_layout)
    await serve_controller(link, folder / "hci")
    feet = [Peripheral(link, firmware(foot, firmware.usual_layout, 54_321 * foot), wearer) for foot in (0, 1)]
    insoles = [asyncio.create_task(foot.run()) for foot in feet]
    (folder / "result.tar").write_bytes(bytes(_RESULT_BYTES))
    options = _MACHINE.split()
    options += ["-kernel", str(kernel), "-initrd", str(disk)]
    variables = f'MODULES="{_MODULES}" JOB={job} SOCKETS={0 if device == "text" else 2}'
    options += ["-append", f"console=ttyS0 quiet panic=-1 mitigations=off {variables}"]
    qemu = await asyncio.create_subprocess_exec(
        "qemu-system-x86_64", *options, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    )
    assert qemu.stdout
    try:
        async for raw in qemu.stdout:
            show(line := raw.decode(errors="replace").rstrip())
            match line.split():
                case ["RIG", "walk", name]:
                    wearer.walk(name, 2)
                case ["RIG", "drop"]:
                    await feet[0].drop()
                case ["RIG", *verdict]:
                    return " ".join(verdict)
        return "failed: the guest ended early"
    finally:
        for insole in insoles:
            insole.cancel()
        if qemu.returncode is None:
            qemu.kill()
        await qemu.wait()


def replay_log(folder: Path) -> None:
    subprocess.run(["tar", "-xf", "result.tar"], cwd=folder, check=True)
    insole = [sys.executable, "-m", "insole_edge", "--home", "home"]
    subprocess.run([*insole, "inspect", "hci.btsnoop"], cwd=folder, check=True)
    events = map(
        json.loads,
        subprocess.check_output([*insole, "replay", "hci.btsnoop", "--json"], cwd=folder).splitlines(),
    )
    states = [(event["state"], event["user"]) for event in events if event["event"] == "decision"]
    print("btmon's log replays as", states)
    known = [state for state in states if state[0] != "unknown"]
    if known.count(("accepted", "ana")) < 4 or known[-1:] != [("rejected", None)]:
        sys.exit("FAILED: the log does not replay as the run went")


def main(device: str = "brilliant-sole") -> None:
    kernel, disk = build_guest()
    with tempfile.TemporaryDirectory() as folder:
        verdict = asyncio.run(asyncio.wait_for(run_guest(device, kernel, disk, Path(folder)), _LIMIT_S))
        if verdict != "passed":
            sys.exit(verdict)
        replay_log(Path(folder))
    print("passed")


if __name__ == "__main__":
    main(*sys.argv[1:])
