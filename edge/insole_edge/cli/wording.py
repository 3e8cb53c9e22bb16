"""Events as lines for people."""

from collections.abc import Mapping

from insole_edge.events import ContactEvent, DecisionEvent, StepEvent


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
    return "unknown" if value is None else str(value)
