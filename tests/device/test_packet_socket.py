"""BlueZ's kind of socket, with the real kernel's stamps."""

import asyncio
import socket
import sys
import threading
import time

import pytest

from insole_device.drivers.registry import make_driver
from insole_device.transports.packet_socket import PacketSocket
from insole_device.transports.traffic_queue import BEAT_S, after_a_beat
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.packet_fields import Field
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import LinkInfo


def heard_after(send):
    """Each packet with its arrival. No reading happens while `send` runs, and then BlueZ's end is closed."""

    async def listen():
        heard = []
        bluez, ours = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with bluez, ours:
            bluez.send(b"before the stamps were on")
            reader = PacketSocket(ours, lambda _, data, at: heard.append((data, at)))
            send(bluez)
            bluez.close()
            await asyncio.sleep(2 * BEAT_S)
            reader.stop()
        assert heard[0][0] == b"before the stamps were on"
        return heard[1:]

    return asyncio.run(listen())


def test_packets_keep_their_bounds_and_the_time_at_which_they_came():
    packets, spans = [b"a", b"", b"b" * 512], []

    def send(bluez):
        for packet in packets:
            before = time.monotonic()
            bluez.send(packet)
            spans.append((before, time.monotonic()))
            time.sleep(0.2)

    heard = heard_after(send)
    assert [data for data, _ in heard] == packets
    for (_, at), (before, after) in zip(heard, spans, strict=True):
        assert before - 0.001 < at < after + 0.1


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_wall_clock_that_is_set_meanwhile_makes_no_packet_early_or_from_the_future(monkeypatch, step_s):
    began, wall = time.monotonic(), time.time
    monkeypatch.setattr(time, "time", lambda: wall() + step_s)
    ((_, at),) = heard_after(lambda bluez: bluez.send(b"a"))
    assert began < at < time.monotonic()


def test_no_other_thread_gets_a_turn_between_packets_that_wait():
    """A busy one would keep each turn for 5 ms, and the socket would overflow."""
    turns, done = [], threading.Event()

    def take_turns():
        while not done.is_set():
            turns.append(time.sleep(0))

    async def turns_while_reading():
        turns_so_far = []
        bluez, ours = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with bluez, ours:
            reader = PacketSocket(ours, lambda *_: turns_so_far.append(len(turns)))
            for _ in range(200):
                bluez.send(b"a")
            await asyncio.sleep(0)
            reader.stop()
        return turns_so_far[199] - turns_so_far[0]

    other, interval_s = threading.Thread(target=take_turns), sys.getswitchinterval()
    sys.setswitchinterval(60)  # so that no turn is forced
    other.start()
    try:
        assert [asyncio.run(turns_while_reading()) for _ in range(50)] == [0] * 50
    finally:
        done.set()
        sys.setswitchinterval(interval_s)
        other.join()


@pytest.mark.parametrize("now", [0, 0.0001, 0.0151, 0.0749, 12345.678, 3e7])
def test_whoever_waits_a_beat_waits_a_little_and_never_much_more(now):
    assert now < after_a_beat(now + BEAT_S) < now + 1.25 * BEAT_S


FIELDS = (Field("time", "u16"), Field("p1..p8", "u16"))


@pytest.mark.parametrize(
    ("info", "needs"),
    [
        (LinkInfo("", "orphe"), False),
        (LinkInfo("", "reference"), False),
        (LinkInfo("", "text"), True),
        (LinkInfo("", "text", text=TextFormat(columns=("time", "p1", "p2"))), False),
        (LinkInfo("", "binary", binary=BinaryFormat(FIELDS)), True),
        (LinkInfo("", "binary", binary=BinaryFormat(FIELDS, tag=(1, 2))), False),
    ],
)
def test_only_drivers_that_can_join_in_mid_stream_get_a_socket(info, needs):
    assert make_driver(info).needs_first_packets == needs
