"""One connection to an MQTT broker. Each gets a new client, since paho would resend an old one's messages."""

import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.outputs import MqttOptions
from insole_edge.settings.secrets import read_secret

PASSWORD_VARIABLE = "INSOLE_MQTT_PASSWORD"
ANSWER_S = 5.0
_KEEP_ALIVE_S = 5  # the broker sends the last will after one and a half times this
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Connection:
    """An open connection to the broker."""

    def __init__(self, client: Client, lost: threading.Event) -> None:
        self.lost, self._client = lost, client

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Waits for the broker's receipt, so at most one message can be stuck on its way."""
        message = self._client.publish(topic, payload, qos=1, retain=retain)
        message.wait_for_publish(ANSWER_S)
        if not message.is_published():
            raise TimeoutError("it stopped answering")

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
        self._tls = _tls_context(options, folder) if url.scheme == "mqtts" else None
        if not self._tls and (options.ca_file or options.cert_file):
            raise InsoleError(
                "the settings name MQTT certificates, but the address has no TLS; write mqtts://"
            )

    @contextmanager
    def connected(
        self, client_id: str, availability: str, on_lost: Callable[[], None]
    ) -> Iterator[Connection]:
        """`availability` is the topic that says "offline" once this connection has ended, however it did."""
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        answered, lost, refusals = threading.Event(), threading.Event(), []

        def on_connect(_: Client, __: object, ___: object, code: object, *____: object) -> None:
            refusals.append(f"it refuses: {code}; check the user and password" if code != 0 else "")
            answered.set()

        def on_disconnect(*_: object) -> None:
            lost.set()
            answered.set()
            on_lost()

        client.on_connect, client.on_disconnect = on_connect, on_disconnect
        client.will_set(availability, "offline", qos=1, retain=True)
        if self._username:
            client.username_pw_set(self._username, self._password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect(self.host, self.port, _KEEP_ALIVE_S)
        client.loop_start()
        try:
            if not answered.wait(ANSWER_S) or refusals != [""]:
                raise ConnectionError(
                    "".join(refusals) or "it does not answer as MQTT; check the port and TLS"
                )
            yield Connection(client, lost)
        finally:
            with suppress(OSError, RuntimeError):  # a polite goodbye cancels the last will
                if client.is_connected():
                    Connection(client, lost).publish(availability, "offline", retain=True)
            client.disconnect()
            client.loop_stop()
            client.on_disconnect = None


def _tls_context(options: MqttOptions, folder: Path) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=folder / options.ca_file if options.ca_file else None)
        if options.cert_file:
            key = folder / options.key_file if options.key_file else None
            context.load_cert_chain(folder / options.cert_file, key, password="")
    except OSError as error:
        raise InsoleError(
            f"cannot load the MQTT certificates ({error}); check the files in the settings"
        ) from None
    return context
