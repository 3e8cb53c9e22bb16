"""Names that could hide, reorder or forge text: new ones are refused, and stored ones are shown safely."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from insole_device.vocabulary.visible_text import as_meant, visible

FORGING = "sole\x1b[2J\nmallory\r\x9b1m"
HIDING = [
    "ana\u200b",
    "\u202eana",
    "a\u200dna",
    "a\u00adna",
    "ana\ufe0f",
    "\u3164",
    "ana\u00a0b",
    "ana\u2800",
    "ana\U000e0041",
    "李\u200d",
]
HONEST = [
    "Zoë",
    "مهدی\u200cپور",
    "ශ්\u200dරී",
    "山田\u3000太郎",
    "葛\U000e0100城",
    "👩\u200d👧",
    "❤\ufe0f",
    "נועה",
]


@pytest.fixture
def export(insole, tmp_path):
    """Gives an export of one person, with that name and those changes to their enrolment."""
    other = ("--home", tmp_path / "other")
    insole("enroll", "ana", "--from", "sim:ana", *other)
    insole("users", "export", "--out", tmp_path / "ana.json", *other)

    def make(name="ana", layout=None, **fields):
        content = json.loads((tmp_path / "ana.json").read_text())
        (enrolment,) = content["users"].pop("ana")
        enrolment["layout"] |= layout or {}
        content["users"][name] = [enrolment | fields]
        (tmp_path / "made.json").write_text(json.dumps(content))
        return tmp_path / "made.json"

    return make


def test_new_names_that_hide_something_are_refused_before_anyone_walks(insole, export):
    insole("users", "import", export("bo"))
    for name in HIDING:
        result = insole("enroll", name, "--from", "sim:ana")
        result.refused("<U+", "cannot be seen")
        assert not result.out
        insole("enroll", "cy", "--label", name, "--from", "sim:ana").refused("the label")
        insole("users", "rename", "bo", name).refused("cannot be seen")
        insole("users", "import", export(name)).refused("cannot be seen", "--keep-names")
    insole("users", "import", export(layout={"name": FORGING})).refused("layout", "sole<U+001B>[2J<U+000A>")


def test_names_that_need_a_joiner_are_taken_and_shown_as_they_are(insole, export):
    for name in HONEST:
        assert insole("users", "import", export(name)).code == 0
    assert set(HONEST) <= set(insole("users", "list", as_json=False).out.splitlines())
    insole("users", "import", export("❤")).refused("looks just like")
    insole("users", "import", export("山田  太郎")).refused("looks just like")
    assert insole("users", "rename", "❤\ufe0f", "❤").code == 0


def test_a_stored_name_keeps_working_and_can_be_typed_as_it_is_shown(insole, export):
    stored, shown = "ana\u200b", "ana<U+200B>"
    assert insole("users", "import", export(stored), "--keep-names").code == 0
    assert insole("enroll", "ana", "--from", "sim:bo").code == 0
    assert insole("enroll", stored, "--add", "--from", "sim:ana,walk=3").code == 0
    assert insole("replay", "sim:ana,walk=2,seconds=12").decisions == [("accepted", stored)]
    assert f"accepted {shown} " in insole("verify", shown, "--from", "sim:ana,walk=2", as_json=False).out
    assert {"ana", shown} <= set(insole("users", "list", as_json=False).out.splitlines())
    assert insole("users", "delete", shown).events() == [{"event": "deleted", "user": stored}]


def test_a_stored_layouts_name_forges_no_line(insole, export):
    insole("users", "import", export(layout={"name": FORGING}), "--keep-names")
    for command in (["users", "list"], ["replay", "sim:ana,seconds=5"]):
        result = insole(*command, as_json=False)
        assert "sole<U+001B>[2J<U+000A>mallory<U+000D><U+009B>1m" in result.out + result.err


def test_a_layout_file_with_such_a_name_enrols_nobody_new(insole, tmp_path):
    positions = [[0.5, number / 8] for number in range(8)]
    (tmp_path / "own.toml").write_text(f'name = "own\\u202e"\npositions = {positions}\n')
    insole("enroll", "ana", "--from", "sim:ana", "--layout", tmp_path / "own.toml").refused("own<U+202E>")


@pytest.mark.parametrize("created", ["0001-01-01T00:00:00+02:00", "9999-12-31T23:59:59-05:00"])
def test_a_date_that_no_clock_gives_is_refused(insole, export, created):
    insole("users", "import", export(created=created)).refused(f"dated {created[:10]}")


@given(st.text(st.one_of(st.characters(), st.sampled_from("".join(HIDING + HONEST)))))
def test_what_is_shown_hides_nothing_and_leads_back_to_the_text(text):
    shown = visible(text)
    assert (visible(shown), as_meant(shown)) == (shown, text)
    assert len(shown.splitlines()) <= 1
