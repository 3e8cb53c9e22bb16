"""Checking the sensors by hand, on the page."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.outputs.household import Phone
from tests.outputs.requests import api
from tests.processes import wait_until

REST = np.random.default_rng(0).normal(300, 2, (700, 2, 14))


def presses(sensors):
    """Each (foot, sensor) is pressed in its turn."""
    values = REST.copy()
    for number, (foot, sensor) in enumerate(sensors):
        values[40 * number : 40 * number + 35, foot, sensor] += 900
    return values


@pytest.fixture
def insoles(household, phone):
    insoles = household.add_pair()
    insoles.wearer.follow(REST)
    household.start()
    phone.open(household)
    return insoles


def begin(phone):
    phone.press("Check the insoles")
    headline = phone.check.locator(".headline")
    expect(headline).to_have_text("0 of 16 have answered")
    phone.page.wait_for_timeout(500)  # the sensors' rest is read first
    return headline


def test_pressed_sensors_light_up_and_a_dead_one_is_named(phone, insoles):
    headline = begin(phone)
    phone.page.wait_for_timeout(2000)
    expect(headline).to_have_text("0 of 16 have answered")  # noise is no answer
    insoles.wearer.follow(presses(each for each in np.ndindex(2, 8) if each != (1, 2)))
    wait_until(lambda: phone.check.locator("circle[fill-opacity='1']").count())
    phone.look("pressing")
    expect(headline).to_have_text("15 of 16 have answered")
    phone.press("I have pressed them all")
    expect(headline).to_have_text("1 sensor does not answer")
    expect(phone.check).to_contain_text("Sensor 3 of the right insole gave no answer.")
    phone.look("dead-sensor")


def test_a_check_outlasts_the_wifi_and_a_second_phone_s_check(household, phone, insoles, new_page):
    headline = begin(phone)
    phone.set_offline(True)
    expect(headline).to_have_text("Waiting for the gateway")
    phone.look("check-offline")
    insoles.wearer.follow(presses(np.ndindex(2, 8)))
    phone.page.wait_for_timeout(7500)
    insoles.wearer.follow(REST)
    phone.page.wait_for_timeout(3000)  # the first presses are no longer among the recent samples
    other = Phone(new_page())
    other.open(household)
    begin(other)
    phone.set_offline(False)
    expect(headline).to_have_text("16 of 16 have answered")
    other.press("Cancel")
    expect(other.check).to_be_hidden()
    phone.press("I have pressed them all")
    expect(headline).to_have_text("✓ All sensors answer")
    wait_until(lambda: api(household.daemon, "GET", "checks/current")[0] == 404)


def test_an_insole_that_is_off_is_neither_sound_nor_dead(phone, insoles):
    expect(phone.page.locator(".check")).to_be_visible()
    insoles.right.unplug()
    expect(phone.page.locator(".troubles")).to_contain_text("The right insole is not connected.")
    headline = begin(phone)
    insoles.wearer.follow(presses(np.ndindex(1, 8)))
    expect(headline).to_have_text("8 of 16 have answered")
    phone.press("I have pressed them all")
    expect(headline).to_have_text("Only the left insole was checked")
    phone.look("one-insole-checked")


def test_a_lost_link_makes_no_dead_sensors_and_a_restart_ends_the_check(household, phone, insoles):
    headline = begin(phone)
    insoles.wearer.follow(presses(np.ndindex(1, 4)))
    expect(headline).to_have_text("4 of 16 have answered")
    insoles.unplug()
    expect(headline).to_have_text("No connection to the insoles")
    insoles.wearer.follow(REST)
    insoles.plug()
    expect(headline).to_have_text("4 of 16 have answered")
    phone.press("I have pressed them all")
    expect(headline).to_have_text("The check is not complete")
    expect(phone.check.locator("circle.dead")).to_have_count(0)
    phone.look("check-incomplete")

    begin(phone)
    household.kill()
    household.start()
    expect(headline).to_have_text("The check was broken off")
