import json
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import ecgcodecs
from ecgcodecs import Annotation, AnnotationSet, ArraySamples, Gap, Lead, Record
from tests.browser.site import FORMULA, MARKUP, PHONE, check_page, press
from tests.browser.steps import settle
from tests.needs import public_data

pytestmark = pytest.mark.browser

PX_PER_MM = 96 / 25.4
PX_PER_S = 25 * PX_PER_MM
DESKTOP = {"viewport": {"width": 1280, "height": 1100}}
NOTE_WORDS = """() => {
  const canvas = document.querySelector("canvas"), pen = canvas.getContext("2d");
  const fillText = pen.fillText.bind(pen);
  pen.fillText = (words, x, y) => {
    if (!window.drawing) window.words = [];
    window.drawing = true;
    queueMicrotask(() => { window.drawing = false; });
    window.words.push(words);
    fillText(words, x, y);
  };
  canvas.dispatchEvent(new Event("change", { bubbles: true }));
}"""
DARK_ROWS = """([left, width]) => {
  const canvas = document.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(left, 0, width, canvas.height);
  const rows = new Set();
  for (let at = 0; at < data.length; at += 4) {
    if (data[at + 3] > 250 && Math.max(...data.slice(at, at + 3)) < 130 && data[at] < 70) {
      rows.add(Math.floor(at / 4 / width));
    }
  }
  return [...rows];
}"""


class Viewer:
    def __init__(self, page, address):
        self.page, self.paper = page, page.get_by_role("application", name="ECG traces")
        self.reading = page.get_by_label("Caliper reading")
        page.goto(address)
        settle(page)
        page.evaluate(NOTE_WORDS)

    def rest(self):
        self.page.evaluate("new Promise(f => requestAnimationFrame(() => setTimeout(f)))")
        settle(self.page)

    @property
    def start(self):
        self.rest()
        return float(self.page.get_by_label("Position in the record").input_value())

    @property
    def words(self):
        """Those on the paper, in the order of drawing."""
        self.rest()
        return self.page.evaluate("words")

    def start_after(self, key):
        self.paper.press(key)
        return self.start

    def go_to(self, time):
        self.page.get_by_label("Go to time").fill(time)
        self.page.keyboard.press("Enter")
        return self.start

    def heights_mm(self, left_px, width_px):
        """Where the decoded traces have left ink in these columns, from the paper's top."""
        self.rest()
        return np.array(self.page.evaluate(DARK_ROWS, [left_px, width_px])) / PX_PER_MM

    def point(self, seconds, down_mm):
        """On the screen; `seconds` count from the left edge of the traces."""
        box = self.page.locator("[data-viewer] canvas").bounding_box()
        return box["x"] + 10 * PX_PER_MM + seconds * PX_PER_S, box["y"] + down_mm * PX_PER_MM

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def swipe(self, *moments):
        """Each moment lists the fingers' points."""
        touch = self.page.context.new_cdp_session(self.page)
        kinds = ["Start"] + ["Move"] * (len(moments) - 1) + ["End"]
        for kind, fingers in zip(kinds, [*moments, []], strict=True):
            points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(fingers)]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})


def store(team, record, folder, **fields):
    job = team.encode(*ecgcodecs.export(record, folder, "wfdb").files, **fields)
    return f"/results/{job['result']}"


def test_twelve_leads_in_any_order_get_the_standard_layout(team, tmp_path):
    record = ecgcodecs.read(public_data("ptbxl/00001_hr.hea"))
    leads = [replace(lead, name=f"Lead {lead.name.lower()}") for lead in reversed(record.leads)]
    address = store(team, Record(tuple(leads)), tmp_path, target="rms=40")
    with team.visit(**DESKTOP) as page:
        viewer = Viewer(page, address)

        def names():
            return " ".join(words[5:] for words in viewer.words if words.startswith("Lead "))

        assert names() == "i avr v1 v4 ii avl v2 v5 iii avf v3 v6 ii"
        assert all(9 <= viewer.words.count(wave) <= 11 for wave in ("P", "QRS", "T"))
        page.locator("[data-viewer] summary").press("Enter")
        check_page(page)
        page.get_by_label("Wave boundaries").uncheck()
        assert "QRS" not in viewer.words
        page.keyboard.press("Escape")
        expect(page.locator("[name=gain]")).to_be_hidden()

        figures = team.api("GET", f"{address[1:]}/report").json()["leads"]
        worst = max(figures, key=lambda lead: lead["max_uv"])
        page.get_by_role("button", name=f"Largest error, {worst['max_uv']:.0f} µV").click()
        assert names() == worst["name"][5:]
        page.evaluate("location.hash = 't=5&lead=1'")
        assert names() == "v5"
        page.locator("[data-verdict] a[data-time]").first.click()
        expect(viewer.paper).to_be_in_viewport()


@pytest.fixture
def pulses():
    """Five minutes with a pulse of 1 mV every 0.8 s, and one sample of 4 mV at 200.2 s."""
    digital = np.zeros(75_000, dtype=int)
    digital[::200] = 200
    digital[50_050] = 800
    digital[1250:1750] = -32768
    lead = Lead(MARKUP, 250, ArraySamples(digital), gain=200, bits=16, invalid_code=-32768)
    marks = AnnotationSet("atr", 250, (Annotation(400, "V", FORMULA),))
    return Record((lead,), gaps=(Gap(8.4, 12),), annotations=(marks,))


def test_moving_measuring_and_zooming_by_mouse_keys_and_touch(team, pulses, tmp_path):
    address = store(team, pulses, tmp_path)
    with team.visit(refused=[503], **DESKTOP) as page:
        viewer = Viewer(page, address)
        assert {MARKUP, f"V {FORMULA}", "Gap of 12 s", "invalid samples"} <= set(viewer.words)
        span = viewer.paper.evaluate("paper => paper.clientWidth") / PX_PER_S - 0.4
        assert viewer.start_after("ArrowRight") == 1
        assert viewer.start_after("End") == pytest.approx(300 - span)
        assert viewer.start_after("Home") == 0
        assert viewer.start_after("+") == pytest.approx(span / 4)
        viewer.paper.press("-")
        viewer.drag(viewer.point(4, 30), viewer.point(1, 30))
        assert viewer.start == pytest.approx(3, abs=0.02)

        assert viewer.go_to("0:40") == 40
        expect(page.locator("[data-try-link]")).to_have_attribute("href", re.compile("start=40$"))
        ink = viewer.heights_mm(round(10 * PX_PER_MM + 1.5 * PX_PER_S), 20)
        top, zero = ink[ink > 20].min(), ink.max()
        assert zero - top == pytest.approx(10, abs=0.7)

        viewer.paper.press("c")
        viewer.rest()
        expect(viewer.reading).to_have_text("Drag across a trace, or move a leg, to measure.")
        viewer.drag(viewer.point(3.2, top), viewer.point(3.22, zero))
        expect(viewer.reading).to_contain_text("−1.000 mV")
        viewer.drag(viewer.point(1.61, top), viewer.point(2.39, top))
        expect(viewer.reading).to_contain_text(f"{MARKUP}: 800 ms · 75 beats a minute · +0.000 mV")
        page.get_by_role("slider", name="Caliper 2").press("Shift+ArrowRight")
        expect(viewer.reading).to_contain_text("840 ms · 71 beats a minute · −1.000 mV")
        check_page(page)
        page.get_by_label("Speed").select_option(label="Whole record")
        viewer.rest()
        expect(viewer.reading).to_contain_text("840 ms · 71 beats a minute · −1.000 mV")
        viewer.paper.press("Escape")
        expect(viewer.reading).to_be_hidden()
        ink = viewer.heights_mm(round(10 * PX_PER_MM + span * PX_PER_S * 200.2 / 300) - 3, 6)
        assert np.ptp(ink) == pytest.approx(40, abs=1)

        # With the server gone, the next screen is already there; further on, the picture stays.
        page.get_by_label("Speed").select_option("25")
        viewer.rest()
        viewer.go_to("2:00")
        page.route("**/waveform?*", lambda route: route.fulfill(status=503))
        viewer.paper.press("PageDown")
        assert "2:20" in viewer.words
        viewer.go_to("4:00")
        assert "2:20" in viewer.words
        expect(page.locator("[data-viewer] [role=alert]")).to_contain_text("could not be loaded")
        page.unroute("**/waveform?*")
        press(page, "Try again")
        assert "4:00" in viewer.words
        expect(viewer.paper).to_be_focused()
        expect(page.locator("[data-viewer] [role=alert]")).to_be_hidden()

    with team.visit(**PHONE) as page:
        viewer = Viewer(page, f"{address}#t=200.2")
        expect(viewer.paper).to_be_in_viewport()
        start = viewer.start
        assert 198 < start < 199
        viewer.swipe(*([viewer.point(seconds, 30)] for seconds in (2.5, 1.5, 0.5)))
        assert viewer.start == pytest.approx(start + 2, abs=0.02)
        press(page, "Calipers")
        viewer.rest()
        viewer.swipe(*([viewer.point(seconds, 16)] for seconds in (0.5, 1, 1.5)))
        expect(viewer.reading).to_contain_text(re.compile("(99.|100.) ms · 60 beats"))
        viewer.swipe(*([viewer.point(2.2 - s, 30), viewer.point(2.2 + s, 30)] for s in (0.3, 0.5)))
        expect(page.get_by_label("Speed")).to_have_value("50")


def test_a_filter_that_removes_an_offset_leaves_the_trace_on_the_paper(team, tmp_path):
    record = ecgcodecs.read(public_data("ptbxl/00001_hr.hea")).select(["II"])
    raised = record.with_samples([ArraySamples(record.leads[0].digital + 25_000)])
    options = json.dumps({"reference": "filtered"})
    address = store(team, raised, tmp_path, target="prd=5", codec="realtime", options=options)
    with team.visit(**DESKTOP) as page:
        viewer = Viewer(page, f"{address}?start=0")
        assert "II (decoded moved 25 mV up)" in viewer.words
        assert 3 < np.ptp(viewer.heights_mm(400, 200)[1:]) < 30
        assert all(len(viewer.heights_mm(left, 20)) for left in range(300, 900, 100))
