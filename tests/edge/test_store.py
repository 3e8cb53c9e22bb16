import json
import re
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from insole_edge.gateway import enrolling
from insole_edge.gateway.gateway import Gateway
from insole_edge.store.following import StoreFollower
from tests.walks import cycles_of

AWKWARD_NAMES = ["Zoë O'Neil", "../../x", '"; DROP TABLE users; --', "<b>=1+1</b>", "名前"]


def names(insole, *options):
    return [event["user"] for event in insole("users", "list", *options).events()]


def enrol(insole, name, walker=None):
    assert insole("enroll", name, "--from", f"sim:{walker or name}").code == 0


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_name_stays_text(insole, home, name):
    enrol(insole, name, "ana")
    assert names(insole) == [name]
    assert insole("verify", name, "--from", "sim:ana,walk=2").decisions == [("accepted", name)]
    assert [path.name for path in home.parent.rglob("*") if path.is_file()] == ["store.sqlite"]


def test_an_accent_is_the_same_however_it_was_typed(insole):
    enrol(insole, "Zoe\N{COMBINING DIAERESIS}", "ana")
    assert insole("users", "delete", "Zoë").code == 0


@pytest.mark.parametrize("name", ["", " ", "a\nb", "x" * 201])
def test_refuses_an_unusable_name(insole, name):
    insole("enroll", name, "--from", "sim:ana").refused("name")


def test_only_the_owner_can_read_enrolments(insole, home, tmp_path):
    enrol(insole, "ana")
    insole("users", "export", "--out", tmp_path / "people.json")
    assert [path.stat().st_mode & 0o077 for path in (home, *home.iterdir(), tmp_path / "people.json")] == [
        0
    ] * 3


def test_a_deleted_user_is_in_no_file(insole, home):
    cycles = cycles_of("ana")[:10]
    with Gateway(home) as gateway:
        enrolling.enrol(gateway, "a-telling-name", cycles)
        enrolling.enrol(gateway, "bo", cycles_of("bo")[:10])
        traces = [
            b"a-telling-name",
            gateway.encoder.embed_by_branch(cycles)[0][0].astype("<f4").tobytes()[:16],
        ]
    traces += [cycle.values.tobytes()[:16] for cycle in cycles]

    def found():
        content = b"".join(path.read_bytes() for path in home.iterdir())
        return sum(trace in content for trace in traces)

    assert found() >= 10
    insole("users", "delete", "a-telling-name")
    assert found() == 0
    assert names(insole) == ["bo"]


def test_rename_and_delete_refuse_without_changing_anything(insole):
    enrol(insole, "ana")
    enrol(insole, "bo")
    insole("users", "rename", "ana", "bo").refused("enrolled already")
    insole("users", "delete", "ana", "nobody").refused("'nobody' is not enrolled")
    assert insole("users", "rename", "ana", "anna").code == 0
    assert names(insole) == ["anna", "bo"]
    assert insole("replay", "sim:ana,walk=2,seconds=12").decisions == [("accepted", "anna")]


def test_one_enrolment_is_erased_by_its_number_or_label_but_never_the_last(insole, home):
    def labels():
        return {
            each["enrolment"]: each["label"] for each in insole("users", "list").events()[0]["enrolments"]
        }

    enrol(insole, "ana")
    enrol(insole, "bo")
    for walker, label in (("ana,walk=2", "boots"), ("ana,walk=3", "boots"), ("cy", " <b>Zoë's</b> ")):
        insole("enroll", "ana", "--add", "--from", f"sim:{walker}", "--label", label)
    assert labels() == {1: None, 3: "boots", 4: "boots", 5: "<b>Zoë's</b>"}
    assert re.search(r"3  \d{4}-\d\d-\d\d on \S+  boots", insole("users", "list", as_json=False).out)
    insole("users", "delete", "ana", "--enrolment", "boots").refused("say which: 3 or 4")
    insole("users", "delete", "ana", "--enrolment", 2).refused("has no enrolment")  # it is bo's
    insole("users", "delete", "ana", "--enrolment", "").refused("has no enrolment")
    insole("users", "delete", "ana", "bo", "--enrolment", 1).refused("one name")
    insole("users", "delete", "bo", "--enrolment", 2).refused("only enrolment")

    assert insole("verify", "ana", "--from", "sim:cy,walk=2").code == 0
    insole("users", "delete", "ana", "--enrolment", "<b>Zoe\u0308's</b>")
    assert insole("verify", "ana", "--from", "sim:cy,walk=2").code == 1
    assert "Zoë".encode() not in (home / "store.sqlite").read_bytes()
    insole("users", "delete", "ana", "--enrolment", 3)
    assert labels() == {1: None, 4: "boots"}


@pytest.mark.parametrize("label", [" ", "a\nb", "x" * 41])
def test_an_unusable_label_is_refused_before_the_walk(insole, label):
    result = insole("enroll", "ana", "--from", "sim:ana", "--label", label)
    result.refused("label")
    assert result.events() == []


def test_export_and_import_move_people(insole, tmp_path):
    enrol(insole, "ana")
    enrol(insole, "bo")
    file, other = tmp_path / "people.json", ("--home", tmp_path / "other")
    insole("users", "export", "ana", "--out", file)
    insole("users", "delete", "bo")
    assert insole("users", "import", file, *other).code == 0
    assert names(insole, *other) == ["ana"]
    walk = ("replay", "sim:ana,walk=2,seconds=12")
    assert insole(*walk, *other).events("step") == insole(*walk).events("step")
    insole("users", "import", file, *other).refused("enrolled already")
    insole("users", "import", file, "--add", *other)
    assert len(insole("users", "list", *other).events()[0]["enrolments"]) == 2


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda export: export.update(version=4), "upgrade"),
        (lambda export: export["users"]["bo"][0]["steps"][0].update(left_off=9999), "damaged"),
        (lambda export: export["users"]["bo"][0]["steps"][0].update(samples="AAAA"), "damaged"),
        (lambda export: export["users"].update({"": export["users"]["bo"]}), "name"),
    ],
)
def test_a_bad_export_imports_nobody(insole, tmp_path, damage, cause):
    enrol(insole, "ana")
    enrol(insole, "bo")
    file, other = tmp_path / "people.json", ("--home", tmp_path / "other")
    insole("users", "export", "--out", file)
    export = json.loads(file.read_text())
    damage(export)
    file.write_text(json.dumps(export))
    insole("users", "import", file, *other).refused(cause)
    assert names(insole, *other) == []


def test_a_damaged_store_is_reported_and_left_alone(insole, home):
    home.mkdir()
    (home / "store.sqlite").write_bytes(b"not a database" * 100)
    insole("enroll", "ana", "--from", "sim:ana").refused("damaged")
    assert (home / "store.sqlite").read_bytes() == b"not a database" * 100


def test_a_newer_store_is_refused(insole, home):
    enrol(insole, "ana")
    with closing(sqlite3.connect(home / "store.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    insole("users", "list").refused("version 99", "upgrade")


def test_processes_that_start_and_write_at_once_lose_nothing(insole):
    people = [f"p{number}" for number in range(5)]
    command = [sys.executable, "-m", "insole_edge", "enroll"]
    children = [subprocess.Popen([*command, name, "--from", f"sim:{name}"]) for name in people]
    assert [child.wait() for child in children] == [0] * len(people)
    assert names(insole) == people


def test_a_change_that_a_follower_waited_for_is_not_taken_for_a_replaced_file(insole, home):
    """That would have every template read anew, beside the old ones."""
    insole("enroll", "ana", "--from", "sim:ana")
    path = home / "store.sqlite"
    with (
        closing(StoreFollower(path)) as follower,
        closing(sqlite3.connect(path, check_same_thread=False)) as writer,
    ):
        follower.refresh()
        writer.execute("BEGIN EXCLUSIVE")
        writer.execute("UPDATE users SET name = 'bo'")
        committing = threading.Timer(0.3, writer.commit)
        committing.start()
        follower.refresh()
        committing.join()
        follower.refresh()
    assert (list(follower.listing.ids), follower.listing.openings) == (["bo"], 0)
