"""A clinician's whole job: read an upload, compare it with the previous ECG, review a result."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from ecgcodecs import ArraySamples, Device, Lead, Measurements, Record
from ecgcodecs.synthetic import synthetic_ecg
from tests.browser.site import JOB_MS, MARKUP, check_page, press
from tests.browser.steps import pick, reach_ecg
from tests.service.recordings import cart_files

pytestmark = pytest.mark.browser

LAPTOP = {"viewport": {"width": 1366, "height": 768}}
# For A's pen and B's, the points of their lines in pixels, as the overlay last drew them.
NOTE_LINES = """canvas => {
  const pen = canvas.getContext("2d"), lineTo = pen.lineTo.bind(pen);
  const lines = { 1.4: [], 3.6: [] };
  pen.lineTo = (x, y) => { lines[pen.lineWidth.toFixed(1)]?.push([x, y]); lineTo(x, y); };
  canvas.closest("section").querySelector("select").dispatchEvent(new Event("change"));
  pen.lineTo = lineTo;
  return [lines[1.4], lines[3.6]];
}"""


def from_another_cart(lead):
    """The same heart 0.3 s later, at half the rate, another gain, and 0.4 mV higher."""
    millivolts = lead.read_physical(0, len(lead))[round(0.3 * lead.rate) :: 2] + 0.4
    samples = ArraySamples(np.rint(millivolts * 400).astype(int))
    return Lead(lead.name, lead.rate / 2, samples, gain=400, bits=16)


def saved(files, folder):
    folder.mkdir()
    ((name, data),) = files.items()
    (folder / name).write_bytes(data)
    return folder / name


def test_an_ecg_is_read_compared_with_the_previous_one_and_its_result_reviewed(team, tmp_path):
    ecg = synthetic_ecg(seconds=10, rate=500, leads=12)
    leads = {lead.name: lead for lead in ecg.leads}
    earlier = Record(tuple(from_another_cart(leads[name]) for name in ("V2", "II")))
    said = {"statements": ("Normal ECG",), "measurements": Measurements(qrs_ms=88)}
    files = cart_files(earlier, family=MARKUP, taken="2021-06-01T09:00", **said)
    doubtful = team.encode(saved(files, tmp_path / "earlier"), target="rms=150")
    said = {"statements": ("Acute MI", MARKUP), "measurements": Measurements(qrs_ms=132)}
    files = cart_files(replace(ecg, name="new"), family=MARKUP, device=Device(model="Cart"), **said)

    with team.visit(timezone_id="Asia/Tokyo", **LAPTOP) as page:
        page.goto("/")
        pick(page, saved(files, tmp_path / "later"))
        press(page, "Compress")
        reach_ecg(page)
        for text in f"{MARKUP}, Test", "5 Mar 2024, 10:15:00", "Cart", "Acute MI", "132", "Print":
            expect(page.locator("#ecg").get_by_text(text, exact=True)).to_be_in_viewport(ratio=1)
        expect(page.locator("canvas")).to_be_in_viewport(ratio=0.8)
        expect(page.get_by_label("Leads")).to_have_value("standard")
        check_page(page)

        page.get_by_role("link", name="Compare with previous").click()
        expect(page.locator("[aria-busy=false]")).to_have_count(3, timeout=JOB_MS)
        expect(page.get_by_role("row", name="QRS").get_by_role("cell")).to_have_text(["132", "88"])
        expect(page.locator(".statements li")).to_have_text(["Acute MI", MARKUP, "Normal ECG"])
        expect(page.locator("#whose")).to_have_count(0)
        a, b = map(np.array, page.locator("[data-overlay] canvas").evaluate(NOTE_LINES))
        assert len(a) == pytest.approx(6 * len(b), rel=0.05)
        # Every point of B lies within a millimetre of A, although none of their samples do.
        assert np.ptp(b[:, 1]) > 40
        assert np.linalg.norm(b[:, None] - a, axis=2).min(axis=1).max() < 96 / 25.4
        chosen = page.locator("[data-beat=B] output")
        first = chosen.inner_text()
        press(page, "Later beat of B")
        expect(chosen).not_to_have_text(first)
        check_page(page)

        page.goto("/dashboard")
        page.locator(f"#review a[href$='{doubtful['result']}']").click()
        page.get_by_label("Note").fill(MARKUP)
        press(page, "Mark as looked at")
        expect(page.locator("#review")).to_contain_text(MARKUP)
        page.goto("/dashboard")
        expect(page.locator("#review")).to_contain_text("No result needs a look.")
