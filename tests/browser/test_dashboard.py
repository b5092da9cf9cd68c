"""The dashboard and its share link, in Chromium."""

import csv
import shutil

import pytest
import requests
from playwright.sync_api import expect

from tests.browser.holding import workers_held
from tests.browser.site import FORMULA, JOB_MS, MARKUP, check_page, press
from tests.needs import public_data

pytestmark = pytest.mark.browser


def test_a_team_reads_searches_exports_and_shares(team, service, tmp_path):
    header = shutil.copy(public_data("ludb/1.hea"), tmp_path / f"{MARKUP}.hea")
    sent = team.encode(header, public_data("ludb/1.dat"), external_id=FORMULA, target="max=150")
    record, lossy = sent["record"], sent["result"]
    team.encode(record=record)
    failed = team.encode(record=record, target="ratio=100000")

    with team.visit() as page:
        page.goto("/dashboard")
        expect(page.locator("#review").get_by_role("link", name=MARKUP)).to_be_visible()
        expect(page.locator("#failures")).to_contain_text(failed["error"][:40])
        expect(page.get_by_role("link", name="Share the figures")).to_be_visible()
        check_page(page)

        page.get_by_label("File name or external id").fill(FORMULA)
        page.keyboard.press("Enter")
        page.wait_for_url("**q=%3D1%2B1*#table")
        page.get_by_role("link", name="Ratio", exact=True).press("Enter")
        expect(page.locator("[aria-sort=descending]")).to_contain_text("Ratio")
        verdict = page.locator("#rows .to-result").first
        expect(verdict).to_have_attribute("href", f"/results/{lossy}")
        with page.expect_download() as download:
            page.get_by_role("link", name="Export 3 rows as CSV").click()
        with download.value.path().open(encoding="utf-8-sig", newline="") as file:
            rows = [(row["name"], row["external_id"]) for row in csv.DictReader(file)]
        assert rows == [(MARKUP, f"'{FORMULA}")] * 3

        page.locator("#codec-chart .chart-plot").press("ArrowRight")
        expect(page.locator("#codec-chart .chart-tooltip")).to_contain_text(MARKUP)
        page.keyboard.press("Enter")
        page.wait_for_url(f"**/results/{lossy}", wait_until="commit")

        page.goto("/dashboard/links")
        page.get_by_label("Who is it for?").fill(MARKUP)
        page.keyboard.press("Enter")
        link = page.locator(".secret").inner_text()
        check_page(page)
        with team.visit(role=None, refused=[404]) as outsider:
            outsider.goto(link)
            outsider.locator("#codec-chart .chart-plot").press("ArrowRight")
            expect(outsider.locator("#codec-chart .chart-tooltip")).to_contain_text("RMS error")
            secrets = "onerror", FORMULA, record, lossy
            assert [each for each in secrets if each in outsider.content()] == []
            check_page(outsider)
            press(page, "Revoke")
            page.get_by_role("dialog", name=MARKUP).get_by_role("button", name="Revoke").click()
            expect(page.get_by_text("There are none.")).to_be_visible()
            assert outsider.reload().status == 404
    assert link.rpartition("/")[2] not in service.log


def test_work_in_progress_updates_the_page_and_leaves_the_focus(team, service, small):
    with team.visit("viewer") as page:
        with workers_held(service):
            files = [("files", (path.name, path.read_bytes())) for path in small]
            requests.post(
                f"{team.url}/api/v1/encode",
                headers={"Authorization": f"Bearer {team.logins['admin']['token']}"},
                files=files,
                data={"target": "ratio=100000"},
                timeout=60,
            ).raise_for_status()
            page.goto("/dashboard")
            expect(page.locator("#progress")).to_contain_text("In progress 1")
            expect(page.get_by_role("link", name="Share the figures")).to_have_count(0)
            search = page.get_by_label("File name or external id")
            search.fill("half a wo")
        expect(page.locator("#failures")).to_contain_text("Failed 1", timeout=JOB_MS)
        expect(page.locator("#activity-chart svg").first).to_be_visible()
        expect(search).to_be_focused()
        expect(search).to_have_value("half a wo")

    with team.visit(java_script_enabled=False) as page:
        page.goto("/dashboard?outcome=failed")
        expect(page.locator("#rows tbody tr")).to_have_count(1)
        page.get_by_label("Codec", exact=True).select_option("dct")
        press(page, "Apply")
        expect(page.locator("#rows")).to_contain_text("Nothing matches")
        expect(page.get_by_label("Outcome")).to_have_value("failed")
