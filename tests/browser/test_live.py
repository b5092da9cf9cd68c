import re

import pytest
from playwright.sync_api import expect

from tests.browser.site import FORMULA, JOB_MS, MARKUP, check_page, press
from tests.needs import public_data
from tests.service.recordings import LIVE, live_samples

pytestmark = pytest.mark.browser

TRACES = "document.querySelector('.live-paper canvas + canvas').toDataURL()"


def expect_phase(page, label):
    expect(page.locator("[data-phase]")).to_have_text(label, use_inner_text=True, timeout=JOB_MS)


def figure(page, name):
    return page.locator(f"[data-measure={name}] [data-figure]")


def pictures_in(page, frames, enough=2):
    """How many different ones the traces show, counting no further than `enough`."""
    script = f"""async ([frames, enough]) => {{
        const seen = new Set();
        for (; frames && seen.size < enough; frames--) {{
            seen.add({TRACES});
            await new Promise(requestAnimationFrame);
        }}
        return seen.size;
    }}"""
    return page.evaluate(script, [frames, enough])


def test_replaying_a_record_by_keyboard_until_it_is_kept(team):
    record = team.encode(public_data("ludb/1.hea"), public_data("ludb/1.dat"))["record"]
    with team.visit() as page:
        page.goto(f"/live?record={record}")
        expect(page.get_by_text("No stream yet")).to_be_visible()
        page.get_by_role("searchbox").fill("nobody")
        expect(page.get_by_text("No recording has that name.")).to_be_visible()
        page.get_by_role("searchbox").fill("1")
        expect(page.get_by_role("radio")).to_be_checked()
        page.get_by_label("Codec").select_option("realtime")
        page.get_by_label("Speed").select_option("8")
        page.get_by_label("Start at").fill("1:00")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("Start before the record's end")
        check_page(page)
        page.get_by_label("Start at").fill("")
        page.keyboard.press("Enter")

        expect(figure(page, "rate")).to_have_text(re.compile(r"\d bit/s"), timeout=JOB_MS)
        page.reload()
        expect_phase(page, "Played")
        assert 10 < float(figure(page, "error").inner_text().removesuffix(" µV")) <= 20
        expect(page.locator("[data-position]")).to_have_text("0:10", timeout=JOB_MS)
        page.get_by_role("button", name="Keep as a recording").press("Enter")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Open the recording").press("Enter", timeout=JOB_MS)
        page.wait_for_url("**/records/*", wait_until="commit", timeout=JOB_MS)
    kept, _ = team.api("GET", "records").json()["results"]
    assert (kept["name"], kept["duration_s"]) == ("1 (replay)", 10)


def test_watching_a_device_through_a_lost_connection_until_it_is_discarded(team):
    leads = [{"name": name, "gain": 200} for name in (MARKUP, FORMULA)]
    stream = team.api("POST", "streams", json=LIVE | {"name": MARKUP, "leads": leads}).json()["id"]
    samples = live_samples(seconds=8).tolist()

    def post(number):
        team.api("POST", f"streams/{stream}/blocks", json={"number": number, "samples": samples})

    with team.visit("viewer", refused=[404, 503]) as page, team.visit(refused=[404]) as admin:
        page.goto("/live")
        expect(page.get_by_role("button", name="Start the replay")).to_have_count(0)
        page.get_by_role("link", name=MARKUP).click()
        expect_phase(page, "Waiting")
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        expect(page.get_by_label(FORMULA)).to_be_checked()
        post(0)
        assert pictures_in(page, frames=1000, enough=4) == 4
        expect(figure(page, "error")).to_have_text("None")
        expect(page.locator("main").get_by_role("button")).to_have_text(["Pause"])

        page.get_by_role("button", name="Pause").press("Space")
        page.route("**/feed?*", lambda route: route.fulfill(status=503))
        expect_phase(page, "No connection")
        post(1)
        page.unroute("**/feed?*")
        expect(page.locator("[data-received]")).to_have_text("0:16", timeout=JOB_MS)
        assert pictures_in(page, frames=8) == 1
        check_page(page)

        page.emulate_media(reduced_motion="reduce")
        press(page, "Resume")
        expect(page.locator("[data-position]")).to_have_text("0:16")
        assert pictures_in(page, frames=8) == 1

        admin.emulate_media(reduced_motion="reduce")
        admin.goto(page.url)
        press(admin, "Discard")
        admin.get_by_role("dialog").get_by_role("button", name="Discard").click()
        expect(admin.get_by_text("No stream yet")).to_be_visible()
        expect_phase(page, "Deleted")
        expect(page.locator(".live-paper")).to_be_hidden()
