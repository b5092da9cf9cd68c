import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import ecgcodecs
from tests.browser.site import FORMULA, JOB_MS, MARKUP, PHONE, check_page, press
from tests.needs import public_data

pytestmark = pytest.mark.browser

VENTRICULAR_S = 503 / 360
"""The first such beat of MIT-BIH record 119, by its annotations."""


@pytest.fixture
def files(tmp_path):
    """Half a minute of a real record, under names that must stay text."""
    record = ecgcodecs.read(public_data("mitdb/119.hea")).between(0, 30)
    names = FORMULA, MARKUP
    leads = [replace(lead, name=name) for lead, name in zip(record.leads, names, strict=True)]
    return ecgcodecs.export(replace(record, leads=leads), tmp_path, "wfdb").files


def wait_for_view(page, title):
    expect(page.get_by_role("heading", name=title)).to_be_visible(timeout=JOB_MS)
    expect(page.locator("[data-body]")).to_be_visible(timeout=JOB_MS)
    expect(page.locator("[data-detail]")).to_have_attribute("aria-busy", "false")


def place_in_viewer(page, action):
    """The time and lead that `action` opens the viewer at. The viewer itself is not loaded."""
    viewer = re.compile(r"/results/[\w-]+(#.*)?$")
    blank = {"body": "<link rel=icon href=data:,>", "content_type": "text/html"}
    page.route(viewer, lambda route: route.fulfill(**blank), times=1)
    action()
    page.wait_for_url(viewer)
    seconds, lead = re.search(r"#t=([\d.]+)&lead=(\d+)$", page.url).groups()
    page.go_back()
    return float(seconds), int(lead)


def test_from_any_result_to_the_image_the_templates_and_the_beats(team, files):
    result = team.encode(*files)["result"]
    with team.visit(refused=[503]) as page:
        page.goto(f"/results/{result}/inside")
        expect(page.locator("[data-rate] .chart-line")).to_have_count(1)
        page.get_by_text("Every chunk").click()
        expect(page.locator("[data-chunks]")).to_contain_text(f"{FORMULA}, {MARKUP}")

        press(page, "Compress with jpeg2000")
        wait_for_view(page, "Beat image")
        expect(page.locator("[data-steps]")).to_have_text("as stored: levelled and sorted by shape")
        page.locator("[name=lead]").select_option(label=MARKUP)
        wait_for_view(page, "Beat image")
        check_page(page)
        before = page.get_by_label("Beat image in time order")
        for key in "Home", "ArrowDown", "ArrowDown":
            before.press(key)
        said = page.locator("[data-row]").inner_text()
        by_key = place_in_viewer(page, lambda: before.press("Enter"))
        assert by_key == pytest.approx((VENTRICULAR_S, 1), abs=0.06)
        expect(page.locator("[data-row]")).to_have_text(said)
        after = page.locator("[data-picture=after] canvas")
        rows, row = int(after.get_attribute("height")), int(re.search(r"(\d+) after", said)[1])
        spot = {"x": 50, "y": after.bounding_box()["height"] * (row - 0.5) / rows}
        assert row != 3
        assert place_in_viewer(page, lambda: after.click(position=spot)) == by_key

        press(page, "Compress with codebook")
        wait_for_view(page, "Template gallery")
        page.get_by_role("button", name="unusual").first.press("Enter")
        expect(page.locator("[data-beats]")).to_be_focused()
        check_page(page)
        first = page.locator(".inside-times a").first
        assert place_in_viewer(page, first.click) == pytest.approx((VENTRICULAR_S, 0), abs=0.06)
        expect(first).to_have_text("0:01.4")
        for key in "Home", "Enter":
            page.get_by_label("Beats for each template").press(key)
        expect(page.locator("[data-gallery] button").first).to_have_attribute(
            "aria-pressed", "true"
        )

        page.route("**/detail?*", lambda route: route.fulfill(status=503), times=1)
        press(page, "Compress with realtime")
        expect(page.locator("[data-failure]")).to_contain_text("503", timeout=JOB_MS)
        press(page, "Try again")
        wait_for_view(page, "Bits and noise per beat")
        check_page(page)
        chart = page.get_by_label("Noise and error per beat")
        chart.press("End")
        assert 28.5 < place_in_viewer(page, lambda: chart.press("Enter"))[0] < 30


def test_a_function_drawn_by_keys_mouse_and_touch_is_the_one_that_is_stored(team, files):
    options = '{"preset": "flat"}'
    result = team.encode(*files, codec="importance", target="rms=20", options=options)["result"]
    with team.visit("viewer", **PHONE) as page:
        page.goto(f"/results/{result}/inside")
        wait_for_view(page, "Importance editor")
        expect(page.get_by_role("button", name="Compress")).to_have_count(0)
        page.locator("[data-editor] .part-2").tap(force=True)
        expect(page.locator("[data-point]")).to_contain_text("into QRS")

    with team.visit() as page:
        page.goto(f"/results/{result}/inside")
        wait_for_view(page, "Importance editor")
        editor, text = page.get_by_label("Importance function"), page.locator("[data-text]")
        errors = page.locator("[data-section-errors] td")
        flat_qrs_uv = float(errors.nth(2).inner_text())
        for key in "+", "ArrowUp", "ArrowUp", "Shift+ArrowRight":
            editor.press(key)
        expect(text).to_have_text("p@0:1, qrs@55:3")
        for key in "ArrowLeft", "Delete", "Delete":
            editor.press(key)
        expect(text).to_have_text("qrs@55:3")
        press(page, "P wave")
        expect(text).to_contain_text("pq@30:36")
        press(page, "Reset")
        expect(text).to_have_text("p@0:1")

        editor.scroll_into_view_if_needed()
        qrs = editor.locator(".part-2").bounding_box()
        foot = qrs["y"] + qrs["height"]
        page.mouse.move(qrs["x"], foot)
        page.mouse.down()
        for across, up in (0.2, 0.7), (0.8, 0.7), (1, -0.1):
            page.mouse.move(qrs["x"] + across * qrs["width"], foot - up * qrs["height"])
        page.mouse.up()
        drawn = text.text_content()
        assert re.fullmatch(r"p@0:1, qrs@0:1, qrs@20:(\d{3,}), qrs@80:\1, st@0:1", drawn)
        editor.locator(".handle").nth(2).drag_to(editor.locator(".part-2"), force=True)
        drawn = text.text_content()
        assert re.search(r"qrs@0:1, qrs@(49|50|51):\d+, qrs@80", drawn)
        check_page(page)

        press(page, "Compress with this function")
        page.wait_for_url(lambda url: "/results/" in url and result not in url, timeout=JOB_MS)
        wait_for_view(page, "Importance editor")
        expect(text).to_have_text(drawn)
        assert float(errors.nth(2).inner_text()) < flat_qrs_uv / 2
