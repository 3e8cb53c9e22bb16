from playwright.sync_api import expect

from tests.outputs.test_page import address_of, get
from tests.processes import Daemon, run_insole, wait_until
from tools.rigs.mosquitto import Listener, Mosquitto
from tools.rigs.virtual_bluez import VirtualBluez


def test_a_lone_insole_is_online_everywhere_until_it_goes_too(page, tmp_path, monkeypatch):
    def check():
        return next(each for each in run_insole("doctor").events() if each["check"] == "daemon")

    def state():
        return {"connected": None, **(listener.heard("/state") or [{}])[-1]}

    with VirtualBluez() as bluez, Mosquitto(tmp_path) as broker, Listener(broker) as listener:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bluez.environment["DBUS_SYSTEM_BUS_ADDRESS"])
        left, right = bluez.add_pair()
        left.switched_on = False
        source = f"ble:{left.address},{right.address}"
        with Daemon("--from", source, "--http", 0, "--mqtt", broker.url) as daemon:
            wait_until(lambda: state()["connected"] and daemon.logged("not found"))
            assert state()["missing_feet"] == ["left"]
            page.goto(f"{address_of(daemon)}#details")
            expect(page.locator(".links")).to_contain_text("using the right foot")
            assert get(daemon, "/health")[0] == 200
            metrics = get(daemon, "/metrics")[1]
            assert 'insole_pair_up{pair="1"} 1.0' in metrics
            assert 'insole_feet_missing{pair="1"} 1.0' in metrics
            warned = check()
            assert (warned["ok"], warned["warning"]) == (True, True)
            assert "the left insole is missing" in warned["detail"]

            right.switched_on = False
            bluez.drop(right)
            wait_until(lambda: not state()["connected"])
            expect(page.locator(".links p").first).to_contain_text("not connected")
            wait_until(lambda: not check()["ok"])
