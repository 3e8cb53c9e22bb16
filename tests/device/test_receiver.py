import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from insole_device.captures.native import CaptureWriter
from insole_device.drivers.base import Reading
from insole_device.receiving.clock import Clock
from insole_device.receiving.receiver import Receiver, received_stream
from insole_device.simulator.radio import Conditions, transmit
from insole_device.simulator.source import Simulation
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import ORPHE
from insole_device.vocabulary.traffic import Kind
from tests.walks import STRANGERS, WALKED_AGAIN, recorded, simulated, stream_of, values_of

POOR = {
    "loss": 0.02,
    "burst_s": 0.15,
    "interval_s": 0.03,
    "drift_ppm": 100,
    "clocks_ms": (86_390_000, 60_000),
}


def records_of(source):
    return list(itertools.chain.from_iterable(Simulation.parse(source).traffic(None)))


def receive(*batches):
    return received_stream("test", Receiver("test"), iter(batches), {})


def clock_errors(true_s, device_s, arrival_s):
    clock, errors = Clock(), np.full(len(true_s), np.nan)
    for index, (device, arrival) in enumerate(zip(device_s.tolist(), arrival_s.tolist(), strict=True)):
        for own_s, (which,) in clock.push(Reading(0, device, [index]), arrival):
            errors[which] = own_s - true_s[which]
    return errors


@pytest.mark.parametrize("drift", [0, 1e-4, -1e-4, 5e-3, -1e-2])
def test_the_clock_follows_offset_and_drift_through_bursts(drift):
    true_s = np.arange(60_000) / 100
    arrival_s = np.where(true_s % 0.9 < 0.15, true_s - true_s % 0.9 + 0.15, true_s)
    arrival_s = np.ceil(arrival_s / 0.0375) * 0.0375
    errors = clock_errors(true_s, 5000 + true_s * (1 + drift), arrival_s)
    assert np.abs(errors).max() < 0.04
    assert np.abs(errors[1000:]).max() < 0.005


@pytest.mark.parametrize("leap_s", [-1000, -0.3, 0.2, 1000])
def test_the_clock_recovers_when_the_insoles_own_is_set(leap_s):
    true_s = np.arange(4000) / 100
    assert np.abs(clock_errors(true_s, true_s + leap_s * (true_s > 10), true_s)[2500:]).max() < 0.01


def test_the_clock_recovers_when_an_insole_pauses_without_showing_it():
    device_s = np.arange(4000) / 100
    true_s = device_s + 0.4 * (device_s > 20)
    assert np.abs(clock_errors(true_s, device_s, true_s)[-100:]).max() < 0.01


POOR_RECORDS = list(
    itertools.chain.from_iterable(
        transmit(stream_of(*simulated(seconds=8)), "brilliant-sole", Conditions(**POOR))
    )
)


@settings(max_examples=15)
@given(st.lists(st.integers(1, 300), min_size=1, max_size=5), st.integers(200, 1500), st.integers(0, 500))
def test_the_batches_change_nothing(sizes, silent_from, silent_for):
    records = [
        record
        for index, record in enumerate(POOR_RECORDS)
        if not (record.link and 0 <= index - silent_from < silent_for)
    ]
    batches, remaining = [], iter(records)
    for size in itertools.cycle(sizes):
        if not (batch := list(itertools.islice(remaining, size))):
            break
        batches.append(batch)
    np.testing.assert_array_equal(values_of(receive(*batches)), values_of(receive(records)))


@pytest.mark.parametrize(("packets", "bridged"), [(5, True), (8, False)])
def test_only_short_losses_are_bridged(packets, bridged):
    records = records_of("sim:ana,seconds=5,device=orphe")
    lost = [record for record in records if record.link == 1][100 : 100 + packets]
    stream = receive([record for record in records if record not in lost])
    assert np.isfinite(values_of(stream)).all() == bridged
    assert [link["lost"] for link in stream.details["links"]] == [0, packets]


def test_two_left_insoles_are_named():
    left = [record for record in records_of("sim:ana,seconds=3") if record.link == 0]
    with pytest.raises(InsoleError, match=r"no samples from the right foot.*both left"):
        receive([twin for record in left for twin in (record, record._replace(link=1))])


def test_insoles_of_two_kinds_are_refused():
    feet = enumerate(("sim:ana,seconds=3", "sim:ana,seconds=3,device=orphe"))
    with pytest.raises(InsoleError, match="other sensors"):
        receive([record for foot, source in feet for record in records_of(source) if record.link == foot])


def test_a_lost_link_is_marked_where_it_happened():
    records = records_of("sim:ana,seconds=5")
    cut = next(index for index, record in enumerate(records) if record.time_us == 3_000_000)
    records.insert(cut, records[cut]._replace(kind=Kind.DOWN, data=b"gone"))
    assert [block.start for block in receive(records).blocks if block.link_lost] == [301]


def test_orphe_packets_keep_the_feet_in_step_over_a_poor_link():
    channels, values = simulated(seconds=40, layout=ORPHE)
    decoded = values_of(receive(*transmit(stream_of(channels, values), "orphe", Conditions(**POOR))))

    def lag(foot):
        own = decoded[1000:3000, foot, :6].sum(axis=1)
        true = values[:, foot, :6].sum(axis=1)
        return max(
            range(-30, 30),
            key=lambda ticks: np.nansum((own - np.nanmean(own)) * true[1000 + ticks : 3000 + ticks]),
        )

    assert abs(lag(0) - lag(1)) <= 1


def settled(decisions):
    """Without the lapses: whether a turn outlasts an acceptance can hang on a single step."""
    return [each for each, _ in itertools.groupby(each for each in decisions if each[0] != "unknown")]


def test_real_walks_give_the_same_decisions_over_a_poor_link(insole, gaitpdb, tmp_path):
    for person in WALKED_AGAIN:
        insole("enroll", person, "--from", gaitpdb(f"{person}_01"))
    clear = WALKED_AGAIN[1:]  # GaCo03's later walk scores at the very threshold, where any noise decides
    later = [sorted(gaitpdb(f"{person}_01").parent.glob(f"{person}_*"))[1] for person in clear]
    for seed, path in enumerate([*later, *(gaitpdb(f"{person}_01") for person in STRANGERS[:5])]):
        clean = insole("replay", path).decisions
        for device in ("brilliant-sole", "text"):
            writer = CaptureWriter(tmp_path / f"{seed}-{device}.cap")
            for batch in transmit(stream_of(*recorded(path), 1000), device, Conditions(**POOR, seed=seed)):
                writer.write(batch)
            writer.close()
            assert settled(insole("replay", writer.path).decisions) == settled(clean), (path.name, device)
