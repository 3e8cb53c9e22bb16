import json
import shutil

import pytest
import sklearn.svm  # noqa: F401  (or each fit would start a child process)

from tests.processes import Daemon
from tools.rigs.postgres import Postgres


@pytest.fixture(scope="session")
def shared_server():
    with Postgres(fsync="off") as server:
        yield server


@pytest.fixture
def server(shared_server):
    """A file of tests that harm the server gives one of its own under this name."""
    return shared_server


@pytest.fixture
def database(server):
    return server.new_database()


@pytest.fixture
def gateway(insole, server, database, tmp_path_factory):
    """Makes a gateway with a home of its own."""

    def make(name, *, joined=True, settings=""):
        made = Gateway(name, tmp_path_factory.mktemp("g"), insole)
        if joined:
            made.point_at(server.url(database), settings)
        return made

    return make


class Gateway:
    def __init__(self, name, home, insole):
        self.name, self.home, self._insole = name, home, insole

    def __call__(self, *arguments, **options):
        return self._insole(*arguments, "--home", self.home, **options)

    def point_over(self, ports, database, settings=""):
        hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
        self.point_at(f"postgresql://admin@{hosts}/{database}", settings)

    def point_at(self, url, settings=""):
        self.url = url
        (self.home / "settings.toml").write_text(f'id = "{self.name}"\n[site]\nurl = "{url}"\n{settings}')

    def enrol(self, name, *options, walker=None, walk=1):
        result = self("enroll", name, "--from", f"sim:{walker or name},walk={walk}", *options)
        assert result.code == 0, result.err
        return result

    def sees(self, walker, *options):
        """Whom it takes that walker for."""
        ((_, user),) = self("replay", f"sim:{walker},walk=9,seconds=12", *options).decisions
        return user

    def people(self):
        """How many enrolments each has."""
        return {each["user"]: len(each["enrolments"]) for each in self("users", "list").events()}

    def steps(self):
        assert self("users", "export", "--out", self.home / "now.json").code == 0
        return json.loads((self.home / "now.json").read_text())["users"]

    def gateways(self):
        return {each["gateway"]: each for each in self("site", "status").events("gateway")}

    def holds(self, text):
        return text.encode() in (self.home / "store.sqlite").read_bytes()

    def daemon(self, *arguments, **environment):
        return Daemon("--home", self.home, *arguments, **environment)

    def copy_store_of(self, other):
        shutil.copy(other.home / "store.sqlite", self.home)
