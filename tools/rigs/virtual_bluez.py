"""A private dbus-daemon with a virtual `org.bluez`, which unpatched bleak takes for the real one.

As a command it runs another against a pair of virtual insoles:

    python -m tools.rigs.virtual_bluez orphe insole scan
"""

import asyncio
import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, Self

from dbus_fast import DBusError, Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from insole_device.simulator.firmware import FIRMWARES, Firmware
from tools.rigs.wearer import Wearer

_ADAPTER_PATH = "/org/bluez/hci0"
_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
_ADVERTISING_S = 0.02
_BUS_CONFIG = """<busconfig>
  <listen>{address}</listen><auth>EXTERNAL</auth>
  <limit name="max_connections_per_user">256</limit>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{rule}
  </policy>
</busconfig>"""


class Objects:
    """What the service has on the bus: one interface a path."""

    def __init__(self, bus: MessageBus) -> None:
        self.bus = bus
        self.tree: dict[str, tuple[str, dict[str, Variant]]] = {}

    def add(self, path: str, interface: str, **properties: Variant) -> None:
        self.tree[path] = interface, properties
        self._signal("/", _OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, {interface: properties})

    def remove(self, path: str) -> None:
        self._signal("/", _OBJECT_MANAGER, "InterfacesRemoved", "oas", path, [self.tree.pop(path)[0]])

    def set(self, path: str, name: str, value: object) -> None:
        interface, properties = self.tree[path]
        changed = {name: Variant(properties[name].signature, value)}
        properties.update(changed)
        self._signal(
            path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", interface, changed, []
        )

    def get(self, path: str, name: str) -> Any:
        return self.tree[path][1][name].value

    def _signal(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        self.bus.send(Message.new_signal(path, interface, member, signature, list(body)))


class Insole:
    """Tests set `switched_on`, `silent`, `mtu`, `greeting` and `sockets`. They read `connects`.

    The `greeting` is sent just before a subscription is confirmed. `sockets` says how AcquireNotify fares.
    """

    def __init__(self, address: str, make_firmware: Callable[[], Firmware], wearer: Wearer) -> None:
        self.address, self.wearer = address, wearer
        self.path = f"{_ADAPTER_PATH}/dev_{address.replace(':', '_')}"
        self.switched_on, self.silent, self.mtu, self.connects = True, False, 247, 0
        self.greeting = b""
        self.sockets: Literal["work", "are refused", "stay silent"] = "work"
        self.objects: Objects
        self._socket: socket.socket | None = None
        self._make_firmware, self._firmware = make_firmware, make_firmware()
        self._paths: dict[int, str] = {}
        self._streaming: asyncio.Task[None] | None = None

    @property
    def connected(self) -> bool:
        return self._streaming is not None

    @property
    def by_socket(self) -> bool:
        return self._socket is not None

    def advertise(self) -> None:
        if self.connected or not self.switched_on:
            return
        if self.path in self.objects.tree:  # bleak reports a known device only when something changes
            self.objects.set(self.path, "RSSI", -121 - self.objects.get(self.path, "RSSI"))
            return
        heard = self._firmware.advertisement
        self.objects.add(
            self.path,
            _DEVICE,
            Address=Variant("s", self.address),
            AddressType=Variant("s", "random"),
            Name=Variant("s", heard.name),
            Alias=Variant("s", heard.name),
            Adapter=Variant("o", _ADAPTER_PATH),
            RSSI=Variant("n", -60),
            UUIDs=Variant("as", list(heard.services)),
            ManufacturerData=Variant(
                "a{qv}", {key: Variant("ay", data) for key, data in heard.manufacturer.items()}
            ),
            **dict.fromkeys(("Connected", "ServicesResolved", "Paired"), Variant("b", False)),
        )

    def connect(self) -> None:
        if not self.switched_on:
            raise DBusError("org.bluez.Error.Failed", "le-connection-abort-by-remote")
        self._firmware, self.silent = self._make_firmware(), False
        self.connects += 1
        self.objects.set(self.path, "Connected", True)
        for number, (service, characteristics) in enumerate(self._firmware.services.items(), 1):
            service_path = f"{self.path}/service{16 * number:04x}"
            self.objects.add(
                service_path,
                _SERVICE,
                UUID=Variant("s", service),
                Device=Variant("o", self.path),
                Primary=Variant("b", True),
            )
            for uuid, flags in characteristics.items():
                port = self._firmware.characteristics.index(uuid)
                self._paths[port] = f"{service_path}/char{16 * number + 3 * port + 1:04x}"
                self.objects.add(
                    self._paths[port],
                    _CHARACTERISTIC,
                    UUID=Variant("s", uuid),
                    Service=Variant("o", service_path),
                    Flags=Variant("as", flags.split()),
                    Value=Variant("ay", b""),
                    Notifying=Variant("b", False),
                    NotifyAcquired=Variant("b", False),
                    MTU=Variant("q", self.mtu),
                )
        self.objects.set(self.path, "ServicesResolved", True)
        self._streaming = asyncio.create_task(self._stream())

    def halt(self) -> None:
        if self._streaming:
            self._streaming.cancel()
        if self._socket:
            self._socket.close()
        self._streaming = self._socket = None

    def disconnect(self) -> None:
        if self.connected:
            self.halt()
            self.objects.set(self.path, "ServicesResolved", False)
            self.objects.set(self.path, "Connected", False)
            for path in sorted(
                (path for path in self.objects.tree if path.startswith(self.path + "/")), reverse=True
            ):
                self.objects.remove(path)

    def operate(self, path: str, member: str, body: list[Any]) -> bytes | None:
        port = next(port for port, own in self._paths.items() if own == path)
        if member == "ReadValue":
            return self._firmware.read(port)
        if member == "WriteValue":
            asyncio.get_running_loop().call_soon(self._notify, self._firmware.write(port, bytes(body[0])))
        else:
            self.objects.set(path, "Notifying", member == "StartNotify")
            if port == 0 and self.greeting:
                self._notify([self.greeting])
        return None

    def acquire(self, path: str) -> socket.socket:
        """The client's end. As in BlueZ, the greeting comes too early for it."""
        if self.sockets == "are refused" or path != self._paths[0]:
            raise DBusError("org.bluez.Error.InProgress", "In Progress")
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self.objects.set(path, "NotifyAcquired", True)
        return theirs

    def _notify(self, packets: list[bytes]) -> None:
        for packet in packets if self.connected and not self.silent else ():
            if self._socket and self.sockets == "work":
                with suppress(OSError):  # it is full, or the client has gone
                    self._socket.send(packet[: self.mtu - 3])
            elif self.objects.get(self._paths[0], "Notifying"):
                self.objects.set(self._paths[0], "Value", packet[: self.mtu - 3])

    async def _stream(self) -> None:
        async for tick, values in self.wearer.samples(self._firmware.foot):
            self._notify(self._firmware.sample(tick, values))


class VirtualBluez:
    """Runs on its own thread. Programs find it through `environment`."""

    def __init__(self, *, adapter: bool = True, powered: bool = True, permitted: bool = True) -> None:
        self.insoles: list[Insole] = []
        self.environment: dict[str, str] = {}
        self._adapter, self._powered, self._permitted = adapter, powered, permitted
        self._loop = asyncio.new_event_loop()
        self._stack = ExitStack()
        self._objects: Objects
        self._scanning: asyncio.Task[None] | None = None

    def __enter__(self) -> Self:
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        address = self.environment["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={folder}/bus"
        rule = "" if self._permitted else '<deny send_destination="org.bluez"/>'
        (folder / "bus.conf").write_text(_BUS_CONFIG.format(address=address, rule=rule))
        command = [
            "dbus-daemon",
            f"--config-file={folder}/bus.conf",
            "--nofork",
            "--nosyslog",
            "--print-address",
        ]
        daemon = self._stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        self._stack.callback(daemon.terminate)
        if not (daemon.stdout and daemon.stdout.readline()):
            raise RuntimeError("dbus-daemon did not start")
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        self._stack.callback(self._loop.close)
        self._stack.callback(thread.join)
        self._stack.callback(self._loop.call_soon_threadsafe, self._loop.stop)
        self.start_service()
        self._stack.callback(self.crash_service)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def add_pair(
        self, device: str | type[Firmware] = "brilliant-sole", walker: str = "ana", interval_s: float = 0.02
    ) -> tuple[Insole, Insole]:
        firmware = FIRMWARES[device] if isinstance(device, str) else device
        wearer = Wearer(firmware.usual_layout, walker, interval_s)

        def add(foot: int) -> Insole:
            address = f"F0:00:00:00:00:{len(self.insoles) + 1:02X}"
            insole = Insole(address, lambda: firmware(foot, firmware.usual_layout, 41_234 * foot), wearer)
            insole.objects = self._objects
            self.insoles.append(insole)
            return insole

        return add(0), add(1)

    def connect(self, insole: Insole) -> None:
        """As another program would."""

        async def connect() -> None:
            insole.advertise()
            insole.connect()

        self._call(connect())

    def drop(self, insole: Insole) -> None:
        async def drop() -> None:
            insole.disconnect()

        self._call(drop())

    def start_service(self) -> None:
        self._call(self._start())

    def crash_service(self) -> None:
        """Without a word to its clients, as when bluetoothd is killed."""
        self._call(self._crash())

    def _call(self, coroutine: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _start(self) -> None:
        bus = await MessageBus(self.environment["DBUS_SYSTEM_BUS_ADDRESS"], negotiate_unix_fd=True).connect()
        bus.add_message_handler(self._on_message)
        self._objects = Objects(bus)
        for insole in self.insoles:
            insole.objects = self._objects
        await bus.request_name("org.bluez")
        if self._adapter:
            self._objects.add(
                _ADAPTER_PATH,
                _ADAPTER,
                Address=Variant("s", "00:00:00:00:00:AA"),
                Powered=Variant("b", self._powered),
                Roles=Variant("as", ["central"]),
            )

    async def _crash(self) -> None:
        for insole in self.insoles:
            insole.halt()
        self._stop_scanning()
        if self._objects.bus.connected:
            self._objects.bus.disconnect()
            await self._objects.bus.wait_for_disconnect()

    def _on_message(self, call: Message) -> Message | bool | None:
        if call.message_type != MessageType.METHOD_CALL:
            return None
        path, member = call.path or "", call.member or ""
        if member == "GetManagedObjects":
            tree = {path: {interface: values} for path, (interface, values) in self._objects.tree.items()}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [tree])
        if path not in self._objects.tree:
            raise DBusError("org.freedesktop.DBus.Error.UnknownObject", path)
        if path == _ADAPTER_PATH:
            self._on_adapter(member)
            return Message.new_method_return(call)
        insole = next(insole for insole in self.insoles if path.startswith(insole.path))
        if member == "Connect":
            if self._scanning:  # stricter than BlueZ, where this only sometimes goes wrong
                raise DBusError("org.bluez.Error.InProgress", "Operation already in progress")
            insole.connect()
        elif member == "Disconnect":
            insole.disconnect()
        elif member == "AcquireNotify":
            theirs = insole.acquire(path)
            reply = Message.new_method_return(call, "hq", [0, insole.mtu], [theirs.fileno()])
            self._objects.bus.send(reply).add_done_callback(lambda _: theirs.close())
            return True
        elif (value := insole.operate(path, member, call.body)) is not None:
            return Message.new_method_return(call, "ay", [value])
        return Message.new_method_return(call)

    def _on_adapter(self, member: str) -> None:
        if member == "StartDiscovery":
            if self._scanning:
                raise DBusError("org.bluez.Error.InProgress", "Operation already in progress")
            self._scanning = asyncio.create_task(self._scan())
        elif member == "StopDiscovery":
            self._stop_scanning()

    def _stop_scanning(self) -> None:
        if self._scanning:
            self._scanning.cancel()
        self._scanning = None

    async def _scan(self) -> None:
        while True:
            await asyncio.sleep(_ADVERTISING_S)
            for insole in self.insoles:
                insole.advertise()


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in FIRMWARES:
        sys.exit(f"usage: python -m tools.rigs.virtual_bluez {'|'.join(FIRMWARES)} COMMAND...")
    with VirtualBluez() as bluez:
        bluez.add_pair(sys.argv[1])
        sys.exit(subprocess.call(sys.argv[2:], env=os.environ | bluez.environment))
