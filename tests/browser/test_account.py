import re

import pytest
import requests
from playwright.sync_api import expect

from tests.browser.site import FORMULA, MARKUP, check_page, press

pytestmark = pytest.mark.browser

FIRST, SECOND = "quiet-harbour-lantern", "seven-paper-herons"


def type_in(page, *entries):
    """Fills the fields from the focused one on, and sends the form."""
    for entry in entries[:-1]:
        page.keyboard.insert_text(entry)
        page.keyboard.press("Tab")
    page.keyboard.insert_text(entries[-1])
    with page.expect_navigation():
        page.keyboard.press("Enter")


def log_in(page, username, password):
    page.get_by_label("User name").fill("")
    type_in(page, username, password)


def copied(page):
    expect(page.get_by_role("button", name="Copy")).to_be_focused()
    page.wait_for_load_state()
    page.keyboard.press("Enter")
    expect(page.get_by_text("Copied.")).to_be_visible()
    return page.evaluate("navigator.clipboard.readText()")


def test_from_the_first_start_to_a_team_of_two(service, team):
    """One story, since the set-up link works only until somebody has a password."""
    clipboard = ["clipboard-read", "clipboard-write"]
    with team.visit(None, refused=[404], permissions=clipboard) as page:
        page.goto(service.setup_link)
        check_page(page)
        type_in(page, "founder", MARKUP, FIRST, FIRST)
        expect(page.get_by_text(f"in the archive of the team {MARKUP}")).to_be_visible()
        press(page, "Log out")
        log_in(page, "founder", "a wrong guess")
        expect(page.get_by_role("alert")).to_contain_text("password is wrong")
        check_page(page)
        log_in(page, "founder", FIRST)
        page.goto(service.setup_link)
        expect(page.get_by_text("The first account exists already")).to_be_visible()

        page.get_by_role("link", name="Account").click()
        page.get_by_role("link", name="Password").click()
        page.get_by_label("Current password").focus()
        type_in(page, FIRST, SECOND, SECOND)
        expect(page.get_by_role("status")).to_contain_text("Your password is changed")
        check_page(page)

        page.get_by_role("link", name="Members").click()
        people = page.get_by_role("list", name="Members").get_by_role("listitem")
        expect(people).to_contain_text(["The only admin"])
        page.get_by_label("User name").focus()
        type_in(page, "colleague")
        lapsed = copied(page)
        press(page, "Password link")
        expect(page).to_have_url(re.compile("/members$"))
        expect(page.locator(".secret")).not_to_have_text(lapsed)
        link = copied(page)
        check_page(page)

        with team.visit(None, refused=[403, 404]) as other:
            assert other.goto(lapsed).status == 404
            other.goto(link)
            other.get_by_label("Password", exact=True).focus()
            type_in(other, FIRST, FIRST)
            expect(other.get_by_role("heading", level=1)).to_have_text("Compress a recording")
            page.get_by_label("Role of colleague").select_option("viewer")
            press(page, "Set role")
            expect(page.get_by_role("status")).to_have_text("colleague now has the role viewer.")
            other.goto("/members")
            expect(
                other.get_by_text("This takes the role admin, and yours is viewer")
            ).to_be_visible()
            check_page(other)

            press(page, "Remove")
            page.keyboard.press("Escape")
            press(page, "Remove")
            page.get_by_role("dialog").get_by_role("button", name="Remove").click()
            expect(people).to_have_count(1)
            other.goto("/")
            expect(other.get_by_role("heading", level=1)).to_have_text("Log in")


def test_a_token_is_made_used_found_in_the_log_and_revoked(team, small):
    header, signal = small
    job = team.encode(header.rename(header.with_name(f"{MARKUP}.hea")), signal)
    with team.visit(permissions=["clipboard-read", "clipboard-write"]) as page:
        page.goto("/tokens")
        page.get_by_label("What it is for").fill(FORMULA + MARKUP)
        page.get_by_label("Access").select_option("Read only")
        press(page, "Create a token")
        headers = {"Authorization": f"Bearer {copied(page)}"}
        check_page(page)

        def status(method):
            url = f"{team.url}/api/v1/results/{job['result']}"
            return requests.request(method, url, headers=headers, timeout=60).status_code

        token = page.get_by_role("listitem").filter(has_text=FORMULA + MARKUP)
        expect(token).to_contain_text("Never used")
        assert (status("GET"), status("DELETE")) == (200, 403)
        page.reload()
        expect(page.locator(".secret")).to_have_count(0)
        expect(token).to_contain_text("Last used")

        token.get_by_role("link", name="Activity").click()
        events = page.get_by_role("list", name="Events").get_by_role("listitem")
        expect(events).to_have_text([re.compile(r"viewed\s+a result of <img")])
        page.get_by_role("link", name="Show everything").click()
        check_page(page)
        page.get_by_label("Action").select_option("Created a token")
        page.get_by_label("From").fill("2020-01-01")
        press(page, "Filter")
        expect(page).to_have_url(re.compile(r"action=create_token&since=2020-01-01&.*zone=\w"))
        expect(events).to_have_count(3)
        events.get_by_role("link", name=FORMULA).click()

        token.get_by_role("button", name="Revoke").press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(token).to_have_count(0)
        assert status("GET") == 401
