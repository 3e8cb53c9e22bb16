"""Enrolments on the page, with the phone, the insoles or the daemon failing half way."""

import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.outputs.household import Phone
from tests.outputs.requests import api
from tests.processes import wait_until


def state_of(household):
    return api(household.daemon, "GET", "enrolments/current")[1]["state"]


@pytest.mark.parametrize(("button", "meanwhile"), [("Enrol anew", "asking"), ("Add shoes", "enrolled")])
def test_a_cancel_from_a_phone_that_is_offline_holds(household, phone, button, meanwhile):
    household.add_pair("ana")
    household.enrol("Ana", "ana", "boots", "sandals", "clogs")
    before = household.enrolments()
    household.start()
    phone.open(household)
    phone.begin(button, "Ana")
    phone.await_step(1)
    phone.set_offline(True)
    phone.press("Cancel")
    expect(phone.headline).to_have_text("Not cancelled yet")
    phone.look("cancel-offline")
    wait_until(lambda: state_of(household) == meanwhile)
    if meanwhile == "enrolled":  # it is even remembered by a page that is opened anew
        phone.page.goto("about:blank")
        phone.set_offline(False)
        phone.open(household)
    phone.set_offline(False)
    expect(phone.headline).to_have_text("Cancelled" if meanwhile == "asking" else "Undone")
    assert household.enrolments() == before


def test_an_enrolment_can_be_cancelled_even_if_no_news_of_it_has_come(household, phone):
    household.add_pair("ana")
    household.start()
    phone.open(household)
    phone.page.route("**/state*", lambda route: route.abort())
    expect(phone.connection).to_contain_text("does not answer")
    phone.enrol("Ana")
    expect(phone.headline).to_have_text("Waiting for the gateway")
    phone.press("Cancel", phone.card)
    wait_until(lambda: state_of(household) == "cancelled")


def test_a_late_cancel_leaves_the_next_enrolment_alone_and_says_so(household, phone):
    household.add_pair("ana")
    daemon = household.start()
    phone.open(household)
    phone.enrol("Ana")
    phone.await_step(1)
    phone.set_offline(True)
    phone.press("Cancel")
    wait_until(lambda: state_of(household) == "enrolled")
    assert api(daemon, "POST", "enrolments", {"name": "Ana", "add": True})[0] == 202
    phone.set_offline(False)
    expect(phone.headline).to_have_text("It could not be cancelled")
    phone.look("cancel-too-late")
    wait_until(lambda: state_of(household) == "enrolled")
    assert household.counts() == {"Ana": 2}


def test_a_walk_follows_a_renaming_and_ends_with_a_deletion(household, phone, new_page, insole):
    household.add_pair("ana")
    household.enrol("Ana", "ana")
    household.start()
    phone.open(household)
    phone.begin("Add shoes", "Ana")
    phone.await_step(1)
    phone.press("Rename", phone.person("Ana"))
    phone.dialog.get_by_label("New name").fill("Anna")
    phone.press("Rename")
    expect(phone.headline).to_have_text("✓ Saved for Anna")
    assert household.counts() == {"Anna": 2}

    other = Phone(new_page())
    other.open(household)
    other.go_to("People")
    other.press("Add shoes", other.person("Anna"))
    phone.begin("Add shoes", "Anna")
    phone.await_step(1)
    insole("users", "delete", "Anna")
    expect(phone.card).to_contain_text("That person was deleted meanwhile, so nothing was saved.")
    expect(phone.page.locator("body")).not_to_contain_text("Anna")
    phone.look("deleted-meanwhile")
    other.press("Start")  # its dialog was opened before the deletion
    expect(other.card).to_contain_text("no longer enrolled")
    assert household.enrolments() == {}


def test_after_a_loss_of_both_insoles_only_the_later_walker_is_enrolled(household, phone):
    insoles = household.add_pair("ana")
    household.enrol("Cy", "cy", *"abcdefgh")
    household.start()
    phone.open(household)
    phone.enrol("Bo")
    phone.await_step(4)
    phone.page.mouse.wheel(0, 2000)
    expect(phone.headline).not_to_be_in_viewport()
    insoles.unplug()
    expect(phone.headline).to_have_text("No connection to the insoles")
    expect(phone.headline).to_be_in_viewport(ratio=1)
    expect(phone.card).not_to_contain_text("straight line")
    phone.look("insoles-lost")
    wait_until(lambda: api(household.daemon, "GET", "enrolments/current")[1]["counted"] == 0)
    insoles.wearer.walk("bo")
    insoles.plug()
    expect(phone.card).to_contain_text("The count began anew, since an insole had stopped sending.")
    phone.look("count-anew")
    expect(phone.wearer).to_have_text("Bo")
    insoles.wearer.walk("ana")
    expect(phone.wearer).to_have_text("Someone else")


def test_after_a_loss_of_one_insole_it_waits_for_that_one(household, phone):
    insoles = household.add_pair("ana")
    daemon = household.start()
    phone.open(household)
    phone.enrol("Ana")
    phone.await_step(4)
    insoles.right.unplug()
    expect(phone.headline).to_have_text("No connection to the right insole")
    phone.go_to("Now")
    expect(phone.page.locator(".troubles")).to_contain_text("The right insole is not connected.")
    phone.look("one-insole-lost")
    wait_until(
        lambda: sum(each.get("foot") == "left" and each.get("usable", False) for each in daemon.events) > 11
    )
    assert household.enrolments() == {}
    insoles.right.plug()
    expect(phone.headline).to_have_text("✓ Ana is enrolled")
    assert "foot" not in api(daemon, "GET", "enrolments/current")[1]["result"]


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_the_end_of_the_daemon_stays_in_view_and_is_not_blamed_on_the_walk(household, phone, end):
    household.add_pair("ana")
    household.enrol("Bo", "bo", *"abcdefgh")
    household.start()
    phone.open(household)
    phone.enrol("Ana")
    phone.await_step(2)
    texts = phone.record("#enrolment")
    household.kill() if end == "kill" else household.daemon.stop()
    expect(phone.connection).to_contain_text("The gateway does not answer.")
    expect(phone.card).not_to_contain_text("of 10")
    expect(phone.card).not_to_contain_text("straight")
    phone.look(f"daemon-{end}")
    phone.page.mouse.wheel(0, 2000)
    wait_until(lambda: phone.page.evaluate("scrollY") > 100)
    expect(phone.connection).to_be_in_viewport(ratio=1)
    household.start()
    expect(phone.connection).to_be_empty()
    assert not any("Too few steps" in text for text in texts())
    if end == "kill":  # after a stop, the page may have heard of it in time
        expect(phone.headline).to_have_text("The gateway was restarted")
        expect(phone.headline).to_be_in_viewport(ratio=1)
        phone.look("broken-off")
        phone.press("Close")
        expect(phone.card).to_be_hidden()
    assert household.counts() == {"Bo": 8}


def test_a_walk_that_cannot_be_saved_is_kept_until_it_can(household, phone):
    household.add_pair("ana")
    household.enrol("Bo", "bo")
    daemon = household.start()
    phone.open(household)
    phone.enrol("Ana")
    phone.await_step(1)
    daemon.limit_files_to(1)
    expect(phone.headline).to_have_text("Not saved yet")
    expect(phone.card).to_contain_text("card may be full")
    phone.look("full-card")
    daemon.limit_files_to(None)
    phone.press("Try again")
    expect(phone.headline).to_have_text("✓ Ana is enrolled")


def test_a_change_that_does_not_get_through_says_so_and_keeps_what_was_typed(household, phone):
    household.add_pair("ana")
    household.enrol("Ana", "ana")
    household.start()
    phone.open(household)
    phone.go_to("People")
    phone.press("Rename")
    phone.dialog.get_by_label("New name").fill("Anna")
    phone.set_offline(True)
    phone.press("Rename")
    expect(phone.dialog.get_by_role("alert")).to_contain_text("The gateway does not answer.")
    phone.look("dialog-offline")
    phone.set_offline(False)
    phone.press("Rename")
    expect(phone.person("Anna")).to_be_visible()

    with closing(sqlite3.connect(household.home / "store.sqlite")) as store:
        store.execute("DROP TABLE former_names")
    phone.go_to("Now")
    expect(phone.page.locator("#attention")).to_contain_text("cannot read its list of people")
    expect(phone.page.get_by_text("Nobody is enrolled").filter(visible=True)).to_have_count(0)
    phone.look("store-damaged")
