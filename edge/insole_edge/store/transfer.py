"""Moving people between stores, as an owner-only JSON file of their enrolment steps."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from insole_device.files.encodings import decode_text
from insole_device.files.opening import open_unpacked, read_errors
from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import Strict, check_version
from insole_edge.store.records import Enrolment, clean_name
from insole_edge.store.users import IfEnrolled, MisleadingNameError, Users

EXPORT_VERSION = 3
MAX_EXPORT_BYTES = 256 << 20
_YEARS = range(1900, 9000)


class _Version(msgspec.Struct):
    version: int


class _Export(Strict, frozen=True):
    format: Literal["insole-id users"]
    version: Literal[1, 2, 3]
    users: dict[str, Annotated[list[Enrolment], msgspec.Meta(min_length=1)]]


def export_users(users: Users, names: Sequence[str], path: Path) -> list[str]:
    """Write those people, or everyone if none is named, and return who was written."""
    for name in names:
        users.require(name)
    wanted = set(map(clean_name, names))
    people: dict[str, list[Enrolment]] = {}
    for entry in users.entries():
        if (not wanted or entry.user in wanted) and (enrolment := users.enrolment(entry.id)):
            people.setdefault(entry.user, []).append(enrolment)
    export = _Export(
        "insole-id users", _lowest_version([each for own in people.values() for each in own]), people
    )
    write_atomically(path, msgspec.json.encode(export), private=True)
    return list(people)


def _lowest_version(enrolments: Sequence[Enrolment]) -> Literal[1, 2, 3]:
    """The lowest that will do, so that gateways which have not been upgraded can import the file."""
    if any(each.label for each in enrolments):
        return 3
    return 2 if any(each.foot is not None or each.adapted for each in enrolments) else 1


def import_users(users: Users, path: Path, if_enrolled: IfEnrolled, *, keep_names: bool = False) -> list[str]:
    """Return who was imported. With `keep_names`, even names that mislead are taken."""
    with open_unpacked(path) as file, read_errors(path):
        content = bytearray()
        while len(content) <= MAX_EXPORT_BYTES and (chunk := file.read(1 << 20)):
            content += chunk
    if len(content) > MAX_EXPORT_BYTES:
        raise InsoleError(f"{path} is over {MAX_EXPORT_BYTES >> 20} MB; export fewer people at a time")
    try:
        text = decode_text(content, path)
        check_version(msgspec.json.decode(text, type=_Version).version, EXPORT_VERSION, str(path))
        people = msgspec.json.decode(text, type=_Export).users
    except (msgspec.DecodeError, RecursionError) as error:
        raise InsoleError(
            f"{path} is damaged or not from insole users export ({error}); nothing was imported. "
            "Export it again"
        ) from None
    enrolments = [each for own in people.values() for each in own]
    for each in enrolments:
        if each.created.year not in _YEARS:
            raise InsoleError(
                f"{path} has an enrolment dated {each.created.date()}, which no clock gives; nothing was "
                "imported. Correct its created, or export it again"
            )
    try:
        if not keep_names:
            labels, layouts = {each.label for each in enrolments}, {each.layout for each in enrolments}
            users.refuse_misleading(people, labels, layouts)
    except MisleadingNameError as error:
        raise InsoleError(f"{path}: {error}, or add --keep-names. Nothing was imported") from None
    users.save(people, if_enrolled)
    return [clean_name(name) for name in people]
