"""A deletion holds on a gateway that cannot write it down, and gets through on a slow line."""

import json
import sqlite3
import subprocess
from contextlib import closing, contextmanager

import pytest

from tests.conftest import Result
from tests.outputs.requests import get
from tests.processes import INSOLE, on_a_full_disk, run_insole, wait_until
from tools.rigs.line import Line

GONE = "a-telling-name"


@pytest.fixture
def line(server):
    with Line(server.port) as made:
        yield made


@pytest.fixture
def east(gateway):
    made = gateway("east")
    made.enrol(GONE, walker="ana", walk=2)
    made.enrol("bo", walk=2)
    return made


@pytest.fixture
def west(gateway, east, line, database):
    made = gateway("west", joined=False)
    made.point_over([line.port], database, "[history]\n")
    assert made.sees("ana") == GONE
    return made


@contextmanager
def full_disk(gateway, daemon=None):
    if daemon:
        daemon.limit_files_to(0)
    yield lambda *arguments: on_a_full_disk(0, *arguments, "--home", gateway.home)
    if daemon:
        daemon.limit_files_to(None)


@contextmanager
def held(gateway, daemon=None, begin="BEGIN"):
    with closing(sqlite3.connect(gateway.home / "store.sqlite", 30, isolation_level=None)) as other:
        other.execute(begin)
        other.execute("SELECT count(*) FROM users").fetchall()
        yield lambda *arguments: run_insole(*arguments, "--home", gateway.home)


def held_exclusively(gateway, daemon):
    return held(gateway, begin="BEGIN EXCLUSIVE")


@pytest.mark.parametrize("fault", [full_disk, held, held_exclusively])
def test_a_daemon_that_cannot_write_stops_accepting_and_says_that_it_is_ill(east, west, fault):
    with west.daemon("--from", "sim:ana", "--http", "0") as daemon:
        daemon.decides("accepted", GONE)
        with fault(west, daemon):
            assert east("users", "delete", GONE).code == 0
            assert daemon.decides("unknown")["reason"] == "enrolment changed"
            wait_until(lambda: get(daemon, "/health") == (503, '{"status": "store unwritable"}'))
            state = json.loads(get(daemon, "/state")[1])
            assert (state["users"], GONE in json.dumps(state)) == (1, False)
            assert east.gateways()["west"]["yet_to_erase"]
        wait_until(lambda: get(daemon, "/health")[0] == 200)
        daemon.decides("rejected")
        assert [each["user"] for each in daemon.decisions].count(GONE) == 1
        assert not east.gateways()["west"]["yet_to_erase"]
    assert not west.holds(GONE)
    assert {path.name for path in west.home.iterdir()} == {"settings.toml", "store.sqlite"}


@pytest.mark.parametrize("fault", [full_disk, held])
def test_no_command_knows_them_any_more_even_once_the_server_is_gone(east, west, database, fault):
    west("run", "--from", "sim:ana,seconds=12")
    assert GONE in west("history").out
    east("users", "delete", GONE)
    with fault(west) as run:
        run("verify", GONE, "--from", "sim:ana,seconds=12").refused("is not enrolled")
        west.point_over([1], database)  # where nobody listens
        run("verify", GONE, "--from", "sim:ana,seconds=12").refused("is not enrolled")
        assert run("verify", "bo", "--from", "sim:bo,seconds=12").code == 0
        assert GONE not in run("history").out
        assert west.holds(GONE)
    assert west("backup", west.home / "now.zip").events()[0]["users"] == ["bo"]
    assert west.people() == {"bo": 1}
    assert not west.holds(GONE)


def test_on_a_card_that_has_become_read_only_nobody_is_accepted_without_the_site(east, west, line):
    def verify(name, walker):
        mounting = ["unshare", "-rm", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', west.home]
        if subprocess.run([*mounting, "true"], capture_output=True).returncode:
            pytest.skip("this system lets no test mount anything")
        command = [*INSOLE, "verify", name, "--from", f"sim:{walker},seconds=12", "--home", west.home]
        done = subprocess.run([*mounting, *command], capture_output=True, text=True)
        return Result(done.returncode, done.stdout, done.stderr)

    east("users", "delete", GONE)
    verify(GONE, "ana").refused("is not enrolled")
    assert verify("bo", "bo").code == 0
    line.is_dead = True
    verify(GONE, "ana").refused("no file can be made in the home", "cannot reach")


def test_an_erased_enrolment_goes_and_its_users_others_stay(east, west):
    east.enrol("bo", "--add", "--label", "boots", walker="cy")
    assert west.sees("cy") == "bo"
    east("users", "delete", "bo", "--enrolment", "boots")
    with full_disk(west) as run:
        codes = [run("verify", "bo", "--from", f"sim:{each},walk=9,seconds=12").code for each in ("cy", "bo")]
    assert codes == [1, 0]


def test_a_gateway_that_cannot_write_its_first_copy_knows_the_deleted_by_their_steps(gateway, east, database):
    new = gateway("new", joined=False)
    east("users", "export", "--out", east.home / "all.json")
    new("users", "import", east.home / "all.json")
    east("users", "delete", GONE)
    new.point_at(east.url)
    with full_disk(new) as run:
        assert [each["user"] for each in run("users", "list").events()] == ["bo"]


def test_a_gateway_with_a_full_disk_can_still_delete(east, west):
    east.enrol("cy")
    with full_disk(west) as run:
        assert run("users", "delete", GONE).code == 0
        run("verify", GONE, "--from", "sim:ana,seconds=12").refused("is not enrolled")
    assert east.people() == west.people() == {"bo": 1, "cy": 1}


def test_a_deletion_is_heard_from_tables_of_a_later_version(east, west, server, database):
    east("users", "delete", GONE)
    server.run("UPDATE insole.format SET version = 99", database)
    assert west.people() == {"bo": 1}


def import_crowd(gateway, count):
    gateway("users", "export", "bo", "--out", gateway.home / "crowd.json")
    export = json.loads((gateway.home / "crowd.json").read_text())
    export["users"] = {f"guest {number:02}": export["users"]["bo"] for number in range(count)}
    (gateway.home / "crowd.json").write_text(json.dumps(export))
    assert gateway("users", "import", gateway.home / "crowd.json").code == 0


def test_on_a_slow_line_a_deletion_overtakes_the_steps_and_those_arrive_too(east, west, line):
    def enrolled():
        return run_insole("status", "--home", west.home).events()[0]["users"]

    line.bits_per_s = 1.5e6
    import_crowd(east, 24)
    with west.daemon("--from", "sim:ana") as daemon:
        daemon.decides("accepted", GONE)
        line.bits_per_s = 2e5  # so that the crowd outlasts whatever else this machine has to do
        east("users", "delete", GONE)
        assert daemon.decides("unknown")["reason"] == "enrolment changed"
        assert enrolled() < 25
        assert daemon.decisions[-1]["state"] == "unknown"  # any of those to come may be this walker
        line.bits_per_s = 1.5e6
        wait_until(lambda: enrolled() == 25)
        daemon.decides("rejected")
        assert not daemon.logged("no answer")


def test_a_command_on_a_slow_line_deletes_before_it_fetches_anyone(east, west, line):
    import_crowd(east, 24)
    line.bits_per_s = 1.5e6
    assert west("users", "delete", GONE).code == 0
    assert (west.holds(GONE), (west.home / "store.sqlite").stat().st_size < 1e6) == (False, True)
    assert len(west.people()) == 25
