"""One connection to an MQTT broker. Each gets a new client, since paho would resend an old one's messages."""

import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode

from insole_device.vocabulary.errors import InsoleError
from insole_edge.outputs import broker_tls
from insole_edge.settings.home import read_secret
from insole_edge.settings.options import MqttOptions

PASSWORD_VARIABLE = "INSOLE_MQTT_PASSWORD"
ANSWER_S = 5.0
_KEEP_ALIVE_S = 5  # the broker sends the last will after one and a half times this
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class _OldBrokerError(ConnectionError):
    """It may know no MQTT 5."""


class Connection:
    """An open connection to the broker. `refused` has the topics whose last message the broker turned down.

    Only MQTT 5 tells of that.
    """

    def __init__(self, client: Client, lost: threading.Event) -> None:
        self.lost, self._client = lost, client
        self.refused: set[str] = set()
        self._failed: set[int] = set()
        client.on_publish = lambda _, __, number, code, ___: self._failed.update([number] * code.is_failure)

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Waits for the broker's receipt, so at most one message can be stuck on its way."""
        message = self._client.publish(topic, payload, qos=1, retain=retain)
        message.wait_for_publish(ANSWER_S)
        if not message.is_published():
            raise TimeoutError("it stopped answering")
        if message.mid in self._failed:
            self._failed.remove(message.mid)
            self.refused = self.refused | {topic}
        elif topic in self.refused:
            self.refused = self.refused - {topic}

    @property
    def refusal(self) -> str | None:
        """In words, with each refused branch of the topics."""
        branches = {topic.partition("/")[0]: topic for topic in sorted(self.refused)}
        if not branches:
            return None
        return (
            f"it refuses publications to {' and '.join(branches.values())}; let this account write there, as "
            "the ACL in docs/mqtt.md does"
        )

    def subscribe(self, topic: str, listener: Callable[[str, bytes], None]) -> None:
        self._client.message_callback_add(
            topic, lambda _, __, message: listener(message.topic, bytes(message.payload))
        )
        self._client.subscribe(topic)


class Broker:
    """Where the broker is, and how to log in."""

    def __init__(self, options: MqttOptions, folder: Path) -> None:
        try:
            url = urlsplit(options.url)
            self.host, self.port = url.hostname or "", url.port or _PORTS[url.scheme]
            if not self.host or url.scheme not in _PORTS or url.path.strip("/") or url.query or url.fragment:
                raise ValueError
        except (ValueError, KeyError):  # the address is not repeated, as it may hold a password
            raise InsoleError(
                "cannot read the MQTT address; write mqtt://HOST:PORT, or mqtts:// for TLS"
            ) from None
        if url.password is not None:
            raise InsoleError(
                "a password in the MQTT address would show in process lists; put it in "
                f"{PASSWORD_VARIABLE}, or name mqtt.password_file in the settings"
            )
        self._username = unquote(url.username or "") or options.username
        self._password = read_secret(PASSWORD_VARIABLE, folder, options.password_file)
        if self._password and not self._username:
            raise InsoleError("there is an MQTT password but no user; write mqtt://USER@HOST:PORT")
        self._options = options
        self._tls = broker_tls.tls_context(options, folder) if url.scheme == "mqtts" else None
        if not self._tls and (options.ca_file or options.cert_file):
            raise InsoleError(
                "the settings name MQTT certificates, but the address has no TLS; write mqtts://"
            )

    def __str__(self) -> str:
        return f"MQTT broker {self.host}:{self.port}"

    @contextmanager
    def connected(
        self, client_id: str, availability: str | None, on_lost: Callable[[], None]
    ) -> Iterator[Connection]:
        """`availability` is the topic that says "offline" once this connection has ended, however it did."""
        with ExitStack() as stack:
            try:
                connection = stack.enter_context(self._session(MQTTv5, client_id, availability, on_lost))
            except _OldBrokerError:
                connection = stack.enter_context(self._session(MQTTv311, client_id, availability, on_lost))
            yield connection

    @contextmanager
    def _session(
        self,
        protocol: MQTTProtocolVersion,
        client_id: str,
        availability: str | None,
        on_lost: Callable[[], None],
    ) -> Iterator[Connection]:
        client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False)
        answered, lost = threading.Event(), threading.Event()
        codes: list[ReasonCode] = []

        def on_connect(_: Client, __: object, ___: object, code: ReasonCode, *____: object) -> None:
            codes.append(code)
            answered.set()

        def on_disconnect(*_: object) -> None:
            lost.set()
            answered.set()
            on_lost()

        client.on_connect, client.on_disconnect = on_connect, on_disconnect
        if availability:
            client.will_set(availability, "offline", qos=1, retain=True)
        self._open(client)
        client.loop_start()
        connection = Connection(client, lost)
        try:
            answered.wait(ANSWER_S)
            self._check_answer(codes[0] if codes else None)
            yield connection
        finally:
            with suppress(OSError, RuntimeError):  # a polite goodbye cancels the last will
                if availability and client.is_connected():
                    connection.publish(availability, "offline", retain=True)
            client.disconnect()
            client.loop_stop()
            client.on_disconnect = client.on_publish = None

    def _open(self, client: Client) -> None:
        if self._username:
            client.username_pw_set(self._username, self._password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            client.connect(self.host, self.port, _KEEP_ALIVE_S)
        except ssl.SSLError as error:
            raise ConnectionError(broker_tls.explain(error, self.host, self._options)) from None

    def _check_answer(self, code: ReasonCode | None) -> None:
        tls = self._tls if code is None else None
        if tls and (error := broker_tls.refusal_after_handshake(tls, self.host, self.port)):
            raise ConnectionError(broker_tls.explain(error, self.host, self._options))
        if code is None or code == "Unsupported protocol version":
            raise _OldBrokerError("it does not answer as MQTT; check the port and TLS")
        if code.is_failure:
            raise ConnectionError(f"it refuses: {code}; check the user and password, and the ACL")
