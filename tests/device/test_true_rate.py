"""Boards that send no time, at another rate than the settings say."""

import warnings

import msgspec
import numpy as np
import pytest

from insole_device.receiving.receiver import Receiver, received_stream
from insole_device.vocabulary.text_format import TextFormat
from insole_device.vocabulary.traffic import TWO_LINKS, Kind, LinkInfo, Record
from insole_edge.steps.segmenter import find_steps
from tests.walks import simulated, values_of

TEXT = TextFormat(tuple(f"p{number + 1}" for number in range(8)))
SECONDS = 30


def stream_at(rates_hz, arrival=lambda time_s: time_s):
    values, records = simulated(seconds=SECONDS)[1], [Record(0, Kind.EXPECT, data=TWO_LINKS)]
    for foot, rate_hz in enumerate(rates_hz):
        info = msgspec.json.encode(LinkInfo(f"port {foot}", "text", foot, text=TEXT))
        records += [Record(0, Kind.OPEN, foot, info), Record(0, Kind.READY, foot)]
        for time_s in np.arange(0, SECONDS - 0.1, 1 / rate_hz):
            line = ",".join(f"{each:.0f}" for each in values[round(100 * time_s), foot, :8]) + "\n"
            if (arrival_s := arrival(time_s)) is not None:
                records.append(Record(round(1e6 * arrival_s), Kind.DATA, foot, line.encode()))
    records.sort(key=lambda record: record.time_us)
    return received_stream("live", Receiver("here"), iter([records]), {})


def in_bursts(time_s):
    return np.ceil(time_s / 0.045) * 0.045


def step_ticks(stream):
    return [step.end - step.start for step in find_steps(stream) if step.cycle]


@pytest.mark.parametrize("rates_hz", [(50, 50), (80, 80), (20, 20), (200, 200), (93, 71), (96.5, 100)])
@pytest.mark.parametrize("arrival", [lambda time_s: time_s, in_bursts], ids=["evenly", "in bursts"])
def test_the_true_rate_is_adopted_and_named(rates_hz, arrival):
    expected = step_ticks(stream_at((100, 100)))
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        found = step_ticks(stream_at(rates_hz, arrival))
    assert len(found) >= len(expected) - 4
    assert np.mean(found) == pytest.approx(np.mean(expected), rel=0.015)
    named = [float(str(each.message).split("rate_hz = ")[1].split()[0]) for each in warned]
    assert sorted(named) == pytest.approx(sorted(rate for rate in rates_hz if abs(rate - 100) > 5), rel=0.04)


@pytest.mark.parametrize(
    "arrival",
    [
        in_bursts,
        lambda time_s: max(time_s, 0.45),
        lambda time_s: 10.6 if 10 < time_s < 10.6 else time_s,
        lambda time_s: None if 3 < time_s < 3.4 or 12 < time_s < 12.9 else time_s,
    ],
    ids=["bursts", "a backlog at first", "a stall", "losses"],
)
def test_a_board_at_the_right_rate_keeps_it_on_a_poor_link(arrival):
    stream = stream_at((100, 100), arrival)
    assert len(values_of(stream)) == pytest.approx(100 * SECONDS, abs=60)
    assert stream.notes.corrections == stream.notes.doubts == []
