"""Gateways that bring people along, and databases that have lost some."""

from tests.processes import wait_until


def test_own_people_are_uploaded_once_and_the_deleted_stay_deleted(gateway, server, database, tmp_path):
    east, west = gateway("east", joined=False), gateway("west", joined=False)
    for name in ("ana", "bo"):
        east.enrol(name)
    east("users", "export", "--out", tmp_path / "people.json")
    west("users", "import", tmp_path / "people.json")  # as it was done without a site
    west.enrol("cy")
    east.point_at(server.url(database))
    assert "uploaded this gateway's own people to the site: ana, bo" in east("users", "list").err
    east("users", "delete", "bo")
    west.point_at(server.url(database))
    assert "'bo' has been deleted on the site" in west("users", "list").err
    assert east.people() == west.people() == {"ana": 1, "cy": 1}


def clash(gateway, server, database):
    east, west = gateway("east"), gateway("west", joined=False)
    east.enrol("ana")
    west.enrol("ana", walker="bo")
    west.point_at(server.url(database))
    assert "someone else under the name 'ana'" in west("users", "list").err
    assert (east.sees("bo"), west.sees("bo"), west.sees("ana")) == (None, "ana", None)
    return east, west


def test_a_clash_is_reported_and_ends_with_a_new_name(gateway, server, database):
    east, west = clash(gateway, server, database)
    (check,) = [each for each in west("doctor").events() if each["check"] == "site"]
    assert check["warning"]
    assert east.gateways()["west"]["own_people"] == 1
    west("enroll", "ana", "--from", "sim:cy").refused("this gateway's own")
    west("users", "rename", "ana", "bo")
    assert west("site", "join").events() == [{"event": "joined", "uploaded": ["bo"], "kept": []}]
    assert [each.sees(name) for each in (east, west) for name in ("ana", "bo")] == ["ana", "bo"] * 2


def test_a_clash_of_one_person_ends_with_both_enrolments(gateway, server, database):
    east, west = clash(gateway, server, database)
    west("site", "join", "--add")
    assert east.people() == west.people() == {"ana": 2}


def test_an_empty_database_wipes_no_copy_and_is_filled_on_request(gateway, server):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    west.enrol("bo")
    east.people()
    empty = server.url(server.new_database())
    for each in (east, west):
        each.point_at(empty)
        assert "is empty; check site.url" in each("users", "list").err
        assert each.sees("ana") == "ana"
        each("users", "delete", "ana").refused("nothing was changed", "insole site join")
    assert east("site", "join").events()[0]["uploaded"] == ["ana", "bo"]
    assert west("users", "delete", "ana").code == 0
    assert east.people() == {"bo": 1}


def test_a_restored_database_neither_wipes_nor_brings_back(gateway, server, database):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    east.enrol("bo")
    dump = server.dump(database)
    east.enrol("cy")
    east("users", "delete", "bo")
    with west.daemon("--from", "sim:cy,walk=2") as daemon:
        server.restore(database, dump)
        fresh = gateway("fresh")
        for name in ("di", "ed"):  # it reaches the revision that the others had
            fresh.enrol(name)
        wait_until(lambda: daemon.logged("was restored"))
        assert east.people() == west.people() == {"ana": 1, "cy": 1}
        daemon.decides("accepted", "cy")
        east("site", "join")
        wait_until(lambda: daemon.logged("following the site again"))
    assert fresh.people() == east.people() == west.people() == dict.fromkeys(["ana", "cy", "di", "ed"], 1)


def test_a_gateway_can_be_moved_to_another_site_without_its_people(gateway, server):
    east, other = gateway("east"), gateway("other")
    east.enrol("a-telling-name", walker="ana")
    url = server.url(server.new_database())
    for each in (east, other):
        each.point_at(url)
    other.enrol("bo")
    east("site", "status").refused("another database")
    east("site", "join", "--discard")
    assert east.people() == other.people() == {"bo": 1}
    assert not east.holds("a-telling-name")


def test_a_change_made_without_the_site_settings_says_so_and_is_mended(gateway, tmp_path):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    (tmp_path / "none.toml").touch()
    alone = ["--settings", tmp_path / "none.toml"]
    assert "only this gateway was changed" in east("users", "delete", "ana", *alone).err
    east.enrol("bo", *alone)
    assert east.people() == west.people() == {"ana": 1, "bo": 1}


def test_a_later_version_of_the_tables_is_left_alone(gateway, server, database):
    east = gateway("east")
    east.enrol("ana")
    server.run("UPDATE insole.format SET version = 99", database)
    east("users", "delete", "ana").refused("version 99")
    assert east.sees("ana") == "ana"


def test_a_damaged_record_on_the_site_costs_only_that_person(gateway, server, database):
    east, west = gateway("east"), gateway("west")
    east.enrol("ana")
    server.run(
        "UPDATE insole.enrolments SET record = set_byte(record, 900, 255 - get_byte(record, 900))", database
    )
    east.enrol("bo")
    assert "an enrolment of 'ana' cannot be read" in west("users", "list").err
    assert (west.sees("ana"), west.sees("bo")) == (None, "bo")
