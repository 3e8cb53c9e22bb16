"""Runs `insole` commands, one a JSON line on stdin, each in a fork that dies while it writes.

A line holds the delay after the first write begins, or null, and the arguments. The answer holds the exit
code, and how long the command went on after that beginning.
"""

import json
import os
import signal
import sys
import time
from contextlib import suppress

import sklearn.svm  # noqa: F401  (loaded once here, and not by each fork)

from insole_device.captures.native import CaptureWriter
from insole_edge import cli
from insole_edge.cli.commands import live, recognise, users  # noqa: F401
from insole_edge.model.encoder import Encoder
from insole_edge.site.connection import Connection
from insole_edge.store.database import Database


def run(delay_s, arguments, pipe):
    began = []

    def arm():
        if not began:
            began.append(time.monotonic())
            signal.setitimer(signal.ITIMER_REAL, delay_s or 0)  # unhandled, it kills as SIGKILL does

    transaction, write = Database.transaction, CaptureWriter.write
    Database.transaction = lambda self, write=False: (write and arm()) or transaction(self, write=write)
    on_the_site = Connection.transaction
    Connection.transaction = lambda self, write=False: (write and arm()) or on_the_site(self, write=write)
    CaptureWriter.write = lambda self, records: arm() or write(self, records)
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    code = cli.main(arguments)
    os.write(pipe, str(time.monotonic() - began[0]).encode())
    return code


Encoder.load()  # or each fork would import onnxruntime anew
for line in sys.stdin:
    reading, writing = os.pipe()
    if not (child := os.fork()):
        with suppress(BaseException):
            os._exit(run(*json.loads(line), writing))
        os._exit(3)
    os.close(writing)
    with os.fdopen(reading) as answer:
        print(
            json.dumps([os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), float(answer.read() or 0)]),
            flush=True,
        )
