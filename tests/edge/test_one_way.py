"""`replay`, `verify`, `watch` and the daemon recognise alike."""

import pytest

import insole_edge
from tests.processes import run_insole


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
    assert verified == replayed.events()[: len(verified)]
