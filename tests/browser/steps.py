import re
import zipfile

from playwright.sync_api import expect

from tests.browser.site import JOB_MS


def pick(page, *files):
    page.locator("input[type=file]").set_input_files(files)


def choose_advanced(page, codec, target, value):
    page.get_by_role("radio", name="Advanced").check()
    page.get_by_label("Codec", exact=True).select_option(codec)
    page.get_by_label("Target", exact=True).select_option(target)
    page.get_by_role("textbox", name="Value").fill(value)


def reach_ecg(page):
    page.wait_for_url(re.compile(r"/records/[\w-]+$"), timeout=JOB_MS)
    settle(page)


def reach_result(page):
    page.wait_for_url(re.compile("/results/"), timeout=JOB_MS)
    settle(page)


def settle(page):
    expect(page.locator("[data-viewer]")).to_have_attribute("aria-busy", "false", timeout=JOB_MS)


def download(page, link, folder):
    """Unpacks the zip behind a link, which may lie in the result's menu of formats."""
    if not page.get_by_role("link", name=link).is_visible():
        page.get_by_role("button", name="Other formats").click()
    with page.expect_download(timeout=JOB_MS) as started:
        page.get_by_role("link", name=link).click()
    with zipfile.ZipFile(started.value.path()) as bundle:
        bundle.extractall(folder)
    return folder
