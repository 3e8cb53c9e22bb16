"""The recent wearings, and how well each person is recognised in them."""

import time
from collections.abc import Sequence
from typing import Any

from insole_device.vocabulary.visible_text import visible
from insole_edge.gateway.recent import RecentWearing
from insole_edge.gateway.report import GOOD_SHARE, report_by_person, wearings_in
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.web.live_view import LiveView
from insole_edge.outputs.web.wording import pair_title
from insole_edge.store.history import PastEvent

_MOST_LISTED = 30


def unrecognised_wearings(view: LiveView) -> dict[str, tuple[RecentWearing, SourceWatcher]]:
    """Return them by their ids, the latest first, each with the watcher of its pair."""
    watchers = {each.source: each for each in view.watchers}
    wearings = view.watchers[0].unrecognised.latest_first() if watchers else []  # all pairs share them
    return {view.wearing_id(each.key): (each, watchers[each.source]) for each in wearings}


def wearings_fields(view: LiveView, history: Sequence[PastEvent]) -> dict[str, Any]:
    watchers, now = view.watchers, time.monotonic()
    titles: dict[str | None, str] = {
        each.name or each.source: pair_title(each, watchers) for each in watchers
    }
    past = wearings_in(history)
    named = [each for each in past if each.user]
    return {
        "unrecognised": [
            {
                "id": key,
                "pair": pair_title(watcher, watchers),
                "began_ago_s": round(now - wearing.began_at),
                "walked_ago_s": round(now - wearing.walked_at),
                "steps": wearing.steps,
                "nearest": wearing.nearest,
            }
            for key, (wearing, watcher) in unrecognised_wearings(view).items()
        ],
        "recognised": [
            {
                "user": each.user,
                "pair": titles.get(each.pair, each.pair and visible(each.pair)),
                "began": each.began,
                "ended": each.ended,
            }
            for each in reversed(named[-_MOST_LISTED:])
        ],
        "people": [
            {
                "name": row["user"],
                "wearings": row["wearings"],
                "named": row["named"],
                "named_after_s": row["named_after_s"],
                "is_good": row["named_soon"] >= GOOD_SHARE * row["wearings"],
            }
            for row in report_by_person(past)
        ],
    }
