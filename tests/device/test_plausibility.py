"""Signals that fall with load, have other units or a wrong rate, in files and live."""

from dataclasses import replace

import numpy as np
import pytest

from insole_device.captures.native import CaptureWriter
from insole_device.receiving.signal_correction import SignalCheck
from insole_device.sources import open_source
from insole_device.vocabulary.samples import Notes
from insole_device.vocabulary.traffic import ONE_LINK, Kind, Record
from insole_training.insoles import kinds, parts
from tests.walks import STRANGERS, WALKED_AGAIN, simulated, stream_of, values_of, write_csv
from tools.imitations.recordings import RADIANS, G, joined

CHANNELS, VALUES = simulated(seconds=30)
PRESSURE, ACC, GYRO = CHANNELS.columns.values()


def changed(columns, factor, offset=0):
    values = VALUES.copy()
    values[..., columns] = offset + factor * values[..., columns]
    return values


def facts_of(insole, path):
    return insole("inspect", path).events()[0]


@pytest.mark.parametrize(
    ("columns", "factor", "words"),
    [
        (PRESSURE, -1, "falls with load"),
        (ACC, G, "m/s²"),
        (ACC, 1000, "mg"),
        (ACC, 16384, "1/16384"),
        (GYRO, RADIANS, "rad/s"),
        (GYRO, 1000, "mdps"),
    ],
)
def test_a_file_is_put_right_from_its_first_sample(tmp_path, columns, factor, words):
    path = write_csv(tmp_path / "a.csv", CHANNELS, changed(columns, factor))
    with pytest.warns(UserWarning, match=words), open_source(path) as stream:
        np.testing.assert_allclose(values_of(stream), VALUES, rtol=1e-5, atol=1e-6)


def test_real_people_on_sensors_under_a_pull_up_are_recognised(insole, pair):
    def pulled_up(real, rng):
        insoles = kinds.same_places(real, rng)
        return replace(insoles, parts=(*insoles.parts[:-1], parts.falling(), insoles.parts[-1]))

    walk = pair(pulled_up)
    for person in WALKED_AGAIN[1:4]:
        assert "falls with load" in insole("enroll", person, "--from", walk(f"{person}_01")).err
    for person in WALKED_AGAIN[1:4]:
        assert ("accepted", person) in insole("replay", walk(f"{person}_02")).decisions


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [kinds.overloaded, kinds.switches, kinds.few_sensors(2), kinds.piezo_discs])
def test_sound_insoles_are_left_alone(pair, kind):
    walk = pair(kind)
    for person in STRANGERS[:5]:
        with open_source(walk(f"{person}_01")) as stream:
            values_of(stream)
        assert stream.notes == Notes()


def test_what_is_not_certain_is_named_with_its_setting(insole, tmp_path):
    counts = facts_of(insole, write_csv(tmp_path / "a.csv", CHANNELS, changed(GYRO, 65.5)))
    assert ("gyro_scale" in counts["doubts"][0], "corrections" in counts) == (True, False)
    mixed = np.stack([VALUES[:, 0], changed(PRESSURE, -1)[:, 1]], axis=1)
    assert (
        "right foot's pressure falls"
        in facts_of(insole, write_csv(tmp_path / "a.csv", CHANNELS, mixed))["doubts"][0]
    )
    silent = VALUES.copy()
    silent[:, 1] = 7
    assert (
        "right foot's values never change"
        in facts_of(insole, write_csv(tmp_path / "a.csv", CHANNELS, silent))["doubts"][0]
    )


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (simulated(seconds=60)[1][::3], "rate_hz"),
        (VALUES[:500], "lasts only 5.0 s"),
        (0 * VALUES, "never change"),
    ],
    ids=["a wrong rate", "too short", "constant"],
)
def test_the_walk_is_not_blamed_for_other_causes(insole, tmp_path, values, cause):
    result = insole("enroll", "ana", "--from", write_csv(tmp_path / "a.csv", CHANNELS, values))
    result.refused(cause)
    assert "straight line" not in result.err


def test_sensors_in_another_order_are_suspected_where_every_step_shuffles(insole, pair):
    insole("enroll", "ana", "--from", pair(kinds.pulled_up)("GaCo04_01")).refused("layout orphe", "--layout")


def test_the_walk_is_blamed_where_it_is_the_cause(insole):
    insole("enroll", "ana", "--from", "sim:ana,seconds=10").refused("straight line")


def capture_of(path, values, ms_a_line=10):
    """Of a board that sends a line for each foot every 10 ms."""
    records = [
        Record(0, Kind.EXPECT, data=ONE_LINK),
        Record(0, Kind.OPEN, data=b'{"address":"a","driver":"text"}'),
    ]
    records.append(Record(0, Kind.READY))
    for tick, row in enumerate(values):
        lines = (joined(["LR"[foot], ms_a_line * tick, *row[foot]]) for foot in (0, 1))
        records.append(Record(10_000 * tick, Kind.DATA, data="".join(lines).encode()))
    writer = CaptureWriter(path)
    writer.write(records)
    writer.close()
    return path


def test_live_lines_are_put_right_within_some_strides_and_enrol_like_sound_ones(insole, tmp_path):
    wrong = changed(PRESSURE, -1, 4095) * np.repeat([1, G, RADIANS], [8, 3, 3])
    enrolled = insole("enroll", "ana", "--from", capture_of(tmp_path / "a.cap", wrong))
    assert all(words in enrolled.err for words in ("falls with load", "m/s²", "rad/s"))
    later = simulated(seconds=20, walk=2)[1]
    assert insole("replay", capture_of(tmp_path / "b.cap", later)).decisions == [("accepted", "ana")]


def test_steps_from_before_a_correction_are_not_enrolled(insole, home, tmp_path):
    late = VALUES.copy()
    late[..., GYRO] *= RADIANS
    late[:550, :, ACC] = 1 / np.sqrt(3)  # so that nothing proves the swings at first
    result = insole("enroll", "ana", "--from", capture_of(tmp_path / "a.cap", late))
    assert [each["counted"] for each in result.events("step") if each["usable"]].count(1) == 2


def test_a_live_clock_in_another_unit_is_named(insole, tmp_path):
    insole("enroll", "ana", "--from", capture_of(tmp_path / "a.cap", VALUES, 10_000)).refused("time_unit")


def test_how_live_samples_are_batched_changes_nothing():
    results = []
    for size in (7, 200, 3000):
        check = SignalCheck("", CHANNELS, Notes())
        with pytest.warns(UserWarning, match="falls"):
            blocks = [
                each
                for block in stream_of(CHANNELS, changed(PRESSURE, -1), size).blocks
                for each in check.push(block)
            ]
        results.append(
            (
                [each.start for each in blocks if each.link_lost],
                np.concatenate([each.values for each in blocks]),
            )
        )
    for breaks, values in results:
        assert breaks == results[0][0]
        np.testing.assert_array_equal(values[breaks[0] :], VALUES[breaks[0] :])
