"""The service's unit, settings and home, and `insole pair`. tools/real_systemd.py runs them under systemd."""

import os
import subprocess
import sys

import pytest

from insole_edge.service.installing import write_settings
from insole_edge.service.unit import unit_text
from insole_edge.settings import home as homes
from insole_edge.settings.file import load_settings
from tests.processes import Daemon, run_insole, wait_until

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
SERVICE_USER, CALLER = 991, 1234


def test_the_unit_runs_this_installation_also_from_a_home(tmp_path, monkeypatch):
    (tmp_path / "insole.service").write_text(unit_text(["dialout"]))
    verified = subprocess.run(["systemd-analyze", "verify", tmp_path / "insole.service"], capture_output=True)
    assert (verified.returncode, b"insole.service" in verified.stderr) == (0, False)
    assert f'ExecStart="{sys.executable}"' in unit_text([])
    monkeypatch.setattr(sys, "prefix", "/home/pi/100% mine")
    assert '"/home/pi/100%% mine"' in unit_text([]).partition("ProtectHome=tmpfs\nBindReadOnlyPaths=")[2]


def test_installing_again_keeps_the_token_and_the_users_choices(home):
    home.mkdir()
    (home / "settings.toml").write_bytes(
        '# mine\r\nstrictness = "strict"  # für alle\r\n'.encode("utf-8-sig")
    )
    write_settings(home, None, "mqtt://gateway@127.0.0.1", "secret")
    settings, token = load_settings(home), (home / "http-token").read_text()
    assert (settings.strictness, settings.http.manage, settings.http.listen) == (
        "strict",
        True,
        "0.0.0.0:8080",
    )
    assert (home / settings.mqtt.password_file).read_text() == "secret\n"
    assert all(path.stat().st_mode & 0o077 == 0 for path in home.iterdir())
    changed = (home / "settings.toml").read_text().replace("manage = true", "manage = false")
    assert "# für alle" in changed
    (home / "settings.toml").write_text(changed)
    write_settings(home, None, None, "")
    assert ((home / "settings.toml").read_text(), (home / "http-token").read_text()) == (changed, token)


@pytest.fixture
def service_home(tmp_path, monkeypatch):
    monkeypatch.delenv("INSOLE_HOME")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "own"))
    monkeypatch.setattr(homes, "SERVICE_HOME", tmp_path / "service")
    return tmp_path / "service"


def names(result):
    return [each["user"] for each in result.events()]


def test_commands_find_the_services_home_unless_their_own_holds_people(insole, service_home):
    insole("enroll", "early", "--from", "sim:ana")
    service_home.mkdir(mode=0o700)
    listed = insole("users", "list")
    assert (names(listed), "the service does not know" in listed.err) == (["early"], True)
    insole("users", "delete", "early")
    insole("enroll", "bo", "--from", "sim:bo")
    assert names(insole("users", "list", "--home", service_home)) == ["bo"]


def test_without_permission_only_commands_that_need_the_home_are_refused(insole, service_home, monkeypatch):
    service_home.mkdir()
    monkeypatch.setattr(os, "access", lambda path, _: path != service_home and os.path.exists(path))  # noqa: PTH110
    insole("enroll", "ana", "--from", "sim:ana").refused("sudo")
    insole("doctor").refused("sudo")
    assert insole("inspect", "sim:ana,seconds=5").code == 0


@as_root
def test_under_sudo_files_go_to_the_service_or_to_the_caller(insole, service_home, tmp_path, monkeypatch):
    for folder, owner, mode in ((service_home, SERVICE_USER, 0o700), (tmp_path / "pi", CALLER, 0o755)):
        folder.mkdir(mode)
        os.chown(folder, owner, owner)
    monkeypatch.setenv("SUDO_UID", str(CALLER))
    monkeypatch.chdir(tmp_path / "pi")
    insole("enroll", "ana", "--from", "sim:ana")
    write_settings(service_home, None, None, "")
    for command in (("users", "export", "--out", "people.json"), ("backup", "b.zip"), ("restore", "b.zip")):
        assert insole(*command).code == 0
    assert {path.stat().st_uid for path in service_home.iterdir()} == {SERVICE_USER}
    assert [path.stat().st_uid for path in (tmp_path / "pi").iterdir()] == [CALLER, CALLER]


def test_pair_writes_each_new_pair_once_and_keeps_the_rest(bluez, home):
    def pair(*flags):
        return run_insole("pair", "--seconds", 0.4, *flags)

    home.mkdir()
    (home / "settings.toml").write_text(
        '[[pairs]]  # the hall\nsource = "ble"\nlayout = "orphe"\n\n[guard]\nattempts = 3\n'
    )
    pair().refused("found no insoles")
    left, right = bluez.add_pair("orphe")
    with Daemon() as daemon:
        wait_until(lambda: sum("connected" in line for line in daemon.log) == 2)
        assert "restart the daemon" in pair().err
    assert "already" in pair().err
    third, fourth = bluez.add_pair()
    fourth.switched_on = False
    pair().refused("--single")
    fourth.switched_on = True
    assert pair("--name", 'Zoë\'s "room"').code == 0
    first, second = load_settings(home).pairs
    assert (first.places, first.layout.name) == ((left.address, right.address), "orphe")
    assert (second.places, second.name) == ((third.address, fourth.address), 'Zoë\'s "room"')
    assert "# the hall" in (home / "settings.toml").read_text()
