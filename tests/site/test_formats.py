"""The files in formats/v3/ were written by release 0.2, from simulated walkers. Never write them anew."""

import gzip
import shutil

from tests.conftest import ROOT

V3 = ROOT / "tests" / "formats" / "v3"


def test_version_1_of_a_site_and_its_copy_open_whole(gateway, server, database):
    server.restore(database, gzip.decompress((V3 / "site-v1.sql.gz").read_bytes()).decode())
    alone, old, new = gateway("alone", joined=False), gateway("old"), gateway("new", joined=False)
    for each in (alone, old):
        shutil.copy(V3 / "store.sqlite", each.home)
    new("users", "import", V3 / "erased.json.gz")
    new.point_at(server.url(database))
    assert not old("users", "list").err
    for each in (alone, old, new):
        assert each.people() == {"Zoë": 1}
        assert each("replay", V3 / "walk.cap").decisions == [("accepted", "Zoë")]
        assert len(each("calibrate", "--list").events()) == 1
    assert set(old.gateways()) == {"desk", "old", "new"}
