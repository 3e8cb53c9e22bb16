"""Enrolling and managing over HTTP, from scripts."""

from urllib.parse import quote

import pytest

from tests.outputs.requests import TOKEN, address_of, api
from tests.processes import Daemon, run_insole, wait_until

NAME = "<b>Zoë</b> / 'x'?"


@pytest.fixture
def settings(home):
    home.mkdir()
    (home / "token").write_text(TOKEN)
    (home / "settings.toml").write_text('[http]\nlisten = 0\ntoken_file = "token"\nmanage = true\n')
    return home / "settings.toml"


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


def test_a_script_may_ask_first_label_undo_and_remove(settings, insole):
    def reaches(state):
        return wait_until(lambda: (found := api(daemon, "GET", route)[1])["state"] == state and found)

    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    insole("enroll", "bo", "--from", "sim:bo")
    with Daemon("--from", "sim:ana") as daemon:
        wanted = {"name": "bo", "add": True, "ask": True, "label": "boots"}
        route = f"enrolments/{api(daemon, 'POST', 'enrolments', wanted)[1]['id']}"
        assert [api(daemon, "POST", f"{route}/{each}")[0] for each in ("save", "undo", "close")] == [409] * 3
        assert reaches("asking")["result"]["resembles"] == ["ana"]
        assert api(daemon, "POST", "enrolments", {"name": "cy"})[0] == 409
        assert api(daemon, "DELETE", "users/ana")[0] == 204
        assert api(daemon, "GET", route)[1]["result"]["resembles"] == []
        assert api(daemon, "POST", f"{route}/save")[0] == 200
        added = reaches("enrolled")["result"]["enrolment"]
        first, second = api(daemon, "GET", "users")[1][0]["enrolments"]
        assert (second["enrolment"], second["label"]) == (added, "boots")

        assert [api(daemon, "DELETE", f"saved-enrolments/{first['enrolment']}")[0] for _ in range(2)] == [
            204,
            404,
        ]
        for method, path in (("DELETE", f"saved-enrolments/{added}"), ("POST", f"{route}/undo")):
            status, answer = api(daemon, method, path)
            assert (status, answer["error"][:28]) == (409, "That is their only enrolment")
        assert api(daemon, "DELETE", "enrolments/another")[0] == 404
        assert api(daemon, "POST", "enrolments", {"name": "cy", "wearing": "0-1"})[0] == 404
        assert "insole users list" in api(daemon, "DELETE", "users/cy")[1]["detail"]
        assert "insole" not in api(daemon, "DELETE", "users/cy")[1]["error"]
