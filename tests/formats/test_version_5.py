"""The files in v5/ are a store of version 4 and an export of 3, both simulated. Never write them anew."""

import shutil
from pathlib import Path

from insole_edge.settings.file import load_settings

V5 = Path(__file__).parent / "v5"
WALK = V5.with_name("v2") / "walk.cap"


def labels(insole):
    return [each["label"] for user in insole("users", "list").events() for each in user["enrolments"]]


def test_the_store_opens_with_its_label_wearers_and_former_name_also_from_a_backup(insole, tmp_path):
    old = tmp_path / "old"
    old.mkdir()
    shutil.copy(V5 / "store.sqlite", old)
    insole("backup", tmp_path / "home.zip", "--home", old)
    insole("restore", tmp_path / "home.zip")
    assert labels(insole) == ["böots"]
    assert insole("replay", WALK, "--owner", "Zoe").decisions == [("accepted", "Zoë")]
    wearers = insole("history", "Zoë").events("past_wearer")
    assert [(each["state"], each["user"] or each.get("likely")) for each in wearers] == [
        ("unsure", None),
        ("unsure", "Zoë"),
        ("known", "Zoë"),
        ("off", None),
    ]


def test_the_export_and_the_settings_open(insole):
    insole("users", "import", V5 / "users.json.gz")
    assert (labels(insole), insole("replay", WALK).decisions) == (["böots"], [("accepted", "Zoë")])
    wearer = load_settings(V5).wearer
    assert (wearer.off_after_s, wearer.recent) == (120, 2)
