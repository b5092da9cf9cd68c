import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from pypdf import PdfReader

import ecgcodecs
from ecgcodecs import ArraySamples, Lead, Record, Report, UsageError
from ecgcodecs.quality.report import CAUTION, Change, Reason, Verdict, WaveErrors
from ecgcodecs.reporting.schema import report_schema
from ecgcodecs.reporting.strip import worst_strip
from ecgcodecs.reporting.tables import clinical_tables
from ecgcodecs.synthetic import synthetic_ecg

SCHEMA_FILE = Path(__file__).parents[2] / "docs/reference/report.schema.json"
PUBLISHED = json.loads(SCHEMA_FILE.read_text("utf-8"))
MM_PER_POINT = 25.4 / 72
BLUE, BLACK, INK, BOLD_GRID = "14508c", "14181c", "17262a", "eaa9a2"

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def coded(record, target):
    blob = ecgcodecs.encode(record, target)
    return ecgcodecs.evaluate(record, blob), record, ecgcodecs.open_record(blob)


@cache
def case(name):
    record = synthetic_ecg(seconds=20, leads=2)
    if name != "odd":
        return coded(record, name)
    uncalibrated = replace(record.leads[0], name="=1+1", gain=None, ecg=True)
    flat = replace(record.leads[1], name="$x^$", samples=ArraySamples(np.zeros(10_000, int)))
    other = replace(record.leads[1], name="RESP, 导联")
    name = "$x$ <img src=x> Иванов \0"
    return coded(Record((uncalibrated, flat, other), name=name), "prdn=10")


def rows_of(report):
    return list(csv.DictReader(io.StringIO(ecgcodecs.report_csv(report).decode("utf-8-sig"))))


def pages_of(*arguments):
    return PdfReader(io.BytesIO(ecgcodecs.report_pdf(*arguments))).pages


def text_of(pages, visit=None):
    return " ".join(" ".join(page.extract_text(visitor_text=visit) for page in pages).split())


def strokes(page):
    """For each colour, its lines as points in mm from the page's bottom left corner."""
    found, colour, path = {}, None, []
    for operands, operator in page.get_contents().operations:
        if operator == b"RG":
            colour = "".join(f"{round(255 * part):02x}" for part in operands)
        elif operator in (b"m", b"l"):
            path.append([float(part) * MM_PER_POINT for part in operands])
        elif operator in (b"S", b"f", b"B", b"n"):
            if operator == b"S":
                found.setdefault(colour, []).append(np.array(path))
            path = []
    return found


def leaves(node):
    if isinstance(node, dict | list):
        children = node.values() if isinstance(node, dict) else node
        return [leaf for child in children for leaf in leaves(child)]
    return [node]


def test_the_published_schema_is_the_reports_own():
    jsonschema.Draft202012Validator.check_schema(PUBLISHED)
    how = "python -m ecgcodecs.reporting.schema > docs/reference/report.schema.json"
    assert report_schema() == PUBLISHED, f"Only additions keep the schema's number. Run {how}"


@pytest.mark.parametrize("name", ["lossless", "diagnostic", "rms=60", "odd"])
def test_reports_follow_the_published_schema(name):
    report = case(name)[0]
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    jsonschema.validate(stored, PUBLISHED)
    assert Report.from_dict(stored) == report
    del stored["leads"][0]["noise_uv"]
    with pytest.raises(jsonschema.ValidationError, match="noise_uv"):
        jsonschema.validate(stored, PUBLISHED)


def test_the_csv_holds_every_value_of_the_json():
    report = case("rms=60")[0]
    rows, values = rows_of(report), leaves(report.to_dict())
    numbers = [float(value) for value in values if isinstance(value, int | float)]
    assert sorted(float(row["value"]) for row in rows if row["value"]) == sorted(numbers)
    texts = [value for value in values if isinstance(value, str)]
    assert sorted(row["text"] for row in rows if row["text"]) == sorted(texts)
    windows = [r for r in rows if (r["figure"], r["lead"]) == ("window_rms_uv", "II")]
    assert [(float(r["window_start_s"]), float(r["value"])) for r in windows] == list(
        zip([0, 10], report.leads[1].window_rms_uv, strict=True)
    )


def test_the_csv_leaves_undefined_empty_and_text_as_text():
    rows = rows_of(case("odd")[0])
    first = {r["figure"]: r for r in rows if (r["section"], r["item"]) == ("leads", "1")}
    assert first["name"]["text"] == first["name"]["lead"] == "'=1+1"
    assert first["rms_uv"]["value"] == first["st_uv.before"]["value"] == ""
    assert "RESP, 导联" in {row["lead"] for row in rows}


def test_each_figure_stands_under_its_own_heading():
    report = case("diagnostic")[0]
    lead = replace(
        report.leads[0],
        by_wave=WaveErrors(p_uv=1, qrs_uv=2, t_uv=None, between_uv=4),
        worst_window_rms_uv=5,
        noise_uv=6,
        wedd=7,
        st_uv=Change(-40, 60, 100, 100, 120, 10, 9),
    )
    measured = replace(report.measurements, qrs_ms=Change(90, 110, 20, 21, -25, 70, 9))
    tables = clinical_tables(replace(report, leads=[lead], measurements=measured))
    cells = {
        (row[0], heading): str(cell)
        for table in tables
        for row in table.rows
        for heading, cell in zip(table.headings, row, strict=True)
    }
    by_wave = ["P", "QRS", "ST and T", "Between", "Worst 10 s", "Noise", "WEDD (%)"]
    assert " ".join(cells["I", heading] for heading in by_wave) == "1.0 2.0 – 4.0 5.0 6.0 7.00"
    assert cells["I", "ST level"] == "−40 → 60"
    qrs = [cells["QRS duration (ms)", heading] for heading in tables[0].headings[1:]]
    assert qrs == ["90", "110", "+20.0", "−25.0", "1:10.0"]


@pytest.mark.parametrize(("unit", "gain"), [("mV", 200), ("uV", 0.2)])
def test_the_strip_is_at_25_mm_a_second_and_10_mm_a_millivolt(unit, gain):
    """A box of 1.5 mV lasts from 12 s to 14 s, and comes back as 0.5 mV."""

    def box(steps):
        samples = np.zeros(250 * 20, int)
        samples[250 * 12 : 250 * 14] = steps
        return Record((Lead("II", 250, ArraySamples(samples), gain=gain, unit=unit),))

    report = coded(box(300), "lossless")[0]
    verdict = Verdict("review", [Reason("st_level", "review", "Look here.", "II", 13.0)])
    page = pages_of(replace(report, verdict=verdict), box(300), box(100))[0]
    assert [round(float(side) * MM_PER_POINT) for side in page.mediabox[2:]] == [210, 297]
    lines = strokes(page)
    for colour, height_mm in (BLUE, 15), (BLACK, 5):
        ((x, y),) = (line.T for line in lines[colour])
        assert np.ptp(y) == pytest.approx(height_mm, abs=0.01)
        assert np.ptp(x[y > y.min() + 1]) == pytest.approx(50 - 25 / 250, abs=0.01)
    assert len(lines[INK]) == 2
    for x, y in (pulse.T for pulse in lines[INK]):
        assert (np.ptp(y), np.ptp(x[y > y.min() + 1])) == pytest.approx((10, 5), abs=0.01)
    for axis, grid in enumerate(lines[BOLD_GRID]):
        assert np.diff(np.unique(grid[:, axis])) == pytest.approx(5, abs=0.01)


def test_the_strip_shows_the_gravest_reason_in_the_lead_that_changed_there():
    report, record, _ = case("lossless")
    changed = record.leads[1].digital.copy()
    changed[500 * 15 : 500 * 16] = 0
    decoded = record.with_samples([record.leads[0].samples, ArraySamples(changed)])
    reasons = [Reason("a", "review", "A", "I", 3.0), Reason("b", "outside_limits", "B", None, 15.5)]
    report = replace(report, verdict=Verdict("outside_limits", reasons))
    strip = worst_strip(report, record, decoded, seconds=5)
    assert (strip.lead, strip.start_s, strip.mark_s) == ("II", 13, 15.5)


def test_the_pdf_gives_the_verdict_with_its_reasons_and_the_caution():
    report = case("rms=60")[0]
    text = text_of(pages_of(*case("rms=60")))
    assert report.verdict.level in ("review", "outside_limits")
    for words in CAUTION, "25 mm/s", "10 mm/mV", "QRS duration", *map(str, report.verdict.reasons):
        assert words in text


def test_odd_names_stay_text_and_an_uncalibrated_lead_claims_no_scale():
    pages = pages_of(*case("odd"))
    text = text_of(pages)
    for words in "$x$ <img src=x> Иванов [U+0000]", "$x^$", "uncalibrated", "flat":
        assert words in text
    assert "mm/mV" not in text
    assert INK not in strokes(pages[0])


def test_the_fullest_report_stays_on_two_pages():
    report, record, _ = case("rms=60")
    tall = replace(record.leads[0], gain=50.0)
    leads = tuple(replace(tall, name=f"{number} {'long ' * 40}") for number in range(40))
    record = replace(record, leads=leads)
    full = replace(
        report,
        leads=[replace(report.leads[0], name=lead.name) for lead in leads],
        windows=replace(report.windows, worst=report.windows.worst[:1] * 5),
        verdict=Verdict("review", [Reason("peak", "review", "word " * 99, None, 5.0)] * 20),
        warnings=["word " * 99] * 30,
    )
    pages, heights = pages_of(full, record, record), []
    text = text_of(pages, lambda words, matrix, *_: words.strip() and heights.append(matrix[5]))
    assert len(pages) == 2
    heights_mm = {round(297 - height * MM_PER_POINT) for height in heights}
    assert {height for height in heights_mm if height > 279} == {286}, "only the footer is lower"
    for words in "And 15 more", "worst 12 of 40", "further notes", "cut off":
        assert words in text


def test_threads_draw_the_same_bytes():
    arguments = case("lossless")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: ecgcodecs.report_pdf(*arguments), range(2))
    assert first == second


def test_another_record_is_refused():
    report, record, decoded = case("lossless")
    with pytest.raises(UsageError, match="not the records"):
        ecgcodecs.report_pdf(report, record.between(0, 5), decoded)
