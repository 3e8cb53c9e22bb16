"""`insole enroll` on live insoles, while something happens half way."""

import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.outputs.household import Insoles
from tests.processes import INSOLE


@pytest.fixture
def insoles(tmp_path):
    with ExitStack() as stack:
        yield Insoles(tmp_path / "pair", stack, "ana")


@contextmanager
def half_way(insoles, *arguments):
    """Gives the command at its fifth step."""
    command = [*INSOLE, "enroll", *arguments, "--from", insoles.source]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        hears(process, "step 5 of 10")
        yield process


def hears(process, words):
    assert any(words in line for line in process.stderr)


def accepts(insole, name, walker):
    return insole("verify", name, "--from", f"sim:{walker},walk=2,device=text,seconds=20").code == 0


def test_whoever_walks_after_a_loss_of_the_insoles_is_not_mixed_with_the_first(insole, insoles):
    with half_way(insoles, "bo") as process:
        insoles.unplug()
        hears(process, "an insole stopped sending after step")
        insoles.wearer.walk("bo")
        insoles.plug()
        hears(process, "step 1 of 10")
        assert process.wait() == 0
    assert (accepts(insole, "bo", "bo"), accepts(insole, "bo", "ana")) == (True, False)


def test_an_insole_that_stays_away_is_named_and_nothing_is_saved(insole, insoles):
    with half_way(insoles, "ana", "--timeout", "28") as process:
        insoles.right.unplug()
        hears(process, "not counted: one insole is missing")
        hears(process, "nothing was saved. An insole stopped sending")
        assert process.wait() == 2
    assert insole("users", "list").events() == []


@pytest.mark.parametrize(
    ("change", "options", "code", "after"),
    [
        (["rename", "ana", "anna"], ["--add"], 0, {"anna": 2}),
        (["rename", "ana", "anna"], [], 0, {"anna": 1}),
        (["delete", "ana"], ["--add"], 2, {}),
    ],
)
def test_the_old_name_does_not_come_back(insole, insoles, change, options, code, after):
    insole("enroll", "ana", "--from", "sim:ana,walk=2,device=text")
    with half_way(insoles, "ana", *options) as process:
        insole("users", *change)
        out, err = process.communicate()
    assert (process.returncode, "deleted" in err, "enrolled anna" in out) == (code, bool(code), not code)
    assert {each["user"]: len(each["enrolments"]) for each in insole("users", "list").events()} == after
