import itertools
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from insole_edge.model.bundle import FIRST_BUNDLE
from tests.walks import STRANGERS, WALKED_AGAIN, simulated, write_csv


@pytest.fixture
def enrolled(insole):
    for name in ("ana", "bo"):
        assert insole("enroll", name, "--from", f"sim:{name}").code == 0


def test_the_demo_knows_its_walkers_and_leaves_nothing_behind(insole, home):
    assert insole("demo").decisions == [
        ("accepted", "ana"),
        ("accepted", "bo"),
        ("accepted", "cy"),
        ("rejected", None),
    ]
    assert not home.exists()


def test_ten_real_people_are_recognised_on_later_walks_and_strangers_rejected(insole, gaitpdb):
    for person in WALKED_AGAIN:
        assert insole("enroll", person, "--from", gaitpdb(f"{person}_01")).code == 0
    for person in WALKED_AGAIN:
        later = sorted(gaitpdb(f"{person}_01").parent.glob(f"{person}_*"))[1]
        decisions = insole("replay", later).decisions
        assert {user for state, user in decisions if state == "accepted"} == {person}
    for person in STRANGERS:
        states = {state for state, _ in insole("replay", gaitpdb(f"{person}_01")).decisions}
        assert "rejected" in states
        assert "accepted" not in states


def test_simulated_walkers_are_told_apart(insole):
    for number in range(8):
        assert (
            insole("enroll", f"p{number}", "--from", f"sim:p{number}").events("enrolled")[0]["resembles"]
            == []
        )
    for number in range(16):
        expected = ("accepted", f"p{number}") if number < 8 else ("rejected", None)
        assert insole("replay", f"sim:p{number},walk=3,seconds=35").decisions == [expected]


def test_enrolment_shows_progress_and_why_a_step_was_not_counted(insole):
    result = insole("enroll", "ana", "--from", "sim:ana", as_json=False)
    assert result.err.splitlines() == ["not counted: starting", *(f"step {n} of 10" for n in range(1, 11))]
    assert result.out == "enrolled ana\n"


@pytest.mark.usefixtures("enrolled")
def test_enrolment_warns_of_a_walker_who_is_known_already(insole):
    assert "already matches ana" in insole("enroll", "twin", "--from", "sim:ana,walk=2").err


@pytest.mark.usefixtures("enrolled")
def test_too_short_a_walk_keeps_the_earlier_enrolment(insole):
    insole("enroll", "ana", "--from", "sim:cy,seconds=8").refused(
        "usable steps, need 10", "nothing was saved"
    )
    assert insole("verify", "ana", "--from", "sim:ana,walk=2").code == 0


def heed_interrupts():
    """A shell's background jobs, as this suite may be, ignore them."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_an_interrupted_enrolment_saves_nothing(insole, tmp_path):
    content = write_csv(tmp_path / "a.csv", *simulated(seconds=12)).read_bytes()
    os.mkfifo(tmp_path / "pipe")
    command = [sys.executable, "-m", "insole_edge", "enroll", "ana", "--from", tmp_path / "pipe"]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=heed_interrupts) as child,
        (tmp_path / "pipe").open("wb") as pipe,
    ):
        pipe.write(content)
        pipe.flush()
        assert any("step 3 of 10" in line for line in child.stderr)
        child.send_signal(signal.SIGINT)
        assert "Traceback" not in child.stderr.read()
    assert child.returncode == 130
    assert insole("users", "list").events() == []


@pytest.mark.usefixtures("enrolled")
def test_enrolling_again_replaces_unless_told_to_add(insole):
    def accepts(walker):
        return insole("verify", "ana", "--from", f"sim:{walker},walk=2").code == 0

    insole("enroll", "ana", "--from", "sim:cy", "--add")
    assert (accepts("ana"), accepts("cy")) == (True, True)
    insole("enroll", "ana", "--from", "sim:cy")
    assert (accepts("ana"), accepts("cy")) == (False, True)


@pytest.mark.usefixtures("enrolled")
@pytest.mark.parametrize(("source", "code"), [("ana,walk=2", 0), ("bo", 1), ("cy", 1), ("ana,seconds=3", 1)])
def test_verify_exits_with_the_answer(insole, source, code):
    assert insole("verify", "ana", "--from", f"sim:{source}").code == code


@pytest.mark.usefixtures("enrolled")
def test_replay_writes_the_documented_events_from_a_fresh_state(insole):
    source = "sim:bo,walk=2,seconds=15"
    events = insole("replay", source, source, "--scores").events()
    assert events[: len(events) // 2] == events[len(events) // 2 :]
    assert events[0].keys() == {"event", "source", "t", "state", "user", "since", "confidence", "walked_s"}
    assert events[1].keys() == {"event", "source", "t", "end", "usable", "reason"}
    step, decision = next(pair for pair in itertools.pairwise(events) if pair[1]["event"] == "decision")
    assert (step["source"], step["candidate"], step["accepted"]) == (source, "bo", True)
    assert step["score"] == step["scores"]["bo"] > step["scores"]["ana"]
    assert (decision["t"], decision["state"], decision["user"]) == (step["end"], "accepted", "bo")


@pytest.mark.parametrize(
    ("then", "last"), [("cy", ("rejected", None)), (0, ("unknown", None)), (np.nan, ("unknown", None))]
)
def test_an_acceptance_ends_when_the_wearer_goes(insole, tmp_path, then, last):
    channels, first = simulated("ana")
    insole("enroll", "ana", "--from", write_csv(tmp_path / "a.csv", channels, first))
    own = simulated("ana", walk=2)[1]
    rest = simulated(then)[1] if then == "cy" else np.full_like(own, then)
    result = insole("replay", write_csv(tmp_path / "b.csv", channels, np.concatenate([own, rest])))
    assert (result.decisions[0], result.decisions[-1]) == (("accepted", "ana"), last)
    assert 20 < result.events("decision")[1]["t"] < 28


@pytest.mark.usefixtures("enrolled")
def test_an_enrolment_is_not_scored_against_another_layout(insole):
    insole("replay", "sim:ana", "--layout", "orphe").refused("other insoles", "brilliant-sole")


def test_steps_lists_contacts_and_draws_the_cuts(insole, tmp_path):
    result = insole("steps", "sim:ana,seconds=10", "--plot", tmp_path / "cuts.png")
    assert {event["foot"] for event in result.events("contact")} == {"left", "right"}
    assert len(result.events("step")) >= 7
    assert (tmp_path / "cuts.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_describes_a_converted_source_in_one_object(insole, tmp_path):
    insole("convert", "sim:ana,seconds=10", "--out", tmp_path / "a.csv")
    (facts,) = insole("inspect", tmp_path / "a.csv").events()
    assert (facts["kind"], facts["duration_s"], facts["pressure_sensors"], facts["gyro"]) == (
        "csv",
        10,
        8,
        True,
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "missing.csv"], "no such file"),
        (["enroll", "ana", "--from", "."], "is a folder"),
        (["verify", "nobody", "--from", "sim:ana"], "not enrolled"),
        (["replay", "sim:ana", "--model", __file__], "not a model bundle"),
        (["steps", "sim:"], "sim:NAME"),
        (["enroll"], "required"),
    ],
)
def test_an_error_is_one_message_and_exit_2(insole, arguments, cause):
    insole(*arguments).refused(cause)


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "insole_edge", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "insole_edge.cli" in imports
    assert "numpy" not in imports


def test_onnxruntime_keeps_no_telemetry(tmp_path):
    environment = {"HOME": str(tmp_path), "PATH": os.environ["PATH"]}
    subprocess.run(
        [sys.executable, "-m", "insole_edge", "demo", "--model", FIRST_BUNDLE], env=environment, check=True
    )
    assert list(tmp_path.iterdir()) == []
