import re
import subprocess
import sys

import insole_edge
from tests.conftest import ROOT


def test_the_manuals_examples_print_what_they_say(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)
    program = "\n".join(examples)
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed.splitlines() == re.findall(r"# prints: (.*)", program) != []


def test_watch_gives_the_events_of_a_replay_and_follows_the_store(insole):
    source = "sim:ana,walk=2,seconds=20"
    first = insole_edge.enroll("ana", "sim:ana", label="boots")
    again = insole("enroll", "ana", "--from", "sim:ana", "--label", "boots").events()[-1]
    assert first == again | {"replaced": False, "enrolment": 1}
    assert list(insole_edge.watch(source, scores=True)) == insole("replay", source, "--scores").events()
    decisions = (event["state"] for event in insole_edge.watch(source) if event["event"] == "decision")
    assert next(decisions) == "accepted"
    insole("users", "delete", "ana")
    assert list(decisions) == ["unknown", "rejected"]


def test_the_public_names_stay():
    assert {"InsoleError", "InsoleWarning", "enroll", "verify", "watch"} <= set(insole_edge.__all__)
    assert all(callable(getattr(insole_edge, name)) for name in insole_edge.__all__)
