"""The asyncio API, and samples that the caller pushes."""

import asyncio
import threading
import time
from contextlib import aclosing

import numpy as np
import pytest

import insole_edge
from insole_edge import InsoleError, SampleSource, aio
from tests.processes import wait_until
from tests.walks import simulated, write_csv


def pushed(name, walk=1, *, close=True):
    _, values = simulated(name, walk=walk)
    source = SampleSource(8, imu=True)
    source.push(1.7e9 + np.arange(len(values)) / 100, values[:, 0], values[:, 1])
    if close:
        source.close()
    return source


def call_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("insole-")]


def test_it_gives_what_the_blocking_functions_give():
    async def main():
        seen_on = []

        async def on_step(event):
            seen_on.append(threading.current_thread())

        assert (await aio.enroll("ana", "sim:ana", on_step=on_step))["steps"] == 10
        assert set(seen_on) == {threading.current_thread()}
        both = aio.verify("ana", "sim:ana,walk=2"), aio.verify("ana", "sim:bo")
        assert await asyncio.gather(*both) == [True, False]
        source = "sim:ana,walk=2,seconds=15"
        assert [event async for event in aio.watch(source)] == list(insole_edge.watch(source))
        assert [each["user"] for each in await aio.list_users()] == ["ana"]
        await aio.delete_user("ana")
        assert insole_edge.list_users() == []
        with pytest.raises(InsoleError, match="not enrolled"):
            await aio.delete_user("ana")

    asyncio.run(main())


@pytest.mark.parametrize("steps", [3, 10])
def test_a_cancelled_enrolment_saves_nothing(steps):
    async def main():
        def on_step(event):
            if event["counted"] == steps:
                task.cancel()

        task = asyncio.create_task(aio.enroll("ana", "sim:ana", on_step=on_step))
        with pytest.raises(asyncio.CancelledError):
            await task

    asyncio.run(main())
    assert insole_edge.list_users() == []


@pytest.mark.usefixtures("bluez")
@pytest.mark.parametrize("source", ["ble", SampleSource(8)], ids=["connecting", "silent"])
def test_a_call_that_waits_for_samples_can_be_cancelled(source):
    async def main():
        async with asyncio.timeout(2):
            async for _ in aio.watch(source):
                pass

    with pytest.raises(TimeoutError):
        asyncio.run(main())
    wait_until(lambda: call_threads() == [])


def test_leaving_the_loop_disconnects_the_insoles(bluez):
    left, right = bluez.add_pair()

    async def main():
        async with aclosing(aio.watch("ble")) as events:
            await anext(events)
            assert (left.connected, right.connected) == (True, True)
        assert (left.connected, right.connected) == (False, False)

    asyncio.run(main())


def test_samples_pushed_one_by_one_give_the_events_of_their_file(tmp_path):
    insole_edge.enroll("ana", pushed("ana"))
    channels, values = simulated("ana", walk=2)
    path, source = write_csv(tmp_path / "walk.csv", channels, values), SampleSource(8, imu=True)

    async def push():
        for tick, (left, right) in enumerate(values.tolist()):
            source.push(tick / 100, left, right if tick == 0 else None)
            if tick >= 30:  # the right foot's packets come later
                source.push((tick - 30) / 100, right=values[tick - 30, 1])
            await asyncio.sleep(0.0005)
        source.push(np.arange(tick - 29, tick + 1) / 100, right=values[-30:, 1])
        source.close()

    async def main():
        pushing = asyncio.create_task(push())
        events = [event async for event in aio.watch(source)]
        await pushing
        return events

    def told(events):
        return [(each["event"], each["t"], each.get("user")) for each in events]

    events = told(asyncio.run(main()))
    assert events == told(insole_edge.watch(path))
    assert "ana" in [user for _, _, user in events]


def test_an_acceptance_ends_when_the_pushing_stops():
    insole_edge.enroll("ana", pushed("ana"))
    events = insole_edge.watch(pushed("ana", 2, close=False))
    decisions = (event for event in events if event["event"] == "decision")
    assert next(decisions)["user"] == "ana"
    assert next(decisions)["reason"] == "link lost"


def test_old_samples_verify_nobody():
    insole_edge.enroll("ana", pushed("ana"))
    assert insole_edge.verify("ana", pushed("ana", 2, close=False))
    source = pushed("ana", 2, close=False)
    time.sleep(2.1)
    assert not insole_edge.verify("ana", source, timeout=0.5)


@pytest.mark.parametrize(
    ("time_s", "values", "words"),
    [
        (2, [1, 2], "push 3 for each"),
        (2, "abc", "push numbers"),
        (0, [1, 2, 3], "backwards"),
        (None, [1, 2, 3], "time"),
    ],
)
def test_a_wrong_sample_is_refused_with_its_cause(time_s, values, words):
    source = SampleSource(3)
    source.push(1, [1, 2, 3])
    with pytest.raises(InsoleError, match=words):
        source.push(time_s, values)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (np.arange(3000) * 10, "milliseconds"),
        (np.arange(3000) * 10_000, "milliseconds or less"),
        (1.7e12 + np.arange(3000) * 10, "not a number of seconds"),
    ],
)
@pytest.mark.parametrize("at_once", [1, 3000])
def test_times_in_another_unit_are_named_to_whoever_pushes_and_whoever_reads(times, words, at_once):
    source, values = SampleSource(8, imu=True), simulated("ana", seconds=30)[1]

    def push():
        for start in range(0, len(times), at_once):
            source.push(times[start : start + at_once], *values[start : start + at_once].swapaxes(0, 1))

    with pytest.raises(InsoleError, match=words):
        push()
    with pytest.raises(InsoleError, match=words):
        insole_edge.enroll("ana", source, timeout=20)


def test_a_recording_that_begins_with_a_sample_a_second_is_taken():
    source, values = SampleSource(8, imu=True), simulated("ana")[1]
    source.push(np.arange(20), *values[:1].repeat(20, axis=0).swapaxes(0, 1))
    source.push(20 + np.arange(len(values)) / 100, *values.swapaxes(0, 1))
    source.close()
    assert insole_edge.enroll("ana", source)["steps"] == 10
