"""Events as lines for people."""

from insole_edge.events import Event


def describe_step(event: Event) -> str:
    span = f"{event['t']:8.2f} s  step of {event['end'] - event['t']:.2f} s"
    if not event["usable"]:
        return f"{span}, not usable: {event['reason']}"
    scores = sorted(event.get("scores", {}).items(), key=lambda item: -item[1])
    return span + "".join(f"  {name} {score:.2f}" for name, score in scores)


def describe_progress(event: Event) -> str:
    if event["usable"]:
        return f"step {event['counted']} of {event['needed']}"
    return f"not counted: {event['reason']}"


def describe_decision(event: Event) -> str:
    text = f"{event['t']:8.2f} s  {event['state']}"
    if event["user"] is not None:
        text += f" {event['user']}"
    if "score" in event:
        text += (
            f" (score {event['score']:.2f} over {event['steps']} steps, threshold {event['threshold']:.2f})"
        )
    return f"{text}: {event['reason']}" if "reason" in event else text
