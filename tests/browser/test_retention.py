"""A retention rule and a legal hold, by clicks alone."""

from playwright.sync_api import expect

from tests.browser.site import JOB_MS, MARKUP, check_page, press
from tests.browser.test_patients import confirm
from tests.service.recordings import patient_files

END_GRACE = """
from django.utils.timezone import now
from ecgservice.retention.models import Item
Item.objects.filter(rule="{}").exclude(due_at=None).update(due_at=now())
"""


def come_to_rest(page, words):
    """The page loads itself again when the rule's worker has finished."""
    resting = page.locator("main:not(:has(#counts [role=status]))")
    expect(resting).to_contain_text(words, timeout=JOB_MS)
    page.wait_for_load_state()


def test_a_rule_deletes_all_that_is_old_and_not_held(team, service):
    for name, start in ("first", "2011-02-03"), ("second", "2012-02-03"), ("reset", "2000-01-01"):
        files = patient_files(name, "Test,Anna", "1960-01-02", f"{start}T10:00", file=name)
        team.api("POST", "encode", files=[("files", file) for file in files.items()])
    with team.visit() as page:
        page.goto("/retention")
        page.get_by_role("link", name="New rule").click()
        page.get_by_label("Name").fill(MARKUP)
        page.get_by_label("Older than").fill("5")
        page.get_by_label("Unit").select_option("years")
        page.get_by_label("Counted from").select_option("acquisition")
        check_page(page)
        press(page, "Save and preview")
        expect(page.get_by_role("main")).to_contain_text("acquired more than 5 years ago: delete")
        expect(page.locator("#counts")).to_contain_text("leaves 1 alone for an unknown")
        check_page(page)
        confirm(page, "Start the rule")
        come_to_rest(page, "2 listed")
        check_page(page)
        rule = page.url

        page.get_by_role("link", name="first").click()
        expect(page.locator("[data-coming]")).to_contain_text("will delete this recording")
        page.locator("[data-coming]").get_by_role("link", name="set a legal hold").click()
        page.get_by_label("Reason").fill(MARKUP)
        press(page, "Set the hold")
        expect(page.locator("[data-hold]")).to_contain_text(MARKUP)
        expect(page.locator("#delete")).to_have_count(0)

        page.goto(rule)
        press(page, "Pause")
        service.command("shell", "--no-imports", "-c", END_GRACE.format(rule.rpartition("/")[2]))
        come_to_rest(page, "Paused")
        confirm(page, "Resume")
        come_to_rest(page, "from 1 item")
        expect(page.locator("#left")).to_contain_text("A legal hold covers it.")
        check_page(page)
        page.get_by_role("link", name="What it has done").click()
        expect(page.get_by_role("main")).to_contain_text(f"The retention rule “{MARKUP}” deleted")
        page.goto("/holds")
        check_page(page)
        confirm(page, "Lift the hold")
        expect(page.get_by_role("main")).to_contain_text("There are none.")
    left = [record["name"] for record in team.api("GET", "records").json()["results"]]
    assert sorted(left) == ["first", "reset"]
