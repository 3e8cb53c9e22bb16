import socket
import subprocess
from urllib.parse import urlsplit

from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from insole_edge.outputs.web.server import MAX_CONNECTIONS
from tests.outputs.requests import TOKEN, address_of, get
from tests.processes import INSOLE, Daemon, run_insole, wait_until
from tools.rigs.virtual_bluez import VirtualBluez

NAME = "<img src=x onerror=alert(1)> Zoë"


def test_a_phone_shows_an_enrolment_the_wearer_and_the_end_of_the_gateway(page, monkeypatch):
    with VirtualBluez() as bluez:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bluez.environment["DBUS_SYSTEM_BUS_ADDRESS"])
        bluez.add_pair()
        with Daemon("--http", 0, INSOLE_HTTP_TOKEN=TOKEN) as daemon:
            requests = []
            page.on("request", lambda request: requests.append(request.url))
            page.goto(f"{address_of(daemon)}?token={TOKEN}")
            assert page.url == address_of(daemon)
            with subprocess.Popen([*INSOLE, "enroll", NAME]):
                expect(page.locator("#pairs .detail")).to_contain_text(f"{NAME} has made")
            expect(page.locator(".wearer")).to_have_text(NAME)
            expect(page.get_by_role("link")).to_have_text(["Now", "Details"])
            expect(page.get_by_role("button")).to_have_count(0)
            page.get_by_role("link", name="Details").tap()
            expect(page.locator(".verdict")).to_have_text(f"✓ {NAME}")
            expect(page.locator(".decisions li").first).to_contain_text(NAME)
            expect(page.locator(".links")).to_contain_text("battery 87 %")
            expect(page.locator(".feet circle")).to_have_count(16)
            feet = page.locator(".feet svg").inner_html()
            wait_until(lambda: page.locator(".feet svg").inner_html() != feet)
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert all(url.startswith(address_of(daemon)) for url in requests)
            daemon.process.kill()
            daemon.process.wait()
            daemon.process.returncode = 0
        expect(page.locator("#connection")).to_have_text(
            "The gateway does not answer. This phone may be off the Wi-Fi, or the gateway may be off."
        )
        expect(page.locator(".wearer")).to_have_text("Unknown")
        expect(page.locator(".verdict")).to_have_text("Unknown")


def test_the_demo_needs_no_hardware(page, home):
    with Daemon("--http", 0, command="demo") as demo:
        page.goto(address_of(demo))
        expect(page.locator(".verdict")).to_contain_text("✓")
    assert not home.exists()


def test_metrics_count_without_names_and_idle_clients_stall_nothing(insole):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    with Daemon("--from", "sim:ana", "--http", 0) as daemon:
        port = urlsplit(address_of(daemon)).port
        idle = [socket.create_connection(("127.0.0.1", port)) for _ in range(MAX_CONNECTIONS + 5)]
        daemon.decides("accepted", "ana")
        for connection in idle:
            connection.close()
        run_insole("status")
        assert get(daemon, "/health") == (200, '{"status": "ok"}')
        text = get(daemon, "/metrics")[1]
        insole("users", "delete", "ana")
        daemon.decides("unknown")
        assert '"ana"' not in get(daemon, "/state")[1]
    samples = {
        (each.name, *sorted(each.labels.values())): each.value
        for family in text_string_to_metric_families(text)
        for each in family.samples
    }
    assert "ana" not in text
    assert samples["insole_decisions_total", "1", "accepted"] == samples["insole_link_up", "1", "left"] == 1
    assert (
        samples["insole_packets_total", "1", "right"]
        > 100
        > samples["insole_step_latency_seconds_count",]
        > 1
    )


def test_other_sites_and_methods_are_turned_away():
    with Daemon("--from", "sim:ana", "--http", 0) as daemon:
        own = address_of(daemon).rstrip("/")
        assert own.startswith("http://127.0.0.1:")
        assert get(daemon, "/state", Origin=own)[0] == get(daemon, "/", Host="localhost:9")[0] == 200
        for headers in ({"Host": "example.org"}, {"Host": "localhost.example.org"}, {"Origin": "null"}):
            assert get(daemon, "/state", **headers)[0] == 403
        assert get(daemon, "/state", Origin="http://localhost:9")[0] == 403
        assert (get(daemon, "/state", "POST")[0], get(daemon, "/../web.py")[0]) == (405, 404)


def test_a_token_guards_every_route_and_is_needed_beyond_loopback():
    run_insole("run", "--from", "sim:ana", "--http", "0.0.0.0:0").refused("token")
    with Daemon("--from", "sim:ana", "--http", 0, INSOLE_HTTP_TOKEN=TOKEN) as daemon:
        for path in ("/", "/state", "/metrics", "/health", "/?token=wrong"):
            assert get(daemon, path)[0] == get(daemon, path, Authorization="Bearer wrong")[0] == 401
            assert get(daemon, path, Authorization=f"Bearer {TOKEN}")[0] == 200
    assert not daemon.logged(TOKEN)


def test_a_phone_without_the_right_token_is_told_where_the_link_comes_from(household, phone):
    household.add_pair()
    household.start()
    page, heading = phone.page, phone.page.get_by_role("heading", level=1)
    for query in ("", "?token=wrong"):
        assert page.goto(household.address + query).status == 401
        expect(heading).to_have_text("This page needs its link")
    assert page.evaluate("innerWidth") == 360  # or the print is too small to read
    phone.look("locked")
    page.goto(f"{household.address}?from=chat&token={TOKEN}&x=1")
    expect(phone.wearer).to_be_visible()

    household.daemon.stop()
    (household.home / "token").write_text("another token & a + long enough")
    household.start()
    expect(heading).to_have_text("This page needs its link")
    page.get_by_label("token").fill("another token & a + long enough ")
    phone.press("Open")
    expect(phone.wearer).to_be_visible()
    assert page.goto(household.address.replace("127.0.0.1", "another.localhost")).status == 403
    expect(heading).to_have_text("The gateway does not know this address")
    phone.look("other-address")
