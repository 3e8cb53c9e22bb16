"""A household's jobs on the page, while nothing fails."""

import json
import re

import numpy as np
from playwright.sync_api import expect

from insole_device.simulator.firmware import FIRMWARES
from insole_device.vocabulary.visible_text import visible
from tests.edge.test_names import FORGING, HIDING, HONEST
from tests.outputs.household import Phone
from tests.outputs.requests import TOKEN, address_of
from tests.processes import Daemon, run_insole, wait_until
from tests.walks import simulated

NAME = "<b>Zoë</b> / 'x'?"
_NOTE_NEW_BUTTONS = """() => {
  const row = document.querySelector("#enrolment .buttons");
  window.wasDisabled = {};
  new MutationObserver(() => {
    for (const button of row.children) wasDisabled[button.textContent] = button.disabled;
  }).observe(row, { childList: true });
}"""


def test_the_first_person_enrols_from_the_qr_code_and_is_renamed_and_deleted(household, phone):
    insoles = household.add_pair("ana")
    household.start()
    page, status = phone.page, run_insole("status", "--qr")
    assert TOKEN not in status.out
    assert "█" in status.err
    page.goto(status.err.split("\n\n")[1].strip())
    assert page.url == status.events()[0]["page"]
    expect(page.locator("#pairs .detail")).to_have_text("Nobody is enrolled for these insoles yet.")
    phone.look("first-visit")
    phone.press("Enrol someone")
    phone.dialog.get_by_label("Name").fill(NAME)
    phone.dialog.get_by_label("Which shoes?").fill("slippers")
    phone.look("enrol-dialog")
    insoles.wearer.sit()
    phone.press("Start")
    expect(phone.headline).to_have_text("Start walking")
    phone.look("walking")
    texts = phone.record("#enrolment")
    insoles.wearer.walk("ana")
    wait_until(lambda: any("Step 6 of 10" in text for text in texts()))
    assert any(re.search("(do|does|did) not count", text) for text in texts())
    page.reload()
    expect(phone.headline).to_have_text(f"✓ {NAME} is enrolled")
    expect(phone.wearer).to_have_text(NAME)
    expect(page.locator(".since")).to_have_text(re.compile(r"Wearing them since \d+:\d\d"))
    phone.look("enrolled")
    phone.press("Close")
    expect(phone.card).to_be_hidden()
    phone.go_to("Details")
    expect(page.locator(".verdict")).to_have_text(f"✓ {NAME}")
    expect(page.locator(".links")).to_contain_text("lost")
    phone.look("details")
    insoles.wearer.walk("bo")
    expect(page.locator(".why")).to_contain_text(f"It came nearest to {NAME}")

    phone.go_to("People")
    expect(phone.person(NAME).locator("li b")).to_have_text(["slippers"])
    phone.press("Rename")
    phone.dialog.get_by_label("New name").fill("..")
    phone.press("Rename")
    phone.press("Delete", phone.person(".."))
    phone.look("delete-dialog")
    phone.press("Delete")
    expect(page.locator(".person")).to_have_count(0)
    expect(page.locator("body")).not_to_contain_text("Zoë")
    assert household.enrolments() == {}


def test_an_enrolment_is_never_called_a_stranger_s_walk_and_its_result_waits(household, phone, new_page):
    insoles = household.add_pair("cy")
    walk = simulated("cy", 60)[1].copy()
    walk[:, 1, 2] = 0
    insoles.wearer.sit()
    household.enrol("Bo", "bo")
    household.start()
    phone.open(household)
    wearers, verdicts, decisions = map(phone.record, (".wearer", ".verdict", ".decisions"))
    phone.enrol("Cy")
    expect(phone.headline).to_have_text("Start walking")
    insoles.wearer.follow(walk)
    expect(phone.wearer).to_have_text("Cy")
    expect(phone.page.locator(".verdict")).to_have_text("✓ Cy")
    assert "rejected" in [each["state"] for each in household.daemon.decisions]
    assert "Enrolling" in wearers()
    assert not {"Someone else", "No match"} & {*wearers(), *verdicts()}
    assert "nobody" not in "".join(decisions())
    phone.page.close()

    later = Phone(new_page())
    later.open(household)
    expect(later.headline).to_have_text("✓ Cy is enrolled")
    expect(later.card).to_contain_text("Sensor 3 of the right insole is dead.")
    expect(later.page.locator(".troubles")).to_have_text(
        "Sensor 3 of the right insole is dead. Check the wiring."
    )
    later.look("result-with-a-warning")
    later.press("Undo")
    expect(later.headline).to_have_text("Undone")
    assert household.counts() == {"Bo": 1}


def test_with_two_pairs_it_asks_which_and_doubts_another_s_walk(household, phone):
    household.add_pair("bo")
    household.add_pair("ana")
    household.enrol("Ana", "ana")
    household.enrol("Bo", "bo")
    household.start()
    phone.open(household)
    expect(phone.wearer).to_have_text(["Bo", "Ana"])
    expect(phone.page.locator("#pairs h2")).to_have_text(["Pair 1", "Pair 2"])
    for wearer in phone.wearer.all():
        expect(wearer).to_be_in_viewport()
    phone.look("two-pairs")

    before = household.enrolments()
    phone.begin("Add shoes", "Ana")
    expect(phone.dialog.get_by_role("radio", checked=True)).to_have_count(0)  # so it has not started
    phone.dialog.get_by_label("Pair 1").check()
    phone.look("which-pair")
    phone.press("Start")
    expect(phone.card).to_contain_text("On Pair 1")
    expect(phone.headline).to_have_text("Was it Ana who walked?")
    expect(phone.card).to_contain_text("This walk matches Bo")
    expect(phone.card).to_contain_text("unlike Ana's earlier ones")
    phone.look("doubt")
    assert household.enrolments() == before
    phone.page.evaluate(_NOTE_NEW_BUTTONS)
    phone.press("Save")
    expect(phone.headline).to_have_text("✓ Saved for Ana")
    assert phone.page.evaluate("wasDisabled")["Close"]  # or it could get a tap that was meant for Cancel
    assert household.counts() == {"Ana": 2, "Bo": 1}
    expect(phone.person("Ana").locator("li")).to_have_count(2)
    phone.press("Undo")
    expect(phone.headline).to_have_text("Undone")
    assert household.enrolments() == before
    phone.look("undone")

    phone.begin("Add shoes", "Ana")
    phone.dialog.get_by_label("Pair 2").check()
    phone.press("Start")
    expect(phone.headline).to_have_text("✓ Saved for Ana")  # her own walk needs no question


def test_a_name_like_another_is_questioned_and_a_replacement_can_be_undone(household, phone):
    household.add_pair("ana")
    household.enrol("Ana", "ana", "boots", "sandals")
    household.enrol("Bo", "bo")
    household.start()
    phone.open(household)
    phone.go_to("People")
    phone.press("Rename", phone.person("Bo"))
    phone.dialog.get_by_label("New name").fill("Ana")
    phone.press("Rename")
    expect(phone.dialog.get_by_role("alert")).to_have_text("Somebody has that name already. Choose another.")
    phone.look("name-taken")
    phone.dialog.get_by_label("New name").fill("ÁNA")
    phone.press("Rename")
    expect(phone.dialog).to_contain_text("easily taken for theirs")
    phone.press("Cancel")

    phone.enrol(" ana")
    expect(phone.dialog).to_contain_text("Ana is enrolled already")
    phone.look("namesake")
    phone.press("Enrol Ana anew")
    expect(phone.card).to_contain_text("Saving it erases Ana's 2 earlier enrolments.")
    phone.look("replace")
    phone.press("Replace")
    labels = phone.person("Ana").locator("li b")
    expect(labels).to_have_text(["Shoes without a label"])
    phone.press("Undo")
    expect(labels).to_have_text(["boots", "sandals"])
    phone.press("Close")
    phone.look("people")

    phone.page.get_by_role("button", name="Remove boots").tap()
    phone.press("Remove")
    expect(labels).to_have_text(["sandals"])
    expect(phone.page.get_by_role("button", name="Remove")).to_have_count(0)
    assert household.counts() == {"Ana": 1, "Bo": 1}


def test_that_was_me_enrols_from_a_wearing_that_got_no_name(household, phone):
    insoles = household.add_pair("cy")
    household.enrol("Ana", "ana")
    household.start()
    phone.open(household)
    page = phone.page
    expect(phone.wearer).to_have_text("Someone else")
    expect(page.locator("#pairs .detail")).to_have_text("This walk matches nobody who is enrolled.")
    expect(page.locator(".claim")).to_be_visible()
    phone.look("someone-else")
    insoles.wearer.sit()
    phone.press("That was me")
    phone.dialog.get_by_label("Ana").check()
    phone.look("that-was-me")
    phone.press("Continue")
    expect(phone.headline).to_have_text("Was it Ana who walked?")
    phone.press("Discard")
    expect(phone.headline).to_have_text("Cancelled")
    phone.press("Close")

    phone.go_to("Wearings")
    expect(page.locator("#unrecognised li")).to_contain_text("steps")
    phone.look("wearings")
    page.get_by_role("button", name="That was me").tap()
    phone.dialog.get_by_label("Someone new").check()
    phone.dialog.get_by_label("Which shoes?").fill("clogs")
    phone.press("Continue")
    phone.dialog.get_by_label("Name").fill("Cy")
    phone.press("Save")
    expect(phone.headline).to_have_text("✓ Cy is enrolled")
    expect(phone.wearer).to_have_text("Cy")  # though she has been sitting all the while
    expect(page.locator("#unrecognised li")).to_have_count(0)
    expect(page.locator("#recognised b")).to_have_text(["Cy"])
    phone.go_to("People")
    expect(phone.person("Cy")).to_contain_text("Recognised in their only wearing")
    expect(phone.person("Ana")).to_contain_text("No wearings to judge by yet.")
    assert [each["label"] for each in household.enrolments()["Cy"]] == ["clogs"]


def test_the_history_tells_how_well_someone_was_recognised_before_a_restart(household, phone, insole):
    household.add_pair("ana")
    household.enrol("Ana", "ana")
    for walk in (5, 6):
        source = f"sim:ana,walk={walk},device=text,seconds=20"
        assert insole("run", "--history", "--from", source, "--layout", "gaitpdb").code == 0
    household.start("--history")
    phone.open(household)
    phone.go_to("People")
    expect(phone.person("Ana")).to_contain_text(
        re.compile(r"Recognised in 3 of 3 recent wearings, after about \d s")
    )
    phone.go_to("Wearings")
    expect(phone.page.locator("#recognised b")).to_have_text(["Ana"] * 3)
    phone.look("recognised-wearings")
    insole("users", "delete", "Ana")
    expect(phone.page.locator("#recognised b")).to_have_count(0)


def test_it_works_by_keyboard_alone(household, phone):
    household.add_pair("ana")
    household.start()
    phone.open(household)
    page = phone.page

    def tab_to(text):
        for _ in range(12):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == text:
                return
        raise AssertionError(f"Tab never reaches {text}")

    tab_to("People")
    page.keyboard.press("Enter")
    expect(page.get_by_role("region", name="People")).to_be_visible()  # the first screen has that button too
    tab_to("Enrol someone")
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")
    expect(page.locator("[data-screen=people] .enrol")).to_be_focused()
    page.keyboard.press("Enter")
    page.keyboard.type("Ana\n")
    expect(phone.card.get_by_role("heading")).to_be_focused()
    tab_to("Cancel")
    phone.await_step(3)
    expect(phone.card.get_by_role("button")).to_be_focused()  # the steps have not taken the focus away
    page.keyboard.press("Space")
    expect(phone.card.get_by_role("status")).to_contain_text("Cancelled")
    expect(phone.card.get_by_role("button", name="Close")).to_be_enabled()
    tab_to("Close")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="People")).to_be_focused()
    assert household.enrolments() == {}


def test_resting_insoles_do_not_glow(household, phone):
    insoles = household.add_pair("ana")
    rest = np.random.default_rng(0).normal(3, 1, (1000, 2, 14))
    insoles.wearer.follow(rest)
    household.start()
    phone.open(household)
    phone.go_to("Details")
    circles = phone.page.locator(".feet circle")
    glowing = phone.page.locator(".feet circle:not([fill-opacity='0'])")

    def glows_within_a_second():
        return any(glowing.count() or phone.page.wait_for_timeout(100) for _ in range(10))

    expect(circles).to_have_count(16)
    assert not glows_within_a_second()
    insoles.wearer.walk("ana")
    wait_until(glows_within_a_second)
    insoles.wearer.follow(rest)
    phone.page.wait_for_timeout(10_000)  # until the walk has left the curves
    assert not glows_within_a_second()


def test_a_stored_name_that_hides_something_is_shown_as_in_the_terminal(household, phone, insole, tmp_path):
    household.add_pair("ana")
    household.start()
    phone.open(household)
    insole("enroll", "ana", "--from", "sim:ana,walk=2", "--layout", "gaitpdb", "--home", tmp_path)
    insole("users", "export", "--out", tmp_path / "ana.json", "--home", tmp_path)
    export = json.loads((tmp_path / "ana.json").read_text())
    export["users"] = {"ana\u202e": export["users"]["ana"]}
    (tmp_path / "ana.json").write_text(json.dumps(export))
    insole("users", "import", tmp_path / "ana.json", "--keep-names")
    phone.go_to("People")
    expect(phone.page.locator(".verdict")).to_have_text("✓ ana<U+202E>")
    expect(phone.wearer).to_have_text("ana<U+202E>")
    expect(phone.page.locator(".person h2")).to_have_text(["ana<U+202E>"])
    phone.look("hidden-character")
    names = [*HIDING, *HONEST, FORGING]
    in_the_browser = "async (names) => names.map((await import('./dom.js')).visible)"
    assert phone.page.evaluate(in_the_browser, names) == list(map(visible, names))


def test_a_low_battery_needs_attention_and_explains_a_lost_insole(phone, bluez):
    class NearlyFlat(FIRMWARES["brilliant-sole"]):
        def read(self, port):
            return bytes([87 if self.foot else 4])

    left, _ = bluez.add_pair(NearlyFlat)
    with Daemon("--http", 0) as daemon:
        phone.page.goto(address_of(daemon))
        troubles = phone.page.locator(".troubles p")
        expect(troubles).to_have_text(["The left insole's battery is low, at 4 %. Charge it."])
        left.switched_on = False
        bluez.drop(left)
        expect(troubles).to_contain_text(["The left insole is not connected.", "may be flat: it was at 4 %"])
        phone.look("flat-battery")
