"""Enrolling and managing over HTTP: on a phone, and from scripts."""

import json
import os
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from insole_device.vocabulary.layouts import GAITPDB
from insole_device.vocabulary.visible_text import visible
from tests.edge.test_names import FORGING, HIDING, HONEST
from tests.outputs.requests import address_of, get
from tests.processes import Daemon, run_insole, wait_until
from tools.rigs.virtual_serial import VirtualPort, usual_line
from tools.rigs.wearer import Wearer

TOKEN = "a+long/enough=token"
NAME = "<b>Zoë</b> / 'x'?"


@pytest.fixture
def settings(home):
    home.mkdir()
    (home / "token").write_text(TOKEN)
    (home / "settings.toml").write_text('[http]\nlisten = 0\ntoken_file = "token"\nmanage = true\n')
    return home / "settings.toml"


@pytest.fixture
def phone(page, settings, tmp_path):
    """The page, opened by the QR code's link, and the wearer."""
    wearer = Wearer(GAITPDB)
    with (
        VirtualPort(tmp_path / "port", wearer, [0, 1], usual_line) as port,
        Daemon("--from", f"serial:{port.path}"),
    ):
        status = run_insole("status", "--qr")
        assert TOKEN not in status.out
        assert "█" in status.err
        page.goto(status.err.split("\n\n")[1].strip())
        assert page.url == status.events()[0]["page"]
        yield page, wearer
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def press(page, label):
    page.get_by_role("button", name=label, exact=True).tap()


def look(page, name):
    if folder := os.environ.get("INSOLE_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)


def test_a_household_enrols_adds_shoes_renames_and_deletes(phone):
    page, wearer = phone
    headline, people = page.locator(".headline"), page.locator("#people li")
    page.get_by_label("Name").fill("someone")
    look(page, "1-empty")
    press(page, "Enrol")
    expect(headline).to_contain_text("Step")
    press(page, "Cancel")
    expect(headline).to_have_text("Cancelled")
    wearer.walk("ana")
    page.get_by_label("Name").fill(NAME)
    press(page, "Enrol")
    expect(page.locator(".detail")).to_contain_text("Not counted")
    expect(headline).to_have_text("Step 6 of 10")
    look(page, "2-walking")
    page.reload()
    expect(headline).to_have_text(f"✓ {NAME} is enrolled")
    expect(page.locator(".verdict")).to_have_text(f"✓ {NAME}")
    expect(people.locator("b")).to_have_text([NAME])
    press(page, "Add shoes")
    expect(people).to_contain_text("2 pairs of shoes")
    wearer.walk("bo")
    expect(page.locator(".why")).to_contain_text(f"it was nearest to {NAME}")
    look(page, "3-rejected")
    page.on("dialog", lambda dialog: dialog.accept(".."))
    press(page, "Rename")
    expect(people.locator("b")).to_have_text([".."])
    press(page, "Delete")
    expect(people).to_have_count(0)
    expect(page.locator("body")).not_to_contain_text("Zoë")
    assert run_insole("users", "list").events() == []


def test_pressed_sensors_light_up_and_a_dead_one_is_named(phone):
    page, wearer = phone
    values = np.random.default_rng(0).normal(300, 2, (1700, 2, 14))
    wearer.follow(values.copy())
    expect(page.locator(".links")).to_contain_text("lost")
    page.wait_for_timeout(1500)
    press(page, "Check the insoles")
    page.wait_for_timeout(2000)
    expect(page.locator(".headline")).to_have_text("0 of 16 answer")
    for number, (foot, sensor) in enumerate(np.ndindex(2, 8)):
        values[40 * number : 40 * number + 35, foot, sensor] += 0 if (foot, sensor) == (1, 2) else 900
    wearer.follow(values)
    wait_until(lambda: page.locator("#task circle[fill-opacity='1']").count())
    look(page, "4-pressing")
    expect(page.locator(".headline")).to_have_text("15 of 16 answer")
    press(page, "I have pressed them all")
    expect(page.locator(".detail")).to_contain_text("No answer from right p3.")
    look(page, "5-dead")


def api(daemon, method, route, content=None, **headers):
    body = content if isinstance(content, bytes | None) else json.dumps(content)
    status, text = get(
        daemon, f"/api/{route}", method, body, **{"Authorization": f"Bearer {TOKEN}"} | headers
    )
    return status, json.loads(text) if text[:1] in ("[", "{") else text


def test_a_script_enrols_lists_renames_and_deletes(settings, insole):
    insole("enroll", "bo", "--from", "sim:bo")
    with Daemon("--from", "sim:ana") as daemon:
        assert api(daemon, "GET", "enrolments/current")[0] == 404
        assert api(daemon, "POST", "enrolments", {"name": NAME})[0] == 202
        assert api(daemon, "POST", "enrolments", {"name": "cy"})[0] == 409
        daemon.decides("accepted", NAME)
        assert api(daemon, "GET", "enrolments/current")[1]["result"]["user"] == NAME
        assert [each["name"] for each in api(daemon, "GET", "users")[1]] == [NAME, "bo"]
        route = f"users/{quote(NAME, safe='')}"
        assert api(daemon, "PATCH", route, {"name": "bo"})[0] == 409
        assert [api(daemon, "DELETE", route)[0] for _ in range(2)] == [204, 404]
        assert daemon.decides("unknown")["reason"] == "enrolment changed"
        assert api(daemon, "GET", "enrolments/current")[0] == 404
        for body in (
            b"",
            b"{",
            b"\xff",
            b"x" * 5000,
            [],
            {"name": 1},
            {"name": " "},
            {"name": "a", "pair": "b"},
        ):
            assert api(daemon, "POST", "enrolments", body)[0] == 400
        assert api(daemon, "POST", "enrolments", {"name": "cy"})[0] == 202  # the stop must not wait for it
    assert [each["user"] for each in insole("users", "list").events()] == ["bo"]


def test_nothing_is_managed_without_the_token_or_from_another_site(settings, insole):
    insole("enroll", "bo", "--from", "sim:bo")
    routes = [("POST", "enrolments"), ("GET", "users"), ("DELETE", "users/bo"), ("PATCH", "users/bo")]
    with Daemon("--from", "sim:ana") as daemon:
        for method, route in routes:
            body = {"name": "eve"} if method != "GET" else None
            assert api(daemon, method, route, body, Authorization="")[0] == 401
            assert api(daemon, method, route, body, Authorization="Bearer wrong")[0] == 401
            assert api(daemon, method, route, body, Origin="http://example.org")[0] == 403
        assert api(daemon, "GET", "users", Origin=address_of(daemon).rstrip("/"))[0] == 200
    settings.write_text(settings.read_text().replace("manage = true", ""))
    with Daemon("--from", "sim:ana") as daemon:
        assert [api(daemon, *each)[0] for each in routes] == [405, 404, 405, 405]
    settings.write_text("[http]\nlisten = 0\nmanage = true")
    run_insole("run", "--from", "sim:ana").refused("manage", "token")
    assert [each["user"] for each in insole("users", "list").events()] == ["bo"]


def test_a_stored_name_that_hides_something_is_shown_as_in_the_terminal(phone, insole, tmp_path):
    page, _ = phone
    insole("enroll", "ana", "--from", "sim:ana,walk=2", "--layout", "gaitpdb", "--home", tmp_path)
    insole("users", "export", "--out", tmp_path / "ana.json", "--home", tmp_path)
    export = json.loads((tmp_path / "ana.json").read_text())
    export["users"] = {"ana\u202e": export["users"]["ana"]}
    (tmp_path / "ana.json").write_text(json.dumps(export))
    insole("users", "import", tmp_path / "ana.json", "--keep-names")
    expect(page.locator(".verdict")).to_have_text("✓ ana<U+202E>")
    expect(page.locator("#people li b")).to_have_text(["ana<U+202E>"])
    names = [*HIDING, *HONEST, FORGING]
    assert page.evaluate("(names) => names.map(visible)", names) == list(map(visible, names))
