"""Follows docs/raspberry-pi.md under Debian 13's systemd and BlueZ in qemu, with Chromium as the phone.

Needs root, debootstrap, qemu-system-x86, mosquitto, chromium, and the [rigs] and [test] extras. It installs
the last commit. Run: python -m tools.real_systemd
"""

import asyncio
import re
import shutil
import tempfile
from pathlib import Path

from bumble.link import LocalLink
from playwright.async_api import async_playwright, expect

from insole_device.simulator.firmware import FIRMWARES
from tools.rigs.bumble_radio import Peripheral, serve_controller
from tools.rigs.debian import PROJECT
from tools.rigs.mosquitto import Listener, Mosquitto, free_port
from tools.rigs.systemd_guest import BROKER, SOURCE, Guest, running_guest
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

_HOME = "/var/lib/insole-id"
_INSTALL_IN_A_HOME = "python3 -m venv own && own/bin/pip install /wheels/insole_id-*.whl"
_WAIT_MS = 600_000  # emulated, fitting an enrolment takes minutes


def commands_of_the_guide() -> list[str]:
    guide = (PROJECT / "docs" / "raspberry-pi.md").read_text()
    (block,) = re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)
    # The guest has no network, so apt can only find its packages installed.
    block = block.replace("SOURCE", SOURCE).replace("homeassistant.local", BROKER).replace(" --update", "")
    commands = [line.strip() for line in block.strip().splitlines()]
    assert len(commands) <= 4
    return commands


async def enrol_by_phone(link: str, port: int) -> None:
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 360, "height": 740})
        await page.goto(re.sub(r"//[^/]+", f"//127.0.0.1:{port}", link))
        await page.get_by_role("link", name="Details").click()
        await expect(page.locator(".links")).to_contain_text("battery", timeout=_WAIT_MS)
        await page.get_by_role("link", name="Now").click()
        await page.get_by_role("button", name="Enrol someone").click()
        await page.get_by_label("Name").fill("ana")
        await page.get_by_role("button", name="Start").click()
        await expect(page.locator("#enrolment .headline")).to_have_text("✓ ana is enrolled", timeout=_WAIT_MS)
        await expect(page.locator(".verdict")).to_have_text("✓ ana", timeout=_WAIT_MS)
        await expect(page.locator(".wearer")).to_have_text("ana", timeout=_WAIT_MS)
        await browser.close()


async def use_it_afterwards(guest: Guest, link: str) -> None:
    assert "sudo" in await guest.run("insole enroll bo --from sim:bo", code=2)
    await guest.run("sudo insole enroll bo --from sim:bo")
    assert "restarted" in await guest.run("sudo insole pair --seconds 2")
    await guest.run("sudo insole users export --out people.json && grep -q bo people.json")
    assert link in await guest.run("sudo insole service install")
    await guest.run(f'test -z "$(sudo find {_HOME} ! -user insole)"')


async def reboot(guest: Guest, feet: list[Peripheral]) -> None:
    """With the insoles off: what the controller sends to a guest that is down would garble their line."""
    await guest.run("sudo systemctl stop insole")
    for foot in feet:
        await foot.switch_off()
    await guest.reboot()
    await guest.eventually("sudo journalctl --boot --unit insole | grep serving")
    for foot in feet:
        await foot.switch_on()
    await guest.eventually("sudo journalctl --boot --unit insole | grep 'accepted ana'")
    await guest.run("sudo insole status; sudo insole doctor; true")


async def plug_in_later(guest: Guest) -> None:
    """The service starts before the adapter's driver is loaded."""
    pairs = "".join(f'[[pairs]]\\nsource = "serial:/dev/{name}"\\n' for name in ("ttyUSB0", "ttyS1"))
    await guest.run(f"printf '{pairs}' | sudo tee {_HOME}/settings.toml && sudo systemctl restart insole")
    await guest.eventually("sudo journalctl --unit insole | grep 'ttyUSB0: no such port'")
    await guest.plug_in_serial_adapter()
    await guest.eventually("sudo journalctl --unit insole | grep 'ttyUSB0: connected'")
    await guest.eventually("sudo journalctl --unit insole | grep 'ttyS1: no samples within'")


async def remove_and_install_from_a_home(guest: Guest) -> None:
    await guest.run("sudo insole service uninstall && ! systemctl is-active insole")
    assert "ana" in await guest.run("sudo insole users list")
    await guest.run("sudo own/bin/insole service install && sudo insole status | grep 'users  *2'")


async def check(folder: Path) -> None:
    firmware, air, page_port = FIRMWARES["brilliant-sole"], LocalLink(), free_port()
    wearer = Wearer(firmware.usual_layout)
    await serve_controller(air, folder / "hci")
    feet = [Peripheral(air, firmware(foot, firmware.usual_layout), wearer) for foot in (0, 1)]
    with (
        Mosquitto(folder) as broker,
        Listener(broker) as listener,
        VirtualPort(folder / "board", wearer, [0], usual_line),
    ):
        *installing, last = commands_of_the_guide()
        async with running_guest(folder, page_port, broker.port, [*installing, _INSTALL_IN_A_HOME]) as guest:
            link = re.findall(r"http://\S+token=\w+", await guest.run(last))[0]
            insoles = [asyncio.create_task(foot.run()) for foot in feet]
            await enrol_by_phone(link, page_port)
            await asyncio.sleep(2)
            assert listener.heard("wearer/config")
            assert "ana" in [each["user"] for each in listener.heard("/state")]
            await use_it_afterwards(guest, link)
            await reboot(guest, feet)
            for insole in insoles:
                insole.cancel()
            await plug_in_later(guest)
            await remove_and_install_from_a_home(guest)
    print("passed")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        asyncio.run(check(Path(temporary)))
