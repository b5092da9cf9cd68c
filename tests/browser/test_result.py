"""The pages of a result and of its recording, and trying a quality, on a real record."""

import re
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect

import ecgcodecs
from ecgservice.web.templatetags.wording import size
from tests.browser.site import MARKUP, check_page, press
from tests.browser.steps import choose_advanced, download, pick, reach_ecg, reach_result, settle
from tests.needs import public_data

pytestmark = pytest.mark.browser

# For each trace, the share of the canvas's columns that hold a pixel close to its colour.
INK = """canvas => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return ["original", "decoded", "error"].map((trace) => {
    const hex = getComputedStyle(canvas).getPropertyValue(`--trace-${trace}`);
    const rgb = hex.match(/\\w\\w/g).map((pair) => parseInt(pair, 16));
    const columns = new Set();
    for (let at = 0; at < data.length; at += 4) {
      if (data[at + 3] && rgb.every((level, i) => Math.abs(data[at + i] - level) < 45)) {
        columns.add((at / 4) % width);
      }
    }
    return columns.size / width;
  });
}"""


def mitdb_100(seconds):
    return replace(ecgcodecs.read(public_data("mitdb/100.hea")).between(0, seconds), annotations=())


def test_a_real_record_is_compressed_shown_given_back_and_deleted(page, team, tmp_path):
    # From a minute on, a ratio spends 97 % of its budget.
    files = ecgcodecs.export(mitdb_100(60), tmp_path / "sent", "wfdb").files
    pick(page, *files)
    choose_advanced(page, "jpeg2000", "ratio", "24")
    press(page, "Compress")
    reach_ecg(page)
    page.get_by_role("link", name="Compression", exact=True).click()
    reach_result(page)

    assert min(page.locator("canvas").evaluate(INK)) > 0.5
    ratio = page.locator("dt:text-is('Ratio') + dd").inner_text()
    assert 24 <= float(ratio.split(":")[0]) < 24 / 0.97
    decoded = wfdb.rdrecord(download(page, "Decoded as WFDB", tmp_path / "lossy") / "100")
    original = wfdb.rdrecord(tmp_path / "sent" / "100")
    rms_uv = 1000 * np.sqrt(np.mean((decoded.p_signal - original.p_signal) ** 2, axis=0))
    for name, error in zip(original.sig_name, rms_uv, strict=True):
        cell = (
            page.get_by_label("Table of errors")
            .get_by_role("row", name=name)
            .get_by_role("cell")
            .first
        )
        assert error > 0
        assert float(cell.inner_text()) == pytest.approx(error, abs=0.051)

    with page.expect_download() as started:
        page.get_by_role("link", name="Report (PDF)").click()
    assert started.value.path().read_bytes().startswith(b"%PDF")

    page.get_by_text("Compress this recording again").click()
    page.get_by_role("radio", name="Identical").check()
    lossy_url = page.url
    press(page, "Compress again")
    page.wait_for_url(lambda url: url != lossy_url)
    reach_result(page)
    expect(page.locator("[data-verdict] h2")).to_have_text("Identical")
    restored = download(page, "Original files", tmp_path / "lossless")
    assert {f.name: f.read_bytes() for f in restored.iterdir()} == {
        f.name: f.read_bytes() for f in files
    }

    page.get_by_role("link", name="ECG", exact=True).click()
    expect(page.locator("#made tbody a")).to_have_text(["Lossless", "Ratio ≥ 24 : 1"])
    check_page(page)
    page.get_by_role("button", name="Delete this recording").press("Enter")
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()
    page.keyboard.press("Tab")
    with page.expect_navigation(url="**/dashboard", wait_until="commit"):
        page.keyboard.press("Enter")
    assert team.api("GET", "records").json()["results"] == []


def test_the_slider_shows_the_trace_and_the_size_that_keeping_makes(team, tmp_path):
    record = mitdb_100(20)
    named = replace(record, leads=(replace(record.leads[0], name=MARKUP), record.leads[1]))
    job = team.encode(*ecgcodecs.export(named, tmp_path, "wfdb").files, ecg=[MARKUP, "V5"])
    with team.visit(refused=[503]) as page:
        page.goto(f"/records/{job['record']}/try")
        slider, shown = page.get_by_role("slider", name="Quality"), page.locator("[data-part=size]")

        def after(key):
            """The size in bytes, the typical error in µV, and the picture."""
            slider.press(key)
            settle(page)
            count, unit = shown.inner_text().split()
            error = page.locator("[data-part=typical]").inner_text().split()[0]
            picture = page.locator("canvas").evaluate("canvas => canvas.toDataURL()")
            return float(count) * {"bytes": 1, "kB": 1000}[unit], float(error), picture

        expect(slider).to_have_attribute("aria-valuetext", "Diagnostic")
        close, smallest = after("ArrowRight"), after("End")
        assert smallest[0] < close[0] / 2
        assert 9 < close[1] <= 10 < smallest[1] <= 50
        assert smallest[2] != close[2]
        slider.press("Home")
        expect(page.get_by_role("link", name="Open the kept result")).to_have_attribute(
            "href", f"/results/{job['result']}"
        )

        # The figures of another setting must not stand in for those that failed.
        page.route("**/preview?*", lambda route: route.fulfill(status=503))
        slider.press("End")
        expect(shown).to_have_text("–")
        expect(page.locator("[data-viewer] [role=alert]")).to_contain_text("could not be loaded")
        page.unroute("**/preview?*")

        page.get_by_text("Advanced").press("Enter")
        page.get_by_label("Codec").select_option("dct")
        value, keep = page.get_by_label("Value"), page.get_by_role("button", name="Keep")
        value.fill("much")
        value.press("Enter")
        expect(keep).to_be_disabled()
        value.fill("12,5")
        value.press("Enter")
        settle(page)
        assert re.search(r"target=rms%3D12\.5&codec=dct", page.url)
        promised = shown.inner_text()
        check_page(page)
        keep.press("Enter")
        reach_result(page)

    kept = team.api("GET", "results").json()["results"][0]
    assert (kept["target"], kept["codec"]) == ("rms=12.5", "dct")
    assert size(kept["bytes"]).split() == promised.split()
