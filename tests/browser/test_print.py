"""The browser's own print of a recording's page."""

import pytest
from playwright.sync_api import expect

import ecgcodecs
from ecgcodecs import Patient, PersonName
from tests.browser.site import MARKUP, press
from tests.printed import TWELVE, assert_true_to_scale, pages_of, square_waves, text_of, traces_of

pytestmark = pytest.mark.browser


def test_the_browser_prints_the_sheets_alone_and_true_to_scale(team, tmp_path):
    record = square_waves([*TWELVE, "V7"])
    record = record.with_description(patient=Patient(identifier="T-1", name=PersonName(MARKUP)))
    job = team.encode(*ecgcodecs.export(record, tmp_path, "dicom").files)
    with team.visit("viewer", refused=[400], color_scheme="dark") as page:
        page.goto(f"/records/{job['record']}")
        for paper in "A4", "Letter":
            pdf = page.pdf(format=paper, prefer_css_page_size=True)
            twelve, _ = pages_of(pdf)
            assert_true_to_scale(twelve)
            assert "onerror=alert(1)>" in text_of(pdf)
            assert "Log out" not in text_of(pdf)

        page.get_by_text("More ways to print").click()
        page.get_by_label("Print only").fill("V9")
        press(page, "Save as PDF")
        expect(page.get_by_text("There is no lead 'V9'")).to_be_visible()
        page.get_by_label("Print only").fill("II, V7")
        page.get_by_label("Print from").fill("0:04")
        with page.expect_download() as saved:
            press(page, "Save as PDF")
        for pdf in saved.value.path().read_bytes(), page.pdf(prefer_css_page_size=True):
            (strips,) = pages_of(pdf)
            assert [len(trace) for trace in traces_of(strips)] == [300, 300]
