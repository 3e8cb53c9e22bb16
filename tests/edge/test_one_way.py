"""`replay`, `verify`, `watch` and the daemon recognise alike."""

import pytest

import insole_edge
from insole_device.vocabulary.layouts import BRILLIANT_SOLE
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.watching import recognise
from tests.processes import run_insole
from tests.walks import simulated, stream_of


@pytest.mark.parametrize("adapt", ["false", "true"])
def test_the_same_input_gives_the_same_events_everywhere(insole, home, tmp_path, adapt):
    walk = tmp_path / "walk.cap"
    insole("record", "--from", "sim:ana,then=ana,then=ana,then=bo,walk=2,seconds=75", "--out", walk)
    insole("enroll", "ana", "--from", "sim:ana")
    (home / "settings.toml").write_text(f"adapt = {adapt}")

    replayed = insole("replay", walk)
    assert {("accepted", "ana"), ("rejected", None)} <= set(replayed.decisions)
    assert insole("users", "reset").events()[0]["walks"] == (adapt == "true")
    assert run_insole("run", "--from", walk).events() == replayed.events()
    insole("users", "reset")
    assert list(insole_edge.watch(walk)) == replayed.events()
    insole("users", "reset")
    verified = insole("verify", "ana", "--from", walk).events()
    assert verified[-1]["event"] == "decision"
    assert verified == [each for each in replayed.events() if each["event"] != "wearer"][: len(verified)]


def test_a_kept_walk_counts_from_the_next_step_whatever_the_size_of_the_blocks(insole, home):
    channels, values = simulated(seconds=45, walk=2, layout=BRILLIANT_SOLE)
    insole("enroll", "ana", "--from", "sim:ana")

    def events(size):
        with Gateway(home, adapt=True) as gateway:
            found = list(recognise(gateway, "walk", stream_of(channels, values, size)))
        assert insole("users", "reset").events()[0]["walks"] == 1
        return found

    assert events(len(values)) == events(20)
