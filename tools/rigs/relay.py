"""`python relay.py PORT`: joins stdin and stdout to a loopback port, for qemu's guestfwd."""

import os
import select
import socket
import sys

with socket.create_connection(("127.0.0.1", int(sys.argv[1]))) as connection:
    other_side = {sys.stdin.fileno(): connection.fileno(), connection.fileno(): sys.stdout.fileno()}
    while True:
        source = select.select(list(other_side), [], [])[0][0]
        data = os.read(source, 4096)
        if not data:
            break
        os.write(other_side[source], data)
