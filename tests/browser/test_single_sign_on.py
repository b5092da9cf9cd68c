"""From a health record's page, through a real provider, to the ECG."""

import time

import pytest
from playwright.sync_api import expect

from ecgservice.accounts import services
from tests.browser.site import check_page, chromium, press
from tests.browser.steps import settle
from tests.service.conftest import Caller
from tests.service.identity_provider import identity_provider
from tests.service.recordings import wfdb_files

pytestmark = pytest.mark.browser


def test_a_link_and_a_frame_lead_to_the_ecg(live_server, settings, tmp_path):
    services.enrol("head", "clinic")  # The doctor's first team, which is not the recording's.
    record = Caller("cart", "ward").encode(wfdb_files("100", seconds=4))["record"]
    ecg = f"{live_server.url}/records/{record}"

    def authorize(page):
        page.locator("[name=sub]").fill("s1")
        press(page, "Authorize")

    with identity_provider(tmp_path, live_server.url) as provider, chromium() as browser:
        provider.pages["/chart"] = (
            f'<a href="{ecg}">ECG</a><iframe src="{ecg}" width="1100"></iframe>'
        )
        other_site, same_site = provider.url, provider.url.replace("127.0.0.1", "localhost")
        settings.FRAME_ORIGINS = [other_site, same_site]
        settings.OIDC = provider.service_settings()
        provider.describe("s1", preferred_username="ada", groups=["doctors"])
        context = browser.new_context()
        page = context.new_page()
        frame = page.frame_locator("iframe")

        page.goto(f"{other_site}/chart")
        page.get_by_role("link", name="ECG").click()
        page.wait_for_url(f"{live_server.url}/login?next=/records/{record}")
        check_page(page)
        page.get_by_role("link", name="Use single sign-on").click()
        provider.sign_anew(exp=int(time.time()) - 600)
        authorize(page)
        expect(page.get_by_role("heading")).to_have_text("Single sign-on did not work")
        provider.spoilers.clear()
        page.get_by_role("link", name="Try again").click()
        authorize(page)
        page.wait_for_url(ecg)
        settle(page)
        expect(page.get_by_text("You have switched")).to_contain_text("team, ward.")

        page.goto(f"{same_site}/chart")
        settle(frame)
        with page.expect_popup() as opened:
            frame.get_by_role("link", name="Recordings").first.click()
        opened.value.wait_for_url("**/recordings")

        page.goto(f"{other_site}/chart")
        expect(frame.get_by_role("heading")).to_have_text("Open this ECG in its own window")
        context.clear_cookies()
        settings.PASSWORDS = False
        with page.expect_popup() as opened:
            frame.get_by_role("link", name="Open the ECG").click()
        authorize(opened.value)
        opened.value.wait_for_url(ecg)
        settle(opened.value)

        settings.FRAME_ORIGINS = [other_site]
        with page.expect_console_message(lambda line: "frame-ancestors" in line.text):
            page.goto(f"{same_site}/chart")
