"""Gateways that share a real PostgreSQL."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import insole_edge
from insole_edge.model.bundle import FIRST_BUNDLE
from tests.outputs.requests import TOKEN, api, get
from tests.processes import run_insole, wait_until

AWKWARD = "Zoë'); DROP TABLE insole.people; -- %s \\"


def test_a_real_walk_enrolled_on_one_gateway_is_known_on_another_with_another_model(gateway, gaitpdb):
    east, west = gateway("east"), gateway("west")
    east("enroll", AWKWARD, "--from", gaitpdb("GaCo03_01"))
    for model in ([], ["--model", FIRST_BUNDLE]):
        assert west("verify", AWKWARD, "--from", gaitpdb("GaCo03_02"), *model).code == 0
        assert west("verify", AWKWARD, "--from", gaitpdb("GaCo04_01"), *model).code == 1


def test_every_change_reaches_the_other_gateway(gateway, tmp_path):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    west.enrol("ana", "--add", walk=2)
    west.enrol("bo")
    assert east.people() == {"ana": 2, "bo": 1}
    assert east.enrol("ana", walker="cy").events("enrolled")[0]["replaced"]
    assert (west.sees("ana"), west.sees("cy")) == (None, "ana")
    for old, new in (("ana", "spare"), ("bo", "ana"), ("spare", "bo")):  # west hears of the swap as one
        assert east("users", "rename", old, new).code == 0
    assert (west.sees("cy"), west.sees("bo")) == ("bo", "ana")
    east("users", "rename", "ana", "bo").refused("enrolled already")

    east("users", "export", "bo", "--out", tmp_path / "bo.json")
    west("users", "import", tmp_path / "bo.json").refused("enrolled already")
    west("users", "delete", "bo", "nobody").refused("'nobody' is not enrolled")
    assert east.people() == {"ana": 1, "bo": 1}
    insole_edge.delete_user("bo", home=west.home)
    assert [each["user"] for each in insole_edge.list_users(home=east.home)] == ["ana"]
    west("users", "import", tmp_path / "bo.json")
    assert east.sees("cy") == "bo"


def test_a_label_and_the_deletion_of_one_enrolment_reach_the_other_gateway(gateway):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    east.enrol("ana", "--add", "--label", "boots", walker="bo")
    assert east.sees("bo") == "ana"
    assert west("users", "delete", "ana", "--enrolment", "boots").code == 0
    assert (east.sees("bo"), east.sees("ana"), east.holds("boots")) == (None, "ana", False)
    (last,) = west("users", "list").events()[0]["enrolments"]
    west("users", "delete", "ana", "--enrolment", last["enrolment"]).refused("only enrolment")


def test_an_owner_keeps_their_pair_when_another_gateway_renames_them(gateway):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    assert west.sees("ana", "--owner", "ana") == "ana"
    east("users", "rename", "ana", "anna")
    assert west.sees("ana", "--owner", "ana") == "anna"


def test_a_calibration_serves_the_gateways_of_its_model(gateway):
    east, west = gateway("east"), gateway("west")
    assert east("calibrate", *(f"sim:p{number},seconds=25" for number in range(8))).code == 0
    for model, in_use in (([], True), (["--model", FIRST_BUNDLE], False)):
        assert [each["in_use"] for each in west("calibrate", "--list", *model).events()] == [in_use]
    assert west.enrol("ana").events("enrolled")[0]["calibrated"]
    assert west("calibrate", "--clear").events()[0]["calibrations"] == 1
    assert east("calibrate", "--list").events() == []


def test_a_daemon_is_notified_and_its_page_acts_on_the_site(gateway, server, database):
    east = gateway("east")
    west = gateway("west", settings="[http]\nlisten = 0\nmanage = true\n")
    token = {"Authorization": "Bearer a-long-enough-token"}
    with west.daemon("--from", "sim:ana", INSOLE_HTTP_TOKEN="a-long-enough-token") as daemon:
        east.enrol("ana", walk=2)
        daemon.decides("accepted", "ana")
        east("users", "rename", "ana", "anna")
        daemon.decides("accepted", "anna")
        assert get(daemon, "/api/users/anna", "DELETE", **token)[0] == 204
        assert daemon.decides("unknown")["reason"] == "enrolment changed"
        assert east.people() == {}
        assert get(daemon, "/api/enrolments", "POST", json.dumps({"name": "new"}), **token)[0] < 300
        wait_until(lambda: server.run("SELECT name FROM insole.people", database) == [("new",)])
        assert "insole_site_up 1.0" in get(daemon, "/metrics", **token)[1]


def test_a_deletion_reaches_a_gateway_that_was_off_and_nothing_there_undoes_it(gateway, server, database):
    east, off, clone = gateway("east"), gateway("off"), gateway("clone")
    east.enrol("a-telling-name", walker="ana")
    east.enrol("bo")
    assert off.sees("ana") == "a-telling-name"
    off("backup", off.home / "old.zip")
    clone.copy_store_of(off)
    east("users", "delete", "a-telling-name")
    server.run("UPDATE insole.gateways SET seen = seen - interval '30 days' WHERE name = 'off'", database)
    assert "seen 30 days ago, has yet to erase 1 person" in east("site", "status", as_json=False).out
    assert {name: len(each["yet_to_erase"]) for name, each in east.gateways().items()} == {
        "east": 0,
        "off": 1,
    }
    assert off.holds("a-telling-name")

    assert off.people() == {"bo": 1}
    assert not off.holds("a-telling-name")  # before a later write can cover it up
    off.enrol("cy")
    assert east.gateways()["off"]["yet_to_erase"] == []
    assert off("restore", off.home / "old.zip", "--replace").code == 0
    assert not off.holds("a-telling-name")
    assert clone("site", "join").events()[0]["uploaded"] == []
    assert east.people() == off.people() == clone.people() == {"bo": 1, "cy": 1}
    assert "a-telling-name" not in server.dump(database)

    assert east("site", "forget", "off").code == 0
    east("site", "forget", "off").refused("no gateway 'off'")
    assert set(east.gateways()) == {"east", "clone"}


def test_enrolments_of_one_name_at_once_on_an_empty_database_leave_one(gateway):
    gateways = [gateway(f"g{number}") for number in range(4)]

    def enrol(each):
        return run_insole("enroll", "ana", "--from", f"sim:{each.name}", "--home", each.home)

    with ThreadPoolExecutor() as pool:
        results = list(pool.map(enrol, gateways))
    assert sorted(each.events("enrolled")[0]["replaced"] for each in results) == [False, True, True, True]
    assert gateways[0].people() == {"ana": 1}
    assert all(each.steps() == gateways[0].steps() for each in gateways)


def test_without_a_site_nothing_of_it_is_loaded(insole):
    script = """
import sys
from insole_edge.cli import main
for line in ("enroll ana --from sim:ana", "run --from sim:ana,seconds=1 --realtime", "users list"):
    assert main(line.split()) == 0
assert not [name for name in sys.modules if name.startswith(("psycopg", "insole_edge.site"))]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    insole("site", "status").refused("belongs to no site")


def test_a_walk_follows_its_person_on_the_site_and_a_replacement_can_be_undone(gateway):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana", "--label", "boots", walk=2)
    east.enrol("bo")

    def enrol_while(name, *change):
        def on_step(step):
            if step["counted"] == 5 and step["usable"]:
                assert east("users", *change).code == 0

        return insole_edge.enroll(name, f"sim:{name}", add=True, on_step=on_step, home=west.home)

    with pytest.raises(insole_edge.InsoleError, match="deleted"):
        enrol_while("bo", "delete", "bo")
    assert enrol_while("ana", "rename", "ana", "anna")["user"] == "anna"
    assert east.people() == {"anna": 2}

    before = east.steps()
    west.point_at(west.url, "[http]\nlisten = 0\nmanage = true\n")
    with west.daemon("--from", "sim:ana", INSOLE_HTTP_TOKEN=TOKEN) as daemon:
        api(daemon, "POST", "enrolments", {"name": "anna", "ask": True})
        wait_until(lambda: api(daemon, "POST", "enrolments/current/save")[0] == 200)
        wait_until(lambda: api(daemon, "GET", "enrolments/current")[1]["state"] == "enrolled")
        assert east.people() == {"anna": 1}
        assert api(daemon, "POST", "enrolments/current/undo")[1]["state"] == "undone"
    assert east.steps() == west.steps() == before
