"""The compare page on a real record, and the shared charts on awkward data."""

import re
from dataclasses import replace
from itertools import product
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

import ecgcodecs
from tests.browser.site import FORMULA, JOB_MS, MARKUP, check_page, press
from tests.needs import public_data

pytestmark = pytest.mark.browser


def upload_part_of_mitdb(team, folder):
    lead = ecgcodecs.read(public_data("mitdb/100.hea")).between(0, 10).select(["MLII"])
    record = replace(lead, leads=(replace(lead.leads[0], name=FORMULA, ecg=True),))
    (edf,) = ecgcodecs.export(replace(record, annotations=()), folder, "edf").files
    return team.encode(edf.rename(folder / f"{MARKUP}.edf"), ecg=FORMULA)["record"]


def smallest_within(points, field, limit):
    rungs = [point for point in points if "=" in point["target"] and point[field] <= limit]
    return min(rungs, key=lambda point: point["bytes"])


def test_measure_choose_and_keep(team, tmp_path):
    path = f"/records/{upload_part_of_mitdb(team, tmp_path)}"
    with team.visit() as page:
        page.goto(f"{path}/compare")
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        check_page(page)
        page.get_by_role("button", name="Measure the codecs").press("Enter")
        expect(page.get_by_role("progressbar")).to_be_visible()
        page.reload()
        page.get_by_role("button", name="Measure again").wait_for(timeout=JOB_MS)
        points = page.request.get(f"{path}/curves").json()["points"]
        able = {codec["name"] for codec in ecgcodecs.describe_codecs() if not codec["unavailable"]}
        assert {point["codec"] for point in points} == able
        winner = page.locator("[data-part=winner]")
        best = smallest_within([p for p in points if p["codec"] != "auto"], "rms_uv", 10)["codec"]
        expect(winner).to_have_text(f"At a typical error of 10 µV, {best} makes the smallest file")
        check_page(page)

        # Halfway between two points on the logarithmic axis lies the geometric mean of their sizes.
        a, b = (p for p in points if p["codec"] == "dct" and p["target"] in ("rms=20", "rms=40"))
        page.get_by_label("At most").fill(str((a["rms_uv"] * b["rms_uv"]) ** 0.5))
        bits = (a["bits_per_sample"] * b["bits_per_sample"]) ** 0.5
        row = page.locator("[data-part=ranking] tr", has_text="dct")
        expect(row.get_by_role("cell").first).to_have_text(f"≈ {bits:.3g}")

        page.get_by_label("Error", exact=True).select_option("max")
        page.get_by_label("Size", exact=True).select_option("ratio")
        page.get_by_role("checkbox", name="predictive").press("Space")
        expect(page.get_by_role("checkbox", name="predictive")).to_be_focused()
        for key in "Home", "ArrowDown", "ArrowRight", "Enter":
            page.get_by_role("application").press(key)
        codec, target = parse_qs(urlsplit(page.url).query)["point"][0].split(":")
        expect(page.locator(".chart-tooltip strong")).to_have_text(codec)
        chosen = page.url
        with page.expect_navigation(url="**/results/*", wait_until="commit", timeout=JOB_MS):
            press(page, "Keep")
    kept = team.api("GET", "jobs").json()["results"][0]
    assert (kept["codec"], kept["target"], kept["state"]) == (codec, target, "succeeded")

    with team.visit("viewer") as page:
        page.goto(chosen)
        expect(page.locator("[data-part=winner]")).to_contain_text("largest error of 25 µV")
        expect(page.locator(".chart-plot")).to_contain_text("Compression ratio")
        expect(page.get_by_role("checkbox", name="predictive")).not_to_be_checked()
        expect(page.locator(".chart-series")).to_have_count(len(able) - 1)
        expect(page.locator("[data-do]")).to_have_count(0)
        link = urlsplit(page.get_by_role("link", name="View the trace").get_attribute("href"))
        assert link.path == f"{path}/try"
        assert parse_qs(link.query) == {"codec": [codec], "target": [target], "start": ["0"]}


SET_UP_CHART = """async (markup) => {
  const { drawChart } = await import("/static/js/charts/index.js");
  const host = document.createElement("div");
  document.querySelector("main").replaceChildren(host);
  window.draw = (kind, scale, pairs) => {
    drawChart(host, {
      label: "Test",
      x: { title: "X", scale },
      y: { title: "Y", scale: "log" },
      series: [{ name: markup, kind, points: pairs.map(([x, y]) => ({ x, y, label: markup })) }],
      onPick: (point) => { window.picked = point.y; },
    });
    return host.innerHTML;
  };
}"""


def test_charts_take_awkward_data_and_keep_the_focus(team):
    with team.visit(None) as page:
        page.goto("/login")
        page.add_style_tag(url="/static/css/charts.css")
        page.evaluate(SET_UP_CHART, MARKUP)
        plot, tooltip = page.locator(".chart-plot"), page.locator(".chart-tooltip")

        def draw(*charts):
            pictures = page.evaluate("charts => charts.map((chart) => draw(...chart))", [*charts])
            for chart, picture in zip(charts, pictures, strict=True):
                assert not re.search("NaN|Infinity|undefined", picture), chart

        looks = [*product(["line", "points", "curve"], ["linear", "log", "band"]), ("bars", "band")]
        awkward = [[5, 7]], [[5, 7], [5, 7]], [[1, None], [2, 3], [1e12, 1e-9]], []
        draw(*([*look, pairs] for look in looks for pairs in awkward))
        expect(plot).to_have_text("Nothing to show")

        draw(["curve", "linear", [[1, 0], [2, 20], [3, None], [4, 40], [5, 50]]])
        expect(page.locator(".chart-note")).to_contain_text("1 point at zero")
        plot.press("Home")
        plot.press("ArrowRight")
        expect(tooltip).to_have_text(f"{MARKUP}{MARKUP}X 4 Y 40")
        draw(["curve", "linear", [[4, 41], [5, 50], [6, 60]]])
        page.keyboard.press("Enter")
        assert page.evaluate("picked") == 41

        draw(["bars", "band", [[MARKUP, 5]]])
        plot.click()
        assert (page.evaluate("picked"), page.locator("main img").count()) == (5, 0)
