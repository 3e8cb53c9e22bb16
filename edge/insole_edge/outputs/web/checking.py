"""A check of the sensors that was started over HTTP. Each phone has its own."""

import itertools
import threading
import time
from typing import Any

from insole_device.vocabulary.samples import FEET, Block
from insole_edge.gateway.tapping import NoInsolesError
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.web.errors import RequestError
from insole_edge.outputs.web.wording import Tone, name_sensors
from insole_edge.steps.presses import PressCheck

_FORGOTTEN_S = 300


class WebCheck:
    """Takes the samples as they come, so that no press is missed while the phone is out of reach."""

    def __init__(self, key: str, watcher: SourceWatcher) -> None:
        blocks, channels = list(watcher.recent), watcher.channels
        if not blocks or channels is None or not watcher.sending_feet:
            raise NoInsolesError("the insoles are not connected; switch them on")
        if not channels.layout.sensors:
            raise RequestError("these insoles have no pressure sensors to check")
        self.key, self._watcher, self._layout = key, watcher, channels.layout
        self._presses = PressCheck(channels.layout.sensors, blocks[-1].end)
        self._was_away: set[str] = set()
        self._asked_at, self._lock = time.monotonic(), threading.Lock()
        watcher.taps.add(self._take)

    @property
    def is_forgotten(self) -> bool:
        return time.monotonic() > self._asked_at + _FORGOTTEN_S

    def close(self) -> None:
        self._watcher.taps.discard(self._take)

    def fields(self) -> dict[str, Any]:
        """A sensor is only `silent` if its insole was there throughout. Otherwise it is `unchecked`."""
        sending = self._watcher.sending_feet
        with self._lock:
            self._asked_at, presses = time.monotonic(), self._presses
            pressed, glow = presses.pressed.tolist(), presses.glow.round(2).tolist()
            absent = [side for side, is_heard in zip(FEET, presses.heard, strict=True) if not is_heard]
            self._was_away |= {side for side in FEET if side not in sending}
            was_away = self._was_away.union(itertools.compress(FEET, presses.has_holes))
        left_over = {
            side: [str(number) for number, is_pressed in enumerate(pressed[foot], 1) if not is_pressed]
            for foot, side in enumerate(FEET)
            if side not in absent
        }
        silent = {side: numbers for side, numbers in left_over.items() if numbers and side not in was_away}
        unchecked = {side: numbers for side, numbers in left_over.items() if numbers and side in was_away}
        return {
            "id": self.key,
            "source": self._watcher.source,
            "positions": self._layout.positions,
            "pressed": pressed,
            "glow": glow,
            "silent": _names(silent),
            "unchecked": _names(unchecked),
            "absent": absent,
            "sending_feet": sending,
            "verdict": _verdict(silent, unchecked, absent),
        }

    def _take(self, block: Block | str) -> None:
        with self._lock:
            if isinstance(block, Block):
                self._presses.take([block])
            else:  # the next stream has another clock, and perhaps other sensors
                self._was_away |= {*FEET}
                self.close()


def _names(sensors: dict[str, list[str]]) -> list[str]:
    return [f"{side} p{number}" for side, numbers in sensors.items() for number in numbers]


def _verdict(
    silent: dict[str, list[str]], unchecked: dict[str, list[str]], absent: list[str]
) -> dict[str, Any]:
    """Return what the page says if the check ends now."""
    notes = [
        f"{name_sensors(side, numbers)} gave no answer. Check the wiring, and enrol again after a repair."
        for side, numbers in silent.items()
    ]
    if unchecked:
        which = "The insoles" if len(unchecked) == len(FEET) else f"The {next(iter(unchecked))} insole"
        notes.append(
            f"{which} lost the connection for a while, so a press may have been missed. Check again."
        )
    notes += [f"The {side} insole sent nothing, so it was not checked." for side in absent]
    tone: Tone
    if count := sum(map(len, silent.values())):
        headline, tone = f"{count} {'sensor does' if count == 1 else 'sensors do'} not answer", "bad"
    elif unchecked or len(absent) == len(FEET):
        headline, tone = "The check is not complete", "doubt"
    elif absent:
        (side,) = {*FEET} - {*absent}
        headline, tone = f"Only the {side} insole was checked", "doubt"
        notes.insert(0, "Its sensors all answer.")
    else:
        headline, tone = "✓ All sensors answer", "good"
    return {"headline": headline, "notes": notes, "tone": tone}
