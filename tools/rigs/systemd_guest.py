"""Debian 13 in qemu, as a fresh Pi is: systemd, BlueZ, and a user `pi` who may use sudo.

It reaches nothing but the broker, and pip finds its wheels on the disk.
"""

import asyncio
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from tools.rigs.debian import CACHE, PROJECT

SOURCE, BROKER = "git+file:///insole-id.git", "10.0.2.100"
_PACKAGES = (
    "systemd,systemd-sysv,udev,dbus,kmod,linux-image-amd64,initramfs-tools,sudo,bluez,rfkill,python3,"
    "python3-venv,git,iproute2,login"
)
_UNIT = "[Unit]\nAfter=basic.target\n[Service]\nExecStart={}\n{}\n[Install]\nWantedBy=multi-user.target\n"
_ON_THE_CONSOLE = (
    "StandardInput=tty\nStandardOutput=tty\nTTYPath=/dev/ttyS0\nUser=pi\nWorkingDirectory=/home/pi"
)
_SERVICES = {
    "radio": _UNIT.format("/usr/bin/btattach --bredr /dev/hvc0 --protocol h4", "Restart=always"),
    "shell": _UNIT.format('/bin/sh -c "stty -echo; echo; echo READY; PS1= exec sh"', _ON_THE_CONSOLE),
}
_NETWORK = "[Match]\nType=ether\n[Network]\nAddress=10.0.2.15/24\nGateway=10.0.2.2\n"
_FILES = {
    "etc/pip.conf": "[global]\nno-index = true\nfind-links = /wheels\nquiet = 1\n",
    "etc/sudoers.d/pi": "pi ALL=(ALL) NOPASSWD: ALL\nDefaults !use_pty, !fqdn\n",
    "etc/systemd/network/any.network": _NETWORK,
    "etc/hostname": "raspberrypi\n",
    "etc/hosts": "127.0.0.1 localhost raspberrypi\n",
    **{f"etc/systemd/system/{name}.service": text for name, text in _SERVICES.items()},
}
_SETUP = (
    "useradd --create-home pi && systemctl enable radio shell systemd-networkd && "
    "systemctl mask serial-getty@ttyS0 serial-getty@hvc0"
)
_MACHINE = (
    "-accel tcg -cpu Nehalem -smp 1 -m 3072 -nodefaults -display none -serial stdio -serial null "
    "-device virtio-serial-pci -chardev socket,id=hci,path=hci -device virtconsole,chardev=hci "
    "-device qemu-xhci -monitor unix:monitor,server,nowait -drive file=disk,format=raw,if=virtio,cache=unsafe"
)
_COMMAND_S = 900


class Guest:
    """A shell of the user pi."""

    def __init__(self, qemu: asyncio.subprocess.Process, folder: Path) -> None:
        assert qemu.stdin
        assert qemu.stdout
        self._input, self._output, self._folder = qemu.stdin, qemu.stdout, folder

    async def run(self, command: str, code: int = 0) -> str:
        print(f"$ {command}", flush=True)
        self._input.write(f'sh -c {shlex.quote(command)} </dev/null 2>&1; echo "ENDED $?"\n'.encode())
        *output, last = await self.read_until("ENDED ")
        if last != f"ENDED {code}":
            sys.exit(f"FAILED: {command}")
        return "\n".join(output)

    async def eventually(self, command: str) -> None:
        give_up = "sudo journalctl -u insole -n 30 | cat; false"
        await self.run(f"for _ in $(seq 60); do {command} && exit; sleep 2; done; {give_up}")

    async def reboot(self) -> None:
        self._input.write(b"sudo systemctl reboot\n")
        await self.read_until("READY")

    async def plug_in_serial_adapter(self) -> None:
        _, monitor = await asyncio.open_unix_connection(self._folder / "monitor")
        monitor.write(f"chardev-add serial,id=board,path={self._folder / 'board'}\n".encode())
        monitor.write(b"device_add usb-serial,chardev=board\n")
        await asyncio.sleep(1)
        monitor.close()

    async def read_until(self, start: str) -> list[str]:
        lines: list[str] = []
        async with asyncio.timeout(_COMMAND_S):
            while not (lines and lines[-1].startswith(start)):
                if not (raw := await self._output.readline()):
                    sys.exit("FAILED: the guest ended early")
                lines.append(raw.decode(errors="replace").rstrip())
                print(lines[-1], flush=True)
        return lines


@asynccontextmanager
async def running_guest(
    folder: Path, page_port: int, broker_port: int, beforehand: Sequence[str]
) -> AsyncIterator[Guest]:
    """The user runs the commands `beforehand` in a chroot of the disk: emulated, pip is far too slow."""
    root = _make_disk(folder, beforehand)
    relay = f"{sys.executable} {Path(__file__).with_name('relay.py')} {broker_port}"
    network = (
        f"user,model=virtio-net-pci,restrict=on,hostfwd=tcp:127.0.0.1:{page_port}-10.0.2.15:8080,"
        f"guestfwd=tcp:{BROKER}:1883-cmd:{relay}"
    )
    options = _MACHINE.split()
    options += ["-nic", network, "-kernel", str(root / "vmlinuz"), "-initrd", str(root / "initrd.img")]
    options += ["-append", "root=/dev/vda rw console=ttyS0 quiet loglevel=1 mitigations=off tsc=reliable"]
    qemu = await asyncio.create_subprocess_exec(
        "qemu-system-x86_64", *options, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    try:
        guest = Guest(qemu, folder)
        await guest.read_until("READY")
        await guest.run("systemctl --version | head -1; python3 --version")
        yield guest
    finally:
        qemu.kill()
        await qemu.wait()


def _make_disk(folder: Path, commands: Sequence[str]) -> Path:
    """Returns the folder that the disk was made from."""
    base, root = CACHE / "debian13", folder / "root"
    if not base.with_suffix(".done").exists():
        _run("debootstrap", "--variant=minbase", f"--include={_PACKAGES}", "trixie", base)
        base.with_suffix(".done").touch()
    _run("cp", "--archive", base, root)
    for name, text in _FILES.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    _run("chroot", root, "sh", "-c", _SETUP)
    _run("git", "clone", "--quiet", "--bare", "--depth=1", PROJECT.as_uri(), root / "insole-id.git")
    wheels = CACHE / "wheels-3.13"
    platforms = [f"--platform=manylinux{each}_x86_64" for each in ("2014", "_2_27", "_2_28", "_2_31")]
    pip = (sys.executable, "-m", "pip", "--quiet")
    _run(
        *pip,
        "download",
        f"--dest={wheels}",
        "--python-version=3.13",
        "--only-binary=:all:",
        *platforms,
        PROJECT,
        "hatchling",
    )
    shutil.copytree(wheels, root / "wheels")
    _run(*pip, "wheel", "--no-deps", f"--wheel-dir={root / 'wheels'}", PROJECT)
    for command in commands:
        print(f"$ {command}", flush=True)
        _run("chroot", root, "runuser", "--login", "pi", "--command", command)
    _run("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", "5G")
    return root


def _run(*command: object) -> None:
    subprocess.run(
        list(map(str, command)), check=True, env=os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
    )
