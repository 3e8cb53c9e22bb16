"""A bug that shows in one step costs that step and the acceptance, and nothing more."""

from dataclasses import replace

import numpy as np
import onnx
import pytest
from onnx.helper import make_node

from insole_device.receiving.receiver import Receiver
from insole_device.transports.pairs import Pair
from insole_device.transports.traffic_queue import TrafficQueue
from insole_device.vocabulary.samples import Block
from insole_edge.daemon.pair_watcher import PairWatcher
from insole_edge.gateway.gateway import Gateway
from insole_edge.gateway.people import EnrolledPeople
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle, write_bundle
from insole_edge.model.encoder import Encoder
from insole_edge.recognition import recognizer
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.steps import quality
from tests.processes import Daemon, run_insole, wait_until
from tests.walks import cycles_of, simulated

CHANNELS, OWN = simulated(walk=2)


@pytest.fixture
def brittle_model(tmp_path):
    """The shipped model, but onnxruntime fails on a step whose right foot strikes after two thirds of it."""
    bundle = read_bundle(DEFAULT_BUNDLE)
    model = onnx.load_from_string(bundle.onnx)
    constants = {"third": np.int64([2]), "scale": np.float32(1.5), "zero": np.float32([0])}
    model.graph.initializer.extend(
        onnx.numpy_helper.from_array(each, name) for name, each in constants.items()
    )
    model.graph.node[-1].output[0] = "sound"
    model.graph.node.extend(
        [
            make_node("Gather", ["timing", "third"], ["right strike"], axis=1),
            make_node("Mul", ["right strike", "scale"], ["scaled"]),
            make_node("Cast", ["scaled"], ["index"], to=onnx.TensorProto.INT64),
            make_node("Gather", ["zero", "index"], ["nothing"]),
            make_node("Add", ["sound", "nothing"], ["embedding"]),
        ]
    )
    write_bundle(tmp_path / "brittle.bundle", replace(bundle, onnx=model.SerializeToString()))
    return tmp_path / "brittle.bundle"


def test_the_daemon_logs_and_counts_it_and_accepts_the_wearer_again(insole, bluez, brittle_model):
    wearer = bluez.add_pair()[0].wearer
    insole("enroll", "ana", "--from", "sim:ana,walk=2", "--model", brittle_model)
    daemon = Daemon("--model", brittle_model)
    daemon.meets_bugs = True
    with daemon:
        daemon.decides("accepted", "ana")
        late = simulated(layout=wearer._layout)[1]
        late[:, 1] = np.roll(late[:, 1], 30, axis=0)
        wearer.follow(late)
        wait_until(lambda: [event.get("reason") for event in daemon.events].count("error") >= 3)
        assert daemon.decisions[-1]["state"] != "accepted"
        wearer.walk("ana", 3)
        daemon.decides("accepted", "ana")
        (status,) = run_insole("status").events()
    failed = [event for event in daemon.events if (event["event"], event.get("reason")) == ("step", "error")]
    assert status["pairs"][0]["step_errors"] == len(failed)
    assert daemon.logged("a step was left out after an unexpected InvalidArgument in run")


def failing_once(function, call):
    calls = []

    def failing(*arguments, **options):
        calls.append(None)
        if len(calls) == call:
            raise ValueError("a sensor read 123.456")
        return function(*arguments, **options)

    return failing


@pytest.mark.parametrize(
    ("module", "name"),
    [(quality, "tared_pressure"), (Encoder, "run"), (recognizer, "add_match")],
    ids=["in judging", "in embedding", "after deciding"],
)
def test_wherever_it_lies_the_acceptance_ends_and_returns(monkeypatch, module, name):
    encoder = Encoder.load()
    gallery = Gallery([("ana", fit_enrolments([cycles_of()[:10]], encoder)[0])], encoder)
    monkeypatch.setattr(module, name, failing_once(getattr(module, name), 8))
    with pytest.warns(UserWarning, match="unexpected ValueError in failing") as logged:
        events = recognizer.Recognizer("", CHANNELS, gallery).push(Block(0, OWN))
    decisions = [(each["state"], each.get("reason")) for each in events if each["event"] == "decision"]
    assert decisions == [("accepted", None), ("unknown", "error"), ("accepted", None)]
    assert [each["usable"] for each in events if each.get("reason") == "error" and "usable" in each] == [
        False
    ]
    assert "123" not in str(logged[0].message)


def test_the_end_of_an_acceptance_is_told_even_if_telling_it_fails_at_first(monkeypatch):
    encoder = Encoder.load()
    gallery = Gallery([("ana", fit_enrolments([cycles_of()[:10]], encoder)[0])], encoder)
    monkeypatch.setattr(recognizer, "decision_event", failing_once(recognizer.decision_event, 2))
    with pytest.warns(UserWarning, match="unexpected ValueError"):
        events = recognizer.Recognizer("", CHANNELS, gallery).push(
            Block(0, np.concatenate([OWN[:1000], simulated("bo")[1][500:]]))
        )
    assert [each["state"] for each in events if "state" in each] == ["accepted", "unknown", "rejected"]


def test_one_outside_a_step_rests_the_pair(monkeypatch, home):
    monkeypatch.setattr(Receiver, "push", failing_once(Receiver.push, 1))
    log = []
    with Gateway(home) as gateway, EnrolledPeople(gateway) as people:
        watcher = PairWatcher("ble", Pair("ble"), TrafficQueue(), people, log.append, all_scores=False)
        assert watcher.take([]) == []
    assert log[0].startswith("warning: unexpected ValueError in failing")
    assert watcher.status()["problem"] in log[0]
