import json
import re
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import jinja2
import pytest

from insole_edge.settings.home import topic_level
from tests.processes import INSOLE, Daemon, run_insole, wait_until
from tools.rigs.mosquitto import Listener, Mosquitto

NAME = "Zoë/#+ {{ 1 }}"
SECRET = "correct-horse-battery"


@pytest.fixture(autouse=True)
def enrolled(insole):
    assert insole("enroll", NAME, "--from", "sim:ana,walk=2").code == 0


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


def test_a_file_sends_its_decisions_and_none_is_retained(broker):
    with Listener(broker) as listener:
        result = run_insole(
            "run", "--from", "sim:ana,then=bo,seconds=60", "--mqtt", broker.url, "--id", "hall"
        )
        wait_until(lambda: listener.heard("insole/hall/availability") == ["online", "offline"])
    sent = listener.heard("insole/hall/insoles/decision")
    assert [each | {"time": 0} for each in sent] == [
        each | {"gateway": "hall", "time": 0} for each in result.events("decision")
    ]
    assert result.decisions.count(("accepted", NAME)) == 2
    with Listener(broker) as late:
        late.client.publish("end", "end", qos=1)
        wait_until(lambda: late.heard("end"))
    assert {each.topic.rpartition("/")[2] for each in late.messages} == {"availability", "config", "end"}


def test_home_assistant_gets_its_entities_again_when_it_restarts_and_a_last_will(broker):
    with Listener(broker) as listener:
        daemon = Daemon("--from", "sim:ana", "--mqtt", broker.url).__enter__()
        try:
            for topic in ("/state", "/wearer"):
                wait_until(lambda topic=topic: any(each["user"] for each in listener.heard(topic)))
            configs = {
                each.topic: json.loads(each.payload) for each in listener.messages if "/config" in each.topic
            }
            assert len({config["unique_id"] for config in configs.values()}) == 8
            shown = {}
            for topic, config in configs.items():
                assert re.fullmatch(
                    r"homeassistant/(sensor|binary_sensor|event)(/[a-zA-Z0-9_-]+){2}/config", topic
                )
                assert listener.heard(config["availability_topic"]) == ["online"]
                payload = listener.heard(config["state_topic"])[-1]
                template = jinja2.Template(config.get("value_template", "{{ value_json.event_type }}"))
                shown[config["name"]] = template.render(value_json=payload)
            assert shown == {
                "Wearer": NAME,
                "Worn by": NAME,
                "Wearing": "known",
                "Sensor fault": "OFF",
                "Decision": "accepted",
                "Link": "ON",
                "Left battery": "87",
                "Right battery": "87",
            }
            listener.messages.clear()
            listener.client.publish("homeassistant/status", "online")
            wait_until(lambda: len(listener.heard("/config")) == 8 and listener.heard("/state"))
            assert not listener.heard("/decision")
        finally:
            daemon.process.kill()
            daemon.stop()
        wait_until(lambda: listener.heard("/availability") == ["offline"])


def test_after_an_outage_the_present_state_is_sent_and_no_old_decision(broker):
    with Daemon("--from", "sim:ana", "--mqtt", broker.url) as daemon:
        wait_until(lambda: daemon.logged("topics are under"))
        broker.kill()
        assert not daemon.decisions
        daemon.decides("accepted", NAME)
        assert "MQTT broker" in run_insole("status").events()[0]["output_problems"][0]
        daemon.process.send_signal(signal.SIGSTOP)  # so that the listener is back first
        broker.start()
        with Listener(broker) as listener:
            daemon.process.send_signal(signal.SIGCONT)
            wait_until(lambda: len(listener.heard("/state")) > 1)
    assert listener.heard("/state")[0]["user"] == NAME
    assert listener.heard("/decision") == listener.heard("/event") == []


def test_the_state_goes_before_online_and_undoes_an_earlier_runs_wearer(broker):
    with Listener(broker) as listener, Daemon("--from", "sim:bo", "--mqtt", broker.url):
        wait_until(lambda: listener.heard("/availability"))
    endings = [each.topic.rpartition("/")[2] for each in listener.messages]
    assert {"state", "event"} <= set(endings[: endings.index("availability")])
    assert (listener.heard("/state")[0]["user"], listener.heard("/event")[0]["user"]) == (None, None)


def test_a_renamed_pair_leaves_no_device_behind_and_other_gateways_keep_theirs(broker, home):
    def announced():
        with Listener(broker) as late:
            late.client.publish("end", "end", qos=1)
            wait_until(lambda: late.heard("end"))
        return {config["device"]["name"] for config in late.heard("/config") if config}

    starts = [("a", "Hall", {"Hall"}), ("b", "Shed", {"Hall", "Shed"}), ("a", "Porch", {"Porch", "Shed"})]
    for gateway, name, expected in starts:
        (home / "settings.toml").write_text(f'[[pairs]]\nsource = "sim:ana"\nname = "{name}"')
        with Listener(broker) as listener, Daemon("--mqtt", broker.url, "--id", gateway):
            wait_until(lambda: "online" in listener.heard("/availability"))
            assert announced() == expected
    # Or the old device would show its last wearer for a moment.
    payloads = [each.payload for each in listener.messages]
    assert payloads[: payloads.index(b"online")].count(b"") == 8


def test_a_broker_that_never_answers_stalls_neither_recognition_nor_the_stop():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        url = f"mqtt://127.0.0.1:{mute.getsockname()[1]}"
        with Daemon("--from", "sim:ana", "--mqtt", url) as daemon:
            daemon.decides("accepted", NAME)


def test_tls_checks_the_broker_and_the_password_stays_out_of_sight(home, tmp_path):
    certificate = ["-keyout", "key.pem", "-out", home / "ca.pem", "-addext", "subjectAltName=IP:127.0.0.1"]
    for command in (
        ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", *certificate],
        ["mosquitto_passwd", "-b", "-c", "passwords", "gate", SECRET],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    guarded = f"certfile {home}/ca.pem\nkeyfile {tmp_path}/key.pem\npassword_file {tmp_path}/passwords"
    (home / "password").write_text(f"{SECRET}\r\n", "utf-8-sig")
    with Mosquitto(tmp_path, guarded) as broker:
        address = f'[mqtt]\nurl = "mqtts://gate@127.0.0.1:{broker.guarded_port}"\n'
        for lines, logged in (
            ('password_file = "password"', "certificate verify failed"),
            ('ca_file = "ca.pem"', "check the user and password"),
            ('ca_file = "ca.pem"\npassword_file = "password"', "topics are under"),
        ):
            (home / "settings.toml").write_text(address + lines)
            with Daemon("--from", "sim:ana") as daemon:
                wait_until(lambda: daemon.logged(logged))  # noqa: B023
                seen = Path(f"/proc/{daemon.process.pid}/cmdline").read_text() + run_insole("status").out
            assert SECRET not in seen + "".join(daemon.log)


@pytest.mark.parametrize(
    "url", [f"mqtt://a:{SECRET}@127.0.0.1", f"http://a:{SECRET}@127.0.0.1", f"mqtt://a:{SECRET}"]
)
def test_a_password_in_the_address_is_refused_and_not_repeated(url):
    result = run_insole("run", "--from", "sim:ana", "--mqtt", url)
    result.refused("MQTT address")
    assert SECRET not in result.err


def test_any_name_gives_one_topic_level_of_its_own():
    levels = [topic_level(name) for name in ("hall", "a/b", "a+b", "#", "名前", "a b" * 99)]
    assert (levels[0], len(set(levels))) == ("hall", 6)
    assert all(re.fullmatch(r"[a-zA-Z0-9_-]{1,64}", level) for level in levels)


def test_twenty_gateways_on_one_broker_lose_no_decision(broker, insole, home, tmp_path):
    insole("record", "--from", "sim:ana,then=bo,seconds=60", "--out", tmp_path / "walk.cap")
    expected = insole("replay", tmp_path / "walk.cap").decisions
    homes = [shutil.copytree(home, tmp_path / f"g{number}") for number in range(20)]
    command = [*INSOLE, "run", "--from", tmp_path / "walk.cap", "--mqtt", broker.url, "--home"]
    with Listener(broker) as listener:
        gateways = [subprocess.Popen([*command, each], stdout=subprocess.DEVNULL) for each in homes]
        assert [gateway.wait(240) for gateway in gateways] == [0] * 20
        wait_until(lambda: listener.heard("/availability").count("offline") == 20)
    heard = {}
    for decision in listener.heard("/decision"):
        heard.setdefault(decision["gateway"], []).append((decision["state"], decision["user"]))
    assert (list(heard.values()), len(expected)) == ([expected] * 20, 4)
