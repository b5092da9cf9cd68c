"""Mending and erasing a patient, by clicks alone."""

from playwright.sync_api import expect

from tests.browser.site import MARKUP, check_page, press
from tests.service.recordings import patient_files


def confirm(page, name):
    page.get_by_role("main").get_by_role("button", name=name, exact=True).first.click()
    page.get_by_role("dialog").get_by_role("button", name=name).click()


def choose(page, words, verb):
    page.get_by_label("Identifier or name").fill(words)
    press(page, "Find")
    page.get_by_role("radio").first.check()
    check_page(page)
    press(page, verb)


def test_an_admin_moves_settles_merges_and_erases(team):
    def add(*details):
        files = [("files", file) for file in patient_files(*details).items()]
        return team.api("POST", "encode", files=files).json()["record"]

    add("T-1", "Test,Anna", "1960-01-02", "2020-01-01T10:00")
    add("T-1", "Tset,Anna", "1960-01-02", "2021-01-01T10:00")
    add("T-2", MARKUP, None, "2022-01-01T10:00")
    unknown = add("9999", "", None, "2019-01-01T10:00")
    with team.visit() as page:
        page.goto(f"/records/{unknown}/correct")
        choose(page, "test anna", "Move it to this patient")
        expect(page.locator("#ecgs-title")).to_have_text("2 ECGs")
        check_page(page)
        confirm(page, "Same person, and this page is right")
        expect(page.locator("#ecgs-title")).to_have_text("3 ECGs")
        page.get_by_role("link", name="Merge…").click()
        choose(page, "T-2", "Merge into this patient")
        expect(page.locator("#ecgs-title")).to_have_text("4 ECGs")
        confirm(page, "Undo the merge")
        expect(page.locator("#ecgs-title")).to_have_text("1 ECG")
        page.get_by_role("link", name="Erase…").click()
        expect(page.locator("#going-title")).to_contain_text("1 ECG, 1 result")
        check_page(page)
        confirm(page, "Erase for good")
        expect(page.get_by_role("heading", level=1)).to_have_text("The patient is erased")
    assert len(team.api("GET", "records").json()["results"]) == 3
