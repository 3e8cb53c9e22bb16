"""The run: rounds of overlapping faults, each after the gateway has recovered from the last."""

import random
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from tools.fault_run.observers import following_mqtt, following_page
from tools.fault_run.site import USERS, Site, Undo
from tools.fault_run.timeline import HANDOVER_LIMIT_S, LIMIT_S, Span, Timeline, staleness, without

Fault = Callable[[Site], Undo]

# Those of one group exclude each other. Faults end in the order of the groups.
_GROUPS: tuple[tuple[Fault, ...], ...] = (
    (
        Site.lock_store,
        Site.damage_store,
        Site.import_crowd,
        Site.delete_user,
        Site.delete_user_and_lock_store,
    ),
    (Site.stop_daemon, Site.kill_daemon),
    (Site.kill_broker,),
    (Site.unplug_insoles, Site.silence_insoles),
)
FAULTS = [fault for group in _GROUPS for fault in group]
_CHANCE_OF_ANOTHER, _CHANCE_OF_SITTING = 0.25, 0.4
_WEARER_OUTPUTS = ("stdout, wearer", "MQTT, worn by")
_LASTS_S = (1, 3, 10, 12, 14)
_RECOVERY_S = 120
_TO_WAKE_S = 1  # a process that was stopped needs a moment to print its first line


@dataclass
class Outcome:
    """`stalest_s` has the longest that each output showed anyone once they should have gone."""

    faults: Counter[str] = field(default_factory=Counter)
    names: Counter[str] = field(default_factory=Counter)
    stalest_s: dict[str, float] = field(default_factory=dict)
    violations: list[str] = field(default_factory=list)


def run_faults(folder: Path, seed: int, rounds: int, log: Callable[[str], None]) -> Outcome:
    rng, outcome, began = random.Random(seed), Outcome(), time.monotonic()

    def note(text: str) -> None:
        log(f"{time.monotonic() - began:7.1f} s  {text}")

    with ExitStack() as stack:
        site = Site(folder, stack, rng)
        shown = {"stdout": site.printed, "page": Timeline(), "MQTT, accepted": Timeline()}
        shown |= zip(_WEARER_OUTPUTS, (site.printed_wearer, Timeline()), strict=True)
        decisions = Timeline()
        _wait_for(lambda: "serving" in site.log.read_text(), site)
        stack.enter_context(
            following_mqtt(site.broker.port, shown["MQTT, accepted"], shown["MQTT, worn by"], decisions)
        )
        stack.enter_context(following_page(f"http://127.0.0.1:{site.http_port}/", shown["page"]))
        for _, faults in zip(range(rounds), _rounds(rng), strict=False):
            _recover(site, list(shown.values()))
            _inflict(site, faults, rng, note)
            outcome.faults.update(fault.__name__ for fault in faults)
        _recover(site, list(shown.values()))
        _judge(site, shown | {"MQTT, decisions": decisions}, outcome, began)
    return outcome


def _rounds(rng: random.Random) -> Iterator[list[Fault]]:
    """Every fault leads a round before any leads a second one."""
    while True:
        for leading in rng.sample(FAULTS, len(FAULTS)):
            yield [
                leading if leading in group else rng.choice(group)
                for group in _GROUPS
                if leading in group or rng.random() < _CHANCE_OF_ANOTHER
            ]


def _inflict(site: Site, faults: list[Fault], rng: random.Random, note: Callable[[str], None]) -> None:
    undos, get_up = {}, None
    if rng.random() < _CHANCE_OF_SITTING:  # so that only the wearer is left to end
        get_up = site.sit_down()
        note("sit_down")
    for fault in rng.sample(faults, len(faults)):
        if fault in _GROUPS[0] and Site.stop_daemon in undos:
            undos.pop(Site.stop_daemon)()  # it may have been stopped while it held the store
        undos[fault] = fault(site)
        note(fault.__name__)
        time.sleep(rng.uniform(0, 1))
    if not get_up and not {Site.delete_user, Site.delete_user_and_lock_store} & set(faults):
        site.change_walker()
        note("change_walker")
    time.sleep(rng.choice(_LASTS_S))
    if Site.stop_daemon in undos:
        undos.pop(Site.stop_daemon)()
    for fault in FAULTS:
        if fault in undos:
            undos[fault]()
    note("all mended")
    time.sleep(rng.uniform(2, 6))
    if get_up:
        get_up()


def _recover(site: Site, shown: list[Timeline]) -> None:
    """Or a gateway that accepts nobody would pass."""
    while site.walking.user not in USERS:
        site.change_walker()
    _wait_for(lambda: all(each.user == site.walking.user for each in shown), site)


def _wait_for(condition: Callable[[], bool], site: Site) -> None:
    deadline = time.monotonic() + _RECOVERY_S
    while not condition():
        if time.monotonic() > deadline or site.daemon.poll() is not None:
            log = site.log.read_text()[-3000:]
            raise TimeoutError(f"the gateway did not recover (exit code {site.daemon.poll()}):\n{log}")
        time.sleep(0.1)


def _judge(site: Site, shown: dict[str, Timeline], outcome: Outcome, began: float) -> None:
    now = time.monotonic()
    stopped = [Span(each.user, each.start, each.end + _TO_WAKE_S) for each in site.absent.until(now)]
    for output, timeline in shown.items():
        spans = timeline.until(now)
        outcome.names[output], outcome.stalest_s[output] = len(spans), 0
        if output.startswith("stdout"):
            # A stopped process cannot take back its last line, but must print nothing stale when it wakes.
            spans = without(spans, stopped) + [Span(each.user, each.start, each.start) for each in spans]
        for span in spans:
            for since, (truth, limit_s) in _truths(site, output, span.user).items():
                stale_s = staleness(span, truth.until(now))
                if limit_s == LIMIT_S:
                    outcome.stalest_s[output] = max(outcome.stalest_s[output], stale_s)
                if stale_s > limit_s:
                    outcome.violations.append(
                        f"{output} showed {span.user} from {span.start - began:.1f} to "
                        f"{span.end - began:.1f} s, up to {stale_s:.1f} s after {since}"
                    )


def _truths(site: Site, output: str, user: str) -> dict[str, tuple[Timeline, float]]:
    """What must hold of a user whom that output shows, and for how long they may outlast it."""
    truths: dict[str, tuple[Timeline, float]] = {
        "their deletion": (site.enrolled.get(user, Timeline()), LIMIT_S)
    }
    if output not in _WEARER_OUTPUTS:
        return truths | {"their last step": (site.walking, LIMIT_S)}
    return truths | {
        "the daemon's end": (site.running.get(user, Timeline()), LIMIT_S),
        "the last sample": (site.connected.get(user, Timeline()), LIMIT_S),
        "a handover": (site.wearing, HANDOVER_LIMIT_S),
    }
