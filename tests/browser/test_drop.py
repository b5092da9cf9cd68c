from playwright.sync_api import expect

from tests.browser.site import check_page, press
from tests.browser.steps import pick, reach_ecg, reach_result


def test_an_admin_drops_an_original_that_a_doubt_had_kept(page, small):
    small[1].write_bytes(small[1].read_bytes()[:-2] + b"\x07\x00")
    keep = page.get_by_role("checkbox", name="Keep only the result")
    pick(page, *small)
    expect(keep).to_be_hidden()
    page.get_by_role("radio", name="Diagnostic").check()
    keep.check()
    press(page, "Compress")
    reach_ecg(page)
    expect(page.locator("#kept-because")).to_contain_text("checksum")
    page.get_by_role("link", name="Decide whether to drop it").click()
    check_page(page)
    page.get_by_role("checkbox", name="Reading the file gave a warning").check()
    press(page, "Drop the original for good")
    reach_ecg(page)
    expect(page.get_by_text("Original dropped")).to_be_visible()
    page.get_by_role("link", name="Download or export the result").click()
    reach_result(page)
    expect(page.get_by_text("Original (wide)")).to_have_count(0)
