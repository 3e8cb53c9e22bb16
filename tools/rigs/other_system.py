"""`python -m tools.rigs.other_system ARGUMENTS`: `insole`, without what Windows lacks.

bleak still needs D-Bus to reach a radio here, so with `--with-dbus` only the gateway is kept from it.
"""

import asyncio
import functools
import os
import signal
import socket
import sys

ABSENT_MODULES = ("fcntl", "pwd", "grp", "resource", "termios", "insole_device.transports.bluez")
ABSENT_NAMES = {
    socket: ("AF_UNIX", "MSG_DONTWAIT"),
    os: ("getuid", "geteuid", "O_DIRECTORY", "fchmod", "chown"),
    signal: ("SIGPIPE", "SIGHUP"),
    asyncio: ("start_unix_server", "open_unix_connection"),
}

if __name__ == "__main__":
    # On Windows these have other back ends.
    import platformdirs  # noqa: F401
    import serial  # noqa: F401

    from insole_device.system import machine

    if "--with-dbus" in sys.argv:
        sys.argv.remove("--with-dbus")
        machine.has_bluez = lambda: False
    else:
        sys.modules["dbus_fast"] = None
        socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)  # asyncio's own
        for module, names in ABSENT_NAMES.items():
            for name in names:
                delattr(module, name)
        asyncio.SelectorEventLoop.add_reader = asyncio.SelectorEventLoop.add_signal_handler = None
    sys.modules.update(dict.fromkeys(ABSENT_MODULES))

    from insole_edge.cli import main

    sys.exit(main())
