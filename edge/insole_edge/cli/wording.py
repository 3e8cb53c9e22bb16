"""Events as lines for people."""

from collections.abc import Mapping
from datetime import datetime

from insole_device.vocabulary.visible_text import visible
from insole_edge.events import (
    ContactEvent,
    DecisionEvent,
    HistoryEvent,
    PastWearerEvent,
    RecentEvent,
    ReportEvent,
    StepEvent,
    WearerEvent,
)
from insole_edge.events.status import describe_fault
from insole_edge.events.walking import WearerFields

_SUREST = 0.99  # rounding must not promise a certainty


def describe_contact(event: ContactEvent) -> str:
    text = f"{event['strike']:8.2f} s    {event['foot']} foot down until {event['off']:.2f} s"
    return text if event.get("lifted", True) else f"{text}, where the data ends"


def describe_step(event: StepEvent) -> str:
    span = f"{event['t']:8.2f} s  step of {event['end'] - event['t']:.2f} s"
    if not event["usable"]:
        return f"{span}, not usable: {event['reason']}"
    scores = sorted(event.get("scores", {}).items(), key=lambda item: -item[1])
    return span + "".join(f"  {name} {score:.2f}" for name, score in scores)


def describe_progress(event: StepEvent) -> str:
    if event["usable"]:
        return f"step {event['counted']} of {event['needed']}"
    return f"not counted: {event['reason']}"


def describe_decision(event: DecisionEvent) -> str:
    text = f"{event['t']:8.2f} s  {event['state']}"
    if event["user"] is not None:
        text += f" {event['user']}"
    if "foot" in event:
        text += f", by the {event['foot']} foot alone"
    if "masked_sensors" in event:
        text += f", without {' and '.join(event['masked_sensors'])}"
    if "score" in event:
        text += (
            f" (score {event['score']:.2f} over {event['steps']} steps, threshold {event['threshold']:.2f})"
        )
    if "hint" in event:
        text += f"\n{'':12}nearest to {event['nearest']}; {event['hint']}"
    return f"{text}: {event['reason']}" if "reason" in event else text


def describe_standing(event: DecisionEvent) -> str:
    return f"accepted {event['user']} {event['accepted_ago_s']:.0f} s ago, who has worn the insoles since"


def describe_wearer(wearer: WearerFields | PastWearerEvent) -> str:
    text = " ".join(filter(None, (wearer["state"], wearer["user"])))
    if "likely" in wearer:
        text += f", likely {wearer['likely']}"
    if wearer["state"] in ("known", "other") or "likely" in wearer:
        text += f" (confidence {min(wearer['confidence'], _SUREST):.2f})"
    return f"{text}: {wearer['reason']}" if "reason" in wearer else text


def describe_change(event: DecisionEvent | WearerEvent) -> str:
    if event["event"] == "decision":
        return describe_decision(event)
    return f"{event['t']:8.2f} s  wearer: {describe_wearer(event)}"


def describe_past(event: HistoryEvent | PastWearerEvent) -> str:
    words = [f"{_local(event['time']):%Y-%m-%d %H:%M:%S}", event.get("pair")]
    if event["event"] == "past_wearer":
        faults = map(describe_fault, event.get("sensor_faults", ()))
        words += [f"wearer: {describe_wearer(event)}", ", ".join(faults)]
    else:
        words += [event["state"], event["user"] or event.get("reason")]
        if event["state"] == "rejected" and "score" in event:
            words.append(f"score {event['score']:.2f}")
            words.append(f"nearest to {event['nearest']}" if "nearest" in event else None)
    return "  ".join(filter(None, words))


def describe_recent(event: RecentEvent) -> str:
    span = f"{_local(event['began']):%a %H:%M} to {_local(event['last_step']):%H:%M}"
    text = f"{event['number']}  {span}  {event['pair'] or event['source']}  {event['steps']} steps"
    return f"{text}, nearest to {event['nearest']}" if event["nearest"] else text


def describe_report(row: ReportEvent) -> str:
    text = (row["user"] or "nobody known") + (f" on {row['pair']}" if row["pair"] else "")
    text += f": {row['named']} of {row['wearings']} wearings named ({row['named_share']:.0%})"
    if row["named_after_s"] is not None:
        text += f", usually after {row['named_after_s']:.0f} s of walking"
    if row["other"]:
        text += f"; {row['other']} taken for someone else's"
    return "\n".join([text, *(f"  {advice}" for advice in row["advice"])])


def _local(time: str) -> datetime:
    return datetime.fromisoformat(time).astimezone()


def describe_facts(facts: Mapping[str, object]) -> str:
    texts = {key: _columns(value) if key == "columns" else _plain(value) for key, value in facts.items()}
    return "\n".join(f"{key.replace('_', ' '):18} {text}" for key, text in texts.items())


def _columns(columns: object) -> str:
    """A line for each heading, with what it was read as."""
    pairs = columns.items() if isinstance(columns, dict) else ()
    return f"\n{'':19}".join(
        f"{repr(heading)[1:-1]}: {'not used' if word == '-' else word}" for heading, word in pairs
    )


def _plain(value: object) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return f"\n{'':19}".join(map(_plain, value))
    if isinstance(value, list):
        return " and ".join(map(_plain, value)) or "none"
    if isinstance(value, dict):
        known = ((key, inner) for key, inner in value.items() if inner is not None)
        return ", ".join(f"{key.replace('_', ' ')} {_plain(inner)}" for key, inner in known) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "unknown" if value is None else visible(str(value))
