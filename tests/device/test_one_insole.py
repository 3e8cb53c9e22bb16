"""The receiver while a foot is absent, late, silent or coming and going."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from insole_device.receiving.receiver import GRACE_S, Receiver, received_stream
from insole_device.simulator.radio import PERFECT, Conditions, transmit
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.samples import LEFT, RIGHT
from insole_device.vocabulary.traffic import ONE_LINK, TWO_LINKS, Kind, Record
from tests.walks import simulated, stream_of, values_of


def sent(conditions=PERFECT, device="brilliant-sole"):
    return list(itertools.chain(*transmit(stream_of(*simulated(seconds=12)), device, conditions)))


CLEAN, BURSTY = sent(), sent(Conditions(burst_s=0.15, interval_s=0.03))


def traffic(right_spans, *, drops=False, records=CLEAN, links=TWO_LINKS):
    """The right insole sends between each two seconds. If it `drops`, it has a new link for each span."""
    right = [each for each in records if each.link == RIGHT]
    setup = right[: [each.kind for each in right].index(Kind.READY) + 1]
    kept = [each for each in records if each.link == LEFT]
    for number, (start_s, end_s) in enumerate(right_spans):
        start_us, end_us = round(start_s * 1e6), round(end_s * 1e6)
        if drops or not number:
            kept += [each._replace(time_us=start_us) for each in setup]
        kept += [each for each in right if start_us < each.time_us < end_us]
        if drops:
            kept.append(Record(end_us, Kind.DOWN, RIGHT, b"gone"))
    return [Record(0, Kind.EXPECT, data=links), *sorted(kept, key=lambda each: each.time_us)]


def receive(*batches):
    return received_stream("test", Receiver("test"), iter(batches), {})


@pytest.mark.parametrize(
    ("links", "device", "grace_s"),
    [(TWO_LINKS, "brilliant-sole", GRACE_S), (ONE_LINK, "brilliant-sole", 0), (ONE_LINK, "text", 2)],
)
def test_one_foot_starts_after_its_grace(links, device, grace_s):
    receiver = Receiver("test")
    receiver.push(traffic([], records=sent(device=device), links=links))
    assert receiver.origin_s == pytest.approx(grace_s, abs=0.03)
    assert receiver.missing_feet == (["right"] if links == TWO_LINKS else [])


def test_the_second_foot_joins_in_step():
    values, both = values_of(receive(traffic([(6, 12)]))), values_of(receive(CLEAN))[-900:]
    np.testing.assert_allclose(values[:, LEFT], both[:, LEFT], atol=1e-6)
    assert np.isnan(values[:300, RIGHT]).all()
    np.testing.assert_allclose(values[360:, RIGHT], both[360:, RIGHT], atol=1e-6)


@pytest.mark.parametrize(
    ("spans", "drops", "from_s"),
    [([], False, 3.1), ([(0, 2)], False, 3.1), ([(0, 2)], True, 2.2), ([(5, 5.3), (7, 7.3)], True, 3.1)],
    ids=["absent", "silent", "down", "trying in vain"],
)
def test_a_foot_that_is_away_neither_delays_nor_breaks_the_other(spans, drops, from_s):
    receiver, blocks, lags_s = Receiver("test"), [], []
    for record in traffic(spans, drops=drops):
        blocks += receiver.push([record])
        if record.time_us / 1e6 > from_s:
            lags_s.append(record.time_us / 1e6 - receiver.origin_s - blocks[-1].end / 100)
    assert max(lags_s) < 0.03
    left = np.concatenate([block.values[:, LEFT] for block in blocks])
    assert len(left) == blocks[-1].end
    assert np.isfinite(left).all()
    assert [block.lost_feet for block in blocks if block.link_lost] == [(RIGHT,)] * len(spans) * drops


def test_a_link_that_keeps_dropping_costs_the_other_foot_no_late_samples():
    spans = [(4 + 0.4 * attempt, 4.2 + 0.4 * attempt) for attempt in range(15)]
    dropping, absent = (values_of(receive(traffic(each, drops=True, records=BURSTY))) for each in (spans, []))
    np.testing.assert_array_equal(dropping, absent)


@settings(max_examples=25)
@given(
    st.lists(st.integers(1, 300), min_size=1, max_size=4),
    st.lists(st.integers(0, 1200), min_size=2, max_size=6, unique=True).map(sorted),
    st.booleans(),
)
def test_the_batches_change_nothing(sizes, ticks, drops):
    spans = [(start / 100, end / 100) for start, end in zip(ticks[::2], ticks[1::2], strict=False)]
    records = traffic(spans, drops=drops, records=BURSTY)
    ends = itertools.takewhile(lambda end: end < len(records), itertools.accumulate(itertools.cycle(sizes)))
    batches = [records[start:end] for start, end in itertools.pairwise([0, *ends, len(records)])]
    np.testing.assert_array_equal(values_of(receive(*batches)), values_of(receive(records)))
    pieces, whole = (
        [each.end for each in receive(*cut).blocks if each.link_lost] for cut in (batches, [records])
    )
    assert pieces == whole


@pytest.mark.parametrize("twin_from_s", [0, 6])
def test_two_left_insoles_are_an_error_whenever_the_second_comes(twin_from_s):
    records = traffic([])
    twin = [each._replace(link=1) for each in records[1:] if not 0 < each.time_us < twin_from_s * 1e6]
    first = [each for each in twin if not each.time_us and each.kind != Kind.READY]
    later = [Record(twin_from_s * 10**6, Kind.READY, 1), *(each for each in twin if each.time_us)]
    with pytest.raises(InsoleError, match="both left"):
        receive(sorted(records + first + later, key=lambda each: each.time_us))
