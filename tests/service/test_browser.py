"""Chromium against a real `ecgservice serve`: web server, worker and database."""

import re
import shutil
import zipfile
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect, sync_playwright

import ecgcodecs
from ecgcodecs.synthetic import synthetic_ecg
from tests.needs import public_data, require
from tests.service.running import Service

PASSWORD = "quiet-harbour-lantern"
MARKUP = "<img src=x onerror=alert(1)>"
JOB_MS = 120_000
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}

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


class Site:
    def __init__(self, browser, service):
        self.browser, self.service, self.login = browser, service, None

    @contextmanager
    def visit(self, **device):
        """A page that must end with no console error, dialog or request to another host."""
        url, faults = self.service.url, []
        context = self.browser.new_context(base_url=url, storage_state=self.login, **device)
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        context.on("request", lambda r: r.url.startswith(f"{url}/") or faults.append(r.url))
        try:
            yield page
        finally:
            context.close()
        assert faults == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A new server, whose first account is made from the link that it printed."""
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    require(chromium, "needs Chromium on PATH")
    with Service(tmp_path_factory.mktemp("browser")) as service, sync_playwright() as playwright:
        site = Site(playwright.chromium.launch(executable_path=chromium), service)
        with site.visit() as page:
            page.goto(service.setup_link)
            page.get_by_label("User name").fill("tester")
            page.get_by_label("Password", exact=True).fill(PASSWORD)
            page.get_by_label("Repeat the password").fill(PASSWORD)
            page.get_by_role("button", name="Create account").click()
            expect(page.get_by_role("heading", name="Compress a recording")).to_be_visible()
            site.login = page.context.storage_state()
        yield site


@pytest.fixture
def page(site):
    with site.visit() as page:
        page.goto("/")
        yield page


@pytest.fixture
def small(tmp_path):
    """A header and its signal file."""
    files = ecgcodecs.export(synthetic_ecg(seconds=20, leads=2), tmp_path / "small", "wfdb").files
    return sorted(files, key=lambda path: path.suffix != ".hea")


def pick(page, *files):
    page.locator("input[type=file]").set_input_files(files)


def choose_advanced(page, codec, target, value):
    page.get_by_role("radio", name="Advanced").check()
    page.get_by_label("Codec", exact=True).select_option(codec)
    page.get_by_label("Target", exact=True).select_option(target)
    page.get_by_role("textbox", name="Value").fill(value)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def reach_result(page):
    page.wait_for_url(re.compile("/results/"), timeout=JOB_MS)
    settle(page)


def settle(page):
    expect(page.locator("[data-viewer]")).to_have_attribute("aria-busy", "false", timeout=JOB_MS)


def download(page, link, folder):
    with page.expect_download(timeout=JOB_MS) as started:
        page.get_by_role("link", name=link).click()
    with zipfile.ZipFile(started.value.path()) as bundle:
        bundle.extractall(folder)
    return folder


def window_after(page, action):
    """The last window that the viewer asks for because of `action`, in seconds."""
    asked = []

    def note(request):
        asked.append(parse_qs(urlsplit(request.url).query))

    page.on("request", note)
    with page.expect_request(re.compile("/waveform")):
        action()
    settle(page)
    page.remove_listener("request", note)
    return float(asked[-1]["start"][0]), float(asked[-1]["end"][0])


def test_a_real_record_is_compressed_shown_and_given_back(page, tmp_path):
    files = [public_data("mitdb/100.hea"), public_data("mitdb/100.dat")]
    pick(page, *files)
    choose_advanced(page, "jpeg2000", "ratio", "24")
    press(page, "Compress")
    reach_result(page)

    assert min(page.locator("canvas").evaluate(INK)) > 0.5
    ratio = page.locator("dt:text-is('Ratio') + dd").inner_text()
    assert 24 <= float(ratio.split(":")[0]) < 24 / 0.97
    decoded = wfdb.rdrecord(download(page, "Decoded as WFDB", tmp_path / "lossy") / "100")
    original = wfdb.rdrecord(files[0].with_suffix(""))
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

    page.get_by_text("Compress this recording again").click()
    expect(page.get_by_role("textbox", name="Value")).to_have_value("24")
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


def test_the_sample_is_labelled_and_moves_by_keys_mouse_and_touch(site, page):
    press(page, "Try the synthetic sample")
    reach_result(page)
    expect(page.get_by_text("Synthetic, from no person")).to_be_visible()
    paper = page.get_by_role("application", name="ECG traces")
    pixels_per_s = 25 * 96 / 25.4
    span = paper.evaluate("paper => paper.clientWidth") / pixels_per_s - 0.4

    def key(name):
        return window_after(page, lambda: paper.press(name))

    assert key("ArrowRight") == pytest.approx((1, 1 + span))
    assert key("End") == pytest.approx((60 - span, 60))
    assert key("Home") == pytest.approx((0, span))
    assert key("+") == pytest.approx((span / 4, 3 * span / 4))
    key("-")

    def drag():
        paper.hover(position={"x": 500, "y": 100})
        page.mouse.down()
        paper.hover(position={"x": 200, "y": 100})
        page.mouse.up()

    assert window_after(page, drag)[0] == pytest.approx(300 / pixels_per_s)
    page.get_by_label("Go to time").fill("0:42")
    assert window_after(page, lambda: press(page, "Go"))[0] == 42
    speed = page.get_by_label("Speed")
    assert window_after(page, lambda: speed.select_option(label="Whole record")) == pytest.approx(
        (0, 60)
    )

    with site.visit(**PHONE) as phone:
        phone.goto(page.url)
        settle(phone)
        assert phone.evaluate("document.documentElement.scrollWidth") == 390
        phone.locator("canvas").evaluate("canvas => canvas.scrollIntoView()")
        touch = phone.context.new_cdp_session(phone)

        def swipe():
            for kind, x in ("Start", 300), ("Move", 200), ("Move", 100), ("End", 100):
                event = {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": 300}]}
                touch.send("Input.dispatchTouchEvent", event)

        assert window_after(phone, swipe)[0] == pytest.approx(200 / pixels_per_s)


def test_a_refused_upload_names_the_cause_and_keeps_what_was_entered(page, small):
    header, signal = small
    pick(page, header)
    expect(page.get_by_role("alert")).to_contain_text(f"{header.name} needs {signal.name}")
    pick(page, signal)
    expect(page.get_by_role("alert")).to_have_count(0)

    page.get_by_role("radio", name="Smallest within").check()
    page.get_by_role("textbox", name="At most").fill("ten")
    press(page, "Compress")
    expect(page.get_by_role("alert")).to_contain_text("needs a number")
    expect(page.get_by_role("list", name="Chosen files").get_by_role("listitem")).to_have_count(2)

    choose_advanced(page, "jpeg2000", "ratio", "100000")
    press(page, "Compress")
    expect(page.get_by_text("This recording was not compressed")).to_be_visible(timeout=JOB_MS)
    expect(page.get_by_role("textbox", name="Value")).to_have_value("100000")
    page.get_by_role("button", name="Use the nearest target").click()
    reach_result(page)


def test_dropped_names_stay_text(page, small):
    header, signal = small
    lines = header.read_text().splitlines()
    lines[1] = " ".join([*lines[1].split()[:8], MARKUP])
    dropped = {f"{MARKUP}.hea": "\n".join(lines).encode(), signal.name: signal.read_bytes()}
    transfer = page.evaluate_handle(
        """files => {
          const transfer = new DataTransfer();
          for (const [name, bytes] of files) {
            transfer.items.add(new File([new Uint8Array(bytes)], name));
          }
          return transfer;
        }""",
        [[name, list(data)] for name, data in dropped.items()],
    )
    page.dispatch_event(".dropzone", "drop", {"dataTransfer": transfer})
    expect(page.get_by_role("list", name="Chosen files")).to_contain_text(MARKUP)
    press(page, "Compress")
    reach_result(page)
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.get_by_role("rowheader", name=MARKUP).first).to_be_visible()
    page.get_by_role("link", name="Results").click()
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()


def test_a_bare_table_is_asked_about_and_exported_with_its_notes(page, tmp_path):
    (tmp_path / "bare.csv").write_text("".join(f"{n * n % 97}\n" for n in range(2000)))
    (tmp_path / "LICENSE.txt").write_text("Use it.")
    pick(page, tmp_path / "bare.csv", tmp_path / "LICENSE.txt")
    expect(page.get_by_label("Sampling rate")).to_be_hidden()
    press(page, "Compress")
    page.get_by_label("Sampling rate").fill("130")
    page.get_by_label("Unit", exact=True).fill("µV")
    press(page, "Compress")
    reach_result(page)
    expect(page.locator("[data-skipped]")).to_contain_text("LICENSE.txt")

    page.get_by_text("Decode a time range").click()
    page.get_by_label("To (s)").fill("2")
    page.get_by_label("Leave out patient identifiers").check()
    decoded = wfdb.rdrecord(download(page, "Decoded as WFDB", tmp_path / "out") / "record")
    assert (decoded.fs, decoded.sig_len) == (130, 260)
    expect(page.locator("[data-notes]")).to_contain_text("were left out")


def test_a_reason_moves_the_viewer_and_the_report_downloads(page, tmp_path):
    pick(page, *ecgcodecs.export(synthetic_ecg(seconds=60, leads=2), tmp_path, "wfdb").files)
    choose_advanced(page, "transform", "rms", "60")
    press(page, "Compress")
    reach_result(page)
    expect(page.get_by_role("rowheader", name="QRS duration (ms)")).to_be_visible()

    link = page.locator("[data-verdict] a[data-time]").first
    time_s = float(link.get_attribute("data-time"))
    position = page.get_by_label("Position in the record")
    position.press("End" if time_s < 30 else "Home")
    link.click()
    assert 0 <= time_s - float(position.input_value()) < 12
    expect(page.locator("canvas")).to_be_in_viewport()

    for kind, start in ("PDF", b"%PDF"), ("CSV", b"\xef\xbb\xbfsection,"):
        with page.expect_download() as download:
            page.get_by_role("link", name=f"Report ({kind})").click()
        assert download.value.path().read_bytes().startswith(start)
