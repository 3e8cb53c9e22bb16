"""Who has the pair on, for real people whom the model has not seen, on a modelled pair with four sensors."""

import functools
import itertools

import numpy as np
import pytest

import insole_edge
from insole_device.vocabulary.layouts import GAITPDB, ORPHE
from insole_device.vocabulary.samples import Block
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.watching import recognise
from insole_edge.model.bundle import FIRST_BUNDLE
from insole_edge.recognition.belief import WearerRule
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.recognition.wearer import WearerTracker
from insole_training.insoles import kinds
from insole_training.insoles.routine import in_bouts
from tests.walks import BODY_WEIGHT_N, STRANGERS, recorded, simulated, stream_of, write_csv

HOME = {"ana": "GaCo04", "bo": "GaPt07", "cy": "GaCo15"}


@pytest.fixture
def measured(tmp_path):
    """Writes forces, one part after the other, as the pair measures them."""
    insoles, numbers = kinds.four_sensors(GAITPDB, np.random.default_rng(0)), itertools.count()
    return lambda *parts: write_csv(
        tmp_path / f"{next(numbers)}.csv", *insoles.measure(GAITPDB, np.concatenate(parts))
    )


@pytest.fixture
def walking(gaitpdb):
    return lambda walk, seconds=16: recorded(gaitpdb(walk))[1][500:][: 100 * seconds] / BODY_WEIGHT_N


@pytest.fixture
def bouts(walking):
    """Gives a walk in bouts of 8 s, with standing and sitting between."""
    return lambda walk, seconds=40: in_bouts(walking(walk, seconds), 8, np.random.default_rng(1)).values


@pytest.fixture
def enrolled(insole, measured, walking):
    for name, person in HOME.items():
        assert insole("enroll", name, "--from", measured(walking(f"{person}_01", 25))).code == 0


def resting(walk, share, seconds):
    """Both feet under that share of their mean load in the walk."""
    return np.tile(share * walk.mean(axis=0), (100 * seconds, 1, 1))


def verdicts(result):
    """The wearer's states and names, but for being unsure."""
    found = ((each["state"], each["user"]) for each in result.events("wearer") if each["state"] != "unsure")
    return [verdict for verdict, _ in itertools.groupby(found)]


@pytest.mark.usefixtures("enrolled")
@pytest.mark.parametrize("name", HOME)
def test_a_name_holds_through_standing_and_sitting_while_acceptances_come_and_go(
    insole, measured, bouts, name
):
    result = insole("replay", measured(bouts(f"{HOME[name]}_02")))
    known = result.events("wearer")[-1]
    assert verdicts(result) == [("known", name)]
    assert (known["user"], known["walked_s"] < 15, known["since"] < 10) == (name, True, True)
    assert 0.9 <= known["confidence"] < 1
    assert result.decisions.count(("unknown", None)) >= 2


@pytest.mark.usefixtures("enrolled")
def test_strangers_are_other_and_never_known(insole, measured, bouts):
    found = [verdicts(insole("replay", measured(bouts(f"{person}_01")))) for person in STRANGERS]
    assert {verdict for each in found for verdict in each} == {("other", None)}
    assert sum(map(bool, found)) >= 8


def test_with_nobody_enrolled_nobody_is_other(insole, measured, bouts):
    events = insole("replay", measured(bouts(f"{STRANGERS[0]}_01"))).events("wearer")
    assert {each["state"] for each in events} == {"unsure"}


@pytest.mark.usefixtures("enrolled")
@pytest.mark.parametrize(
    ("taker", "verdict"), [("GaPt07_02", ("known", "bo")), ("SiCo27_01", ("other", None))]
)
def test_the_name_goes_within_ten_steps_of_a_handover(insole, measured, bouts, taker, verdict):
    first = bouts("GaCo04_02")
    result, handed_over_s = insole("replay", measured(first, bouts(taker))), len(first) / 100
    assert verdicts(result) == [("known", "ana"), verdict]
    later = [each for each in result.events("wearer") if each["t"] > handed_over_s]
    steps = [each for each in result.events("step") if handed_over_s < each["t"] < later[0]["t"]]
    assert (later[0]["user"] != "ana", len(steps) <= 10) == (True, True)
    assert later[-1]["since"] > handed_over_s


@pytest.mark.usefixtures("enrolled")
def test_on_an_owned_pair_a_housemate_is_other_and_named(insole, measured, bouts):
    def on_anas(walk):
        return verdicts(insole("replay", measured(bouts(walk)), "--owner", "ana"))

    assert on_anas("GaCo04_02") == [("known", "ana")]
    assert on_anas("GaPt07_02")[-1] == ("other", "bo")
    assert on_anas("SiCo27_01") == [("other", None)]


@pytest.mark.usefixtures("enrolled")
def test_empty_insoles_are_off_after_five_minutes_and_a_seated_wearer_is_not(insole, home, measured, walking):
    walk = walking("GaCo04_02")
    assert verdicts(insole("replay", measured(walk, resting(walk, 0.15, 330)))) == [("known", "ana")]
    taken_off = measured(walk, resting(walk, 0, 330), walking("SiCo27_01", 4))
    *_, known, off, again = insole("replay", taken_off).events("wearer")
    assert (known["user"], off["state"], off["user"], off["reason"]) == (
        "ana",
        "off",
        None,
        "no load or movement",
    )
    assert (off["t"], off["since"]) == (pytest.approx(317, abs=2), pytest.approx(17, abs=2))
    assert (again["state"], again["since"]) == ("unsure", pytest.approx(347, abs=2))
    (home / "settings.toml").write_text("[wearer]\noff_after_s = 30")
    assert insole("replay", taken_off).events("wearer")[-2]["t"] == pytest.approx(47, abs=2)


@pytest.mark.parametrize(("rest", "state"), [("fidgets", "known"), ("lies", "off"), ("hangs", "off")])
def test_an_imu_shows_a_wearer_whose_feet_are_up_and_a_board_that_hangs_shows_none(
    insole, home, tmp_path, rest, state
):
    insole("enroll", "ana", "--from", "sim:ana", "--layout", "orphe")
    (home / "settings.toml").write_text("[wearer]\noff_after_s = 20")
    channels, values = simulated("ana", 20, 2, ORPHE)
    still = np.zeros((4000, *values.shape[1:])) + np.median(values, axis=0)
    still[..., channels.columns["pressure"]] = values[..., channels.columns["pressure"]].min(axis=0)
    still[..., -3:] = np.random.default_rng(0).normal(15, 1, (4000, 2, 3))  # a bias, and noise
    if rest == "fidgets":
        still[np.arange(4000) % 1000 < 30, 0, -1] += 40
    elif rest == "hangs":
        still[:] = values[values[:, 0, channels.columns["pressure"]].sum(axis=1).argmax()]
    result = insole("replay", write_csv(tmp_path / "a.csv", channels, np.concatenate([values, still])))
    assert verdicts(result)[0] == ("known", "ana")
    assert result.events("wearer")[-1]["state"] == state


def test_insoles_that_have_gone_are_off_and_must_show_new_steps(insole, tmp_path):
    insole("enroll", "ana", "--from", "sim:ana", "--layout", "gaitpdb")
    channels, values = simulated("ana", 50, 2)
    values[1500:1700] = values[2500:3500] = np.nan
    result = insole("replay", write_csv(tmp_path / "a.csv", channels, values))
    assert verdicts(result) == [("known", "ana"), ("off", None), ("known", "ana")]
    off, *_, back = [each for each in result.events("wearer") if each["t"] > 15]
    assert (off["reason"], off["t"], back["t"] > 39) == ("insoles gone", pytest.approx(29, abs=1), True)


@pytest.mark.parametrize("failing", [np.s_[1500:, 1], np.s_[1500:, 0, 0]], ids=["an insole", "a sensor"])
def test_the_owner_does_not_become_other_when_a_part_fails(insole, gaitpdb, tmp_path, failing):
    insole("enroll", "ana", "--from", gaitpdb("GaCo04_01"))
    channels, values = recorded(gaitpdb("GaCo04_02"))
    values = values[:6000].copy()
    values[failing] = 0
    result = insole("replay", write_csv(tmp_path / "a.csv", channels, values))
    assert verdicts(result) == [("known", "ana")]
    assert result.events("wearer")[-1]["state"] == "known"


def test_the_events_do_not_depend_on_the_size_of_the_blocks(insole, home):
    insole("enroll", "ana", "--from", "sim:ana", "--layout", "gaitpdb")
    (channels, ana), bo = simulated("ana", 16, 2), simulated("bo", 24)[1]
    in_turn = [in_bouts(each, 8, np.random.default_rng(0)).values for each in (ana, bo)]
    values = np.concatenate([*in_turn, np.full_like(ana, np.nan), ana])

    @functools.cache
    def events(size):
        with Gateway(home) as gateway:
            return list(recognise(gateway, "walk", stream_of(channels, values, size)))

    assert events(len(values)) == events(7) == events(333)
    assert {each["state"] for each in events(7) if each["event"] == "wearer"} == {
        "off",
        "unsure",
        "known",
        "other",
    }


def test_a_played_back_walk_gets_no_name(insole, home):
    insole("enroll", "ana", "--from", "sim:ana")
    (home / "settings.toml").write_text("[guard]\nreplays = true")
    assert verdicts(insole("replay", "sim:ana,walk=2,seconds=20")) == [("known", "ana")]
    assert verdicts(insole("replay", "sim:ana,walk=2,seconds=20")) == []


def test_a_model_of_the_first_release_names_the_wearer_too(insole, gaitpdb):
    insole("enroll", "ana", "--from", gaitpdb("GaCo04_01"))

    def users(walk):
        events = insole_edge.watch(gaitpdb(walk), model=FIRST_BUNDLE)
        return {each["user"] for each in events if each["event"] == "wearer"}

    assert (users("GaCo04_02"), users("SiCo27_01")) == ({None, "ana"}, {None})


def test_the_confidence_is_free_of_the_caution_toward_an_unknown_pair(insole, home, measured, bouts, walking):
    insole("enroll", "ana", "--from", measured(walking("GaCo04_01", 25)))
    channels, values = recorded(measured(bouts("GaPt19_01", 24)))

    def other(rule):
        with Gateway(home) as gateway:
            gallery = gateway.models.for_layout(channels.layout).gallery(gateway.entries(), "normal")
            events = Recognizer("", channels, gallery, tracker=WearerTracker(rule=rule)).push(
                Block(0, values)
            )
        return next(each for each in events if each.get("state") == "other")

    shipped, uncorrected = other(WearerRule()), other(WearerRule(caution=1))
    odds = [each["confidence"] / (1 - each["confidence"]) for each in (shipped, uncorrected)]
    assert (shipped["t"], odds[1] / odds[0]) == (uncorrected["t"], pytest.approx(4, rel=0.05))
