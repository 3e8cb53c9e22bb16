"""The roles, the password and TLS, as docs/site.md gives them."""

import re
import ssl
import subprocess

import pytest

from tests.conftest import ROOT
from tools.rigs.postgres import Postgres

SETUP, READER = re.findall(r"```sql\n(.*?)```", (ROOT / "docs" / "site.md").read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    for name in ("ca", "other"):
        command = f"req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout {name}.key -out {name}.pem"
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def server(certificates):
    access = "hostssl insole gateway,corridor all scram-sha-256\nhost insole gateway,corridor all reject"
    files = (certificates / "ca.pem", certificates / "ca.key")
    with Postgres(access, files, ssl="on", ssl_cert_file="ca.pem", ssl_key_file="ca.key") as own:
        own.script(SETUP)
        yield own


def with_password(gateway, server, role, password):
    (gateway.home / "password").write_text(f"{password}\r\n", "utf-8-sig")
    gateway.point_at(server.url("insole", role), 'password_file = "password"')
    return gateway


def test_a_role_that_only_reads_recognises_reports_and_keeps_its_own(gateway, server):
    desk, corridor = (
        with_password(gateway("desk"), server, "gateway", "choose one"),
        gateway("c", joined=False),
    )
    desk.enrol("ana")
    server.script(READER, "insole")
    corridor.enrol("bo")
    with_password(corridor, server, "corridor", "choose another")
    assert "only this gateway knows 'bo'" in corridor("users", "list").err
    assert (corridor.sees("ana"), corridor.sees("bo"), desk.people()) == ("ana", "bo", {"ana": 1})
    for change in (
        ["enroll", "cy", "--from", "sim:cy"],
        ["users", "delete", "ana"],
        ["calibrate", "--clear"],
    ):
        corridor(*change).refused("does not let the role 'corridor'")
    desk("users", "delete", "ana")
    assert desk.gateways()["c"]["yet_to_erase"]
    assert corridor.people() == {"bo": 1}
    assert not desk.gateways()["c"]["yet_to_erase"]


def test_tls_checks_the_server_and_no_password_is_shown(gateway, server, certificates, monkeypatch):
    east = gateway("east")
    for name in ("ca.pem", "other.pem"):
        (east.home / name).write_bytes((certificates / name).read_bytes())
    place = f"localhost:{server.port}/insole?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert="
    for url, password, words in (
        (f"postgresql://gateway@{place}other.pem", "choose one", "certificate verify failed"),
        (f"postgresql://gateway@{place}gone.pem", "choose one", "gone.pem"),
        (f"postgresql://gateway@{place}ca.pem", "choose none", "INSOLE_SITE_PASSWORD"),
        (f"postgresql://gateway@{place}ca.pem", "", "INSOLE_SITE_PASSWORD"),
        (f"postgresql://gateway:choose@{place}ca.pem", "", "must not hold the password"),
        (f"mysql://gateway:choose@{place}", "", "cannot read site.url"),
    ):
        east.point_at(url)
        monkeypatch.setenv("INSOLE_SITE_PASSWORD", password)
        result = east("site", "status")
        result.refused(words)
        assert "choose" not in result.out + result.err
    east.point_at(f"postgresql://gateway@{place}ca.pem")
    monkeypatch.setenv("INSOLE_SITE_PASSWORD", "choose one")
    assert list(east.gateways()) == ["east"]


def test_the_systems_authorities_are_those_that_python_trusts(gateway, server, certificates, monkeypatch):
    """Python's are where this system keeps them, and those of psycopg's wheel are not."""
    east = gateway("east")
    monkeypatch.setenv("INSOLE_SITE_PASSWORD", "choose one")
    url = f"postgresql://gateway@localhost:{server.port}/insole?hostaddr=127.0.0.1&sslrootcert=system"
    east.point_at(url)
    east("site", "status").refused("certificate verify failed")

    usual = ssl.get_default_verify_paths()
    monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: usual._replace(cafile=None))
    east("site", "status").refused("write sslrootcert=ca.pem")
    monkeypatch.setattr(
        ssl, "get_default_verify_paths", lambda: usual._replace(cafile=certificates / "ca.pem")
    )
    assert list(east.gateways()) == ["east"]
    east.point_at(url.replace("localhost", "another-name"))
    east("site", "status").refused("another-name")
    east.point_at(f"{url}&sslmode=require")
    east("site", "status").refused("needs sslmode=verify-full")
