"""Brokers as people set them up: with an ACL, and with certificates made by the manual."""

import re
import signal
import ssl
import subprocess

import pytest

from insole_edge.outputs.broker_tls import tls_context
from insole_edge.settings.options import MqttOptions
from tests.conftest import ROOT
from tests.processes import Daemon, run_insole, wait_until
from tools.rigs.mosquitto import Listener, Mosquitto

(ACL,) = re.findall(r"```text\n(.*?)```", (ROOT / "docs" / "mqtt.md").read_text(), re.DOTALL)
PAIR = 'id = "hall"\n[[pairs]]\nsource = "sim:ana"\n'


def check(insole, name):
    return next(each for each in insole("doctor").events() if each["check"] == name)


def test_a_refused_discovery_is_noticed_and_the_manuals_acl_mends_it(insole, home, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana,walk=2")
    (tmp_path / "acl").write_text("user gateway\ntopic write insole/hall/#\n")
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker,
        Listener(broker) as listener,
    ):
        (home / "settings.toml").write_text(
            f'{PAIR}[mqtt]\nurl = "mqtt://gateway@127.0.0.1:{broker.guarded_port}"'
        )
        assert "refuses publications to homeassistant/" in check(insole, "mqtt")["detail"]
        with Daemon():
            wait_until(lambda: "refuses publications to homeassistant/" in check(insole, "daemon")["detail"])
            wait_until(lambda: listener.heard("/decision"))
            assert not listener.heard("/config")
            (tmp_path / "acl").write_text(ACL)
            broker.process.send_signal(signal.SIGHUP)
            wait_until(lambda: insole("doctor").code == 0)
            assert len(listener.heard("/config")) == 8
            listener.client.publish("homeassistant/status", "online")
            wait_until(lambda: len(listener.heard("/config")) == 16)
        assert check(insole, "mqtt")["ok"]


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """As `man mosquitto-tls` makes them: the CA has no key usage, and the others no alternative name."""
    folder = tmp_path_factory.mktemp("tls")
    commands = ["req -new -x509 -nodes -extensions v3_ca -keyout ca.key -out ca.crt -subj /CN=home"]
    for name, subject in (("server", "localhost"), ("client", "gateway")):
        commands += [
            f"req -new -nodes -newkey rsa:2048 -keyout {name}.key -out {name}.csr -subj /CN={subject}",
            f"x509 -req -in {name}.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out {name}.crt",
        ]
    commands += [
        "pkey -in client.key -aes256 -passout pass:secret -out locked.key",
        "req -new -x509 -nodes -keyout own.key -out own.crt -subj /CN=other",
    ]
    for command in commands:
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


def test_each_fault_of_tls_has_its_own_message(certificates, tmp_path):
    files = {"cafile": "ca.crt", "certfile": "server.crt", "keyfile": "server.key"}
    guarded = "".join(f"{key} {certificates / name}\n" for key, name in files.items())
    with Mosquitto(tmp_path, f"{guarded}require_certificate true\nallow_anonymous true") as broker:
        for host, named, words in [
            ("localhost", ("ca.crt", "client.crt", "client.key"), "takes this gateway's messages"),
            ("localhost", ("ca.crt",), "wants a client certificate"),
            ("localhost", ("ca.crt", "own.crt", "own.key"), "refuses the client certificate"),
            ("localhost", ("ca.crt", "client.crt", "locked.key"), "is encrypted"),
            ("localhost", ("ca.crt", "client.crt", "own.key"), "belong together"),
            ("localhost", ("ca.crt", "gone.crt"), "cannot read mqtt.cert_file"),
            ("localhost", ("gone.crt",), "cannot read mqtt.ca_file"),
            ("localhost", ("ca.key",), "holds no certificate"),
            ("localhost", (), "name its certificate as mqtt.ca_file"),
            ("127.0.0.1", ("ca.crt", "client.crt", "client.key"), "add 127.0.0.1 as a subjectAltName"),
        ]:
            keys = zip(("ca_file", "cert_file", "key_file"), named, strict=False)
            lines = [
                f'url = "mqtts://{host}:{broker.guarded_port}"',
                *(f'{key} = "{name}"' for key, name in keys),
            ]
            (certificates / "settings.toml").write_text("\n".join([f"{PAIR}[mqtt]", *lines]))
            found = check(
                lambda *each: run_insole(*each, "--settings", certificates / "settings.toml"), "mqtt"
            )
            assert words in found["detail"]


def test_the_strictness_of_python_3_13_is_lifted_for_an_own_ca(certificates, monkeypatch):
    def as_in_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_3_13)
    context = tls_context(MqttOptions(ca_file="ca.crt"), certificates)
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)
