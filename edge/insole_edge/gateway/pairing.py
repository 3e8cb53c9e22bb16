"""Writing the pair in range into the settings."""

from dataclasses import replace
from pathlib import Path

from insole_device.transports.link_thread import LinkThread
from insole_device.transports.nearby import NearbyInsole, the_only_pair
from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.gateway.daemon_client import ask_daemon, daemon_status
from insole_edge.settings.file import ANY_PAIR, Settings
from insole_edge.settings.home import owning_radio


def nearby(home: Path, settings: Settings, seconds: float, *, everything: bool = False) -> list[NearbyInsole]:
    """Scan for insoles, through the daemon if one has the radio."""
    with ask_daemon(home, "scan", wait_s=seconds, seconds=seconds, everything=everything) as answer:
        if answer:
            return [NearbyInsole(**fields) for fields in answer.fields["found"]]
    with owning_radio(home), LinkThread(settings.adapter) as links:
        return links.call(links.survey(seconds, everything=everything))


def new_pair(home: Path, settings: Settings, seconds: float, *, single: bool) -> str | None:
    """Return the source of the only pair in range that the settings lack, or None if they lack none."""
    found = nearby(home, settings, seconds)
    known = {place for pair in settings.pairs for place in pair.places}
    if found and all(each.address in known for each in found):
        return None
    pair = the_only_pair(_with_feet([each for each in found if each.address not in known], home))
    if len(pair) == 1 and not single:
        raise InsoleError(f"found only {pair[0].address}; switch the other insole on, or add --single")
    if len(pair) == 2 and not any(each.foot for each in pair):
        warn(f"unless their packets name the foot, {pair[0].address} is taken as the left; check that it is")
    return "ble:" + ",".join(each.address for each in pair)


def save_pair(path: Path, settings: Settings, source: str, name: str | None) -> None:
    """Add a pair to the settings.

    One whose source is plain `ble` gets these addresses, and keeps its keys.
    """
    from insole_edge.settings.file import editing_settings

    if name and any(pair.name == name and pair.source != ANY_PAIR for pair in settings.pairs):
        raise InsoleError(f"a pair is named {name!r} already; choose another name")
    named = {"name": name} if name else {}
    with editing_settings(path) as document:
        tables = document.get("pairs", [])
        if unpinned := [table for table in tables if table["source"] == ANY_PAIR]:
            unpinned[0].update(named, source=source)
        elif tables:
            tables.append({**named, "source": source})
        else:
            document["pairs"] = [{**named, "source": source}]


def _with_feet(found: list[NearbyInsole], home: Path) -> list[NearbyInsole]:
    """Fill in the feet of insoles that do not advertise theirs, as far as a running daemon knows them."""
    status = daemon_status(home)
    links = [link for pair in (status["pairs"] if status else ()) for link in pair.get("links", ())]
    feet = {link["address"]: link["feet"][0] for link in links if len(link["feet"]) == 1}
    return [replace(each, foot=each.foot or feet.get(each.address)) for each in found]
