"""`print_ecg` and `ecgz print`, measured with other programs' readers."""

import datetime as dt
import io
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import ecgcodecs
from ecgcodecs import Filters, Gap, Lead, Measurements, Patient, PersonName, Record, UsageError
from ecgcodecs import print_ecg as draw
from ecgcodecs.cli import main
from ecgcodecs.reporting import fonts
from tests.needs import require
from tests.printed import (
    MM,
    TWELVE,
    assert_true_to_scale,
    pages_of,
    pulses_of,
    square_waves,
    text_of,
    traces_of,
)

SVG = "{http://www.w3.org/2000/svg}"


def texts(record, **choices):
    root = ElementTree.fromstring(draw(record, "svg", **choices))
    return [each.text for each in root.iter(f"{SVG}text")]


def first_page(record, **choices):
    return pages_of(draw(record, **choices))[0]


def heights(page):
    return [round(np.ptp(trace[:, 1]), 1) for trace in traces_of(page)]


def scaled(record, factors):
    leads = zip(record.leads, factors, strict=True)
    return Record(
        [replace(lead, samples=np.rint(lead.digital * f).astype(int)) for lead, f in leads]
    )


def named(name):
    return square_waves().with_description(patient=Patient(name=PersonName(name)))


@pytest.mark.parametrize(("paper", "size"), [("a4", (297, 210)), ("letter", (279.4, 215.9))])
def test_a_millivolt_is_10_mm_and_a_second_25_mm(paper, size):
    (page,) = pages_of(draw(square_waves(), paper=paper))
    assert [MM * float(side) for side in page.mediabox[2:]] == pytest.approx(size, abs=0.01)
    assert_true_to_scale(page)
    assert not page.images


def test_a_png_states_its_resolution_and_has_the_pulse_at_10_mm():
    image = Image.open(io.BytesIO(draw(square_waves(), "png")))
    assert (image.size, round(image.info["dpi"][0])) == ((2376, 1680), 203)
    edge = np.asarray(image.convert("L"))[400:1560, 168] < 100  # The pulses' rising edges.
    lengths = np.diff(np.flatnonzero(np.diff(edge, prepend=False, append=False)))[::2]
    assert list(lengths[-3:]) == pytest.approx([80] * 3, abs=3)


def test_the_header_has_the_description_and_says_what_was_changed():
    record = replace(square_waves(), lossy="lossy: dct at rms=10").with_description(
        patient=Patient(identifier="T-1", name=PersonName("Test", "Anna"), sex="F"),
        start=dt.datetime(2020, 2, 3, 4, 5, 6, tzinfo=dt.timezone(dt.timedelta(hours=-5))),
        filters=Filters(low_pass_hz=40),
        measurements=Measurements(qt_ms=412),
        statements=["Acute MI"],
    )
    text = text_of(draw(record, notes=["The time was corrected."]))
    for words in [
        *("Test, Anna", "ID T-1", "2020-02-03 04:05:06 UTC-05:00", "low-pass 40 Hz", "412 ms"),
        *("Device's statements", "Acute MI", "Lossy signal", "rms=10", "time was corrected"),
    ]:
        assert words in text
    assert not any("Lossy" in text for text in texts(square_waves()))


def test_statements_that_do_not_fit_continue_on_another_page():
    statements = [f"finding{index} {'x' * 150} end{index}" for index in range(30)]
    shown = texts(named("Test").with_description(statements=statements))
    assert "Continued on a page after the traces." in shown
    assert shown.count("Test") > 1
    whole = "".join(shown)
    assert all(f"finding{index}" in whole and f"end{index}" in whole for index in range(30))
    assert sum(text.count("x") for text in shown) == 30 * 150
    assert "5,000 more" in " ".join(texts(square_waves(), notes=["x" * 25_000]))


def test_each_lead_has_its_place_whatever_its_order_spelling_unit_and_offset():
    leads = scaled(square_waves(), np.arange(1, 13) / 10).leads
    odd = [
        Lead(f"ECG {lead.name.lower()}", 50, 5 * lead.digital + 90_000, gain=1, unit="uV")
        for lead in reversed(leads)
    ]
    assert heights(first_page(Record(odd))) == [1, 4, 7, 10, 2, 5, 8, 11, 3, 6, 9, 12, 2]


def test_cabrera_leads_print_in_their_own_order():
    names = ["aVL", "I", "-aVR", "II", "aVF", "III", *TWELVE[6:]]
    shown = [text for text in texts(square_waves(names)) if text in names]
    assert shown == [*names[0::3], *names[1::3], *names[2::3], "II"]


def test_eight_stored_leads_give_twelve():
    record = scaled(square_waves(["I", "II", *TWELVE[6:]]), [0.4, 1, *[0.1] * 6])
    traces = traces_of(first_page(record))
    waves = [max(t[:, 1] - np.median(t[:, 1]), key=abs) for t in traces]
    assert [waves[index] for index in (8, 1, 5, 9)] == pytest.approx([6, -7, -1, 8], abs=0.02)
    assert any(text.startswith("Computed from I and II") for text in texts(record))


@pytest.mark.parametrize("each_s", [2.5, 10])
def test_leads_that_were_recorded_in_sequence_all_show(each_s):
    def in_turn(index, lead):
        recorded = np.arange(len(lead)) // (each_s * 50) == index // 3
        return replace(lead, samples=np.where(recorded, lead.digital, -1), invalid_code=-1)

    leads = square_waves(seconds=int(4 * each_s)).leads
    record = Record([in_turn(*pair) for pair in enumerate(leads)])
    assert heights(first_page(record)) == [10] * 13
    assert ("from 30.0 s" in texts(record)) == (each_s == 10)


def test_invalid_samples_and_pauses_break_the_line_and_are_named():
    (lead,) = square_waves(["II"]).leads
    digital = np.where(np.arange(500) // 50 == 3, -1, lead.digital)
    record = Record([replace(lead, samples=digital, invalid_code=-1)], gaps=(Gap(7, 12.5),))
    widths = [np.ptp(trace[:, 0]) for trace in traces_of(first_page(record))]
    assert widths == pytest.approx([74.5] * 3, abs=0.02)
    assert {"pause 12.5 s", "Blank where samples are invalid or were not recorded: II."} <= {
        *texts(record)
    }


@pytest.mark.parametrize(("millivolts", "gain"), [(4, 10), (9, 5)])
def test_tall_waves_keep_their_height_and_halve_the_gain_only_if_they_must(millivolts, gain):
    record = scaled(square_waves(), [millivolts] * 12)
    page = first_page(record)
    assert heights(page) == [millivolts * gain] * 13
    assert [round(height, 1) for _, height in pulses_of(page)] == [gain] * 4
    assert any(f"· {gain} mm/mV" in text for text in texts(record))


def test_a_wave_taller_than_the_page_is_said_to_be_cut_off():
    assert "cut off" in " ".join(texts(scaled(square_waves(["II"]), [40])))


def test_an_uncalibrated_lead_has_no_pulse_and_no_scale():
    pdf = draw(square_waves().map_leads(lambda lead: replace(lead, gain=None)))
    assert pulses_of(pages_of(pdf)[0]) == []
    assert "Uncalibrated" in text_of(pdf)
    assert "mm/mV" not in text_of(pdf)


def test_a_span_prints_as_strips_over_pages_and_loses_no_second():
    record = square_waves(seconds=600, rate=20)
    pages = pages_of(draw(record, start=100, end=195, leads=["ii", "V1"]))
    traces = [trace for page in pages for trace in traces_of(page)]
    assert len(pages) > 1
    assert sum(map(len, traces)) == 2 * 95 * 20
    assert {round(np.ptp(trace[:, 1]), 1) for trace in traces} == {10}
    assert f"Page 2 of {len(pages)}" in texts(
        record, start=100, end=195, leads=["ii", "V1"], page=2
    )


def test_further_leads_follow_the_twelve_and_other_signals_are_named():
    shown = texts(square_waves([*TWELVE, "V4R", "Resp"]))
    assert {"V4R", "Page 2 of 2", "Not taken as ECG, and not printed: Resp."} <= {*shown}


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"end": 3600}, "more than 30 pages"),
        ({"end": 3000, "leads": ["II"]}, "more than 30 pages"),
        ({"start": 4000}, "lasts 3600 s"),
        ({"start": float("nan")}, "numbers of seconds"),
        ({"leads": []}, "at least one"),
        ({"leads": ["V9"]}, "no lead 'V9'"),
        ({"page": 2}, "no page 2"),
        ({"paper": "a3"}, "a4, letter"),
        ({"as_format": "gif"}, "pdf, svg, png"),
    ],
)
def test_what_cannot_be_printed_is_refused_with_its_cause(choices, cause):
    with pytest.raises(UsageError, match=cause):
        draw(square_waves(seconds=3600, rate=10), **choices)


def test_names_stay_text():
    name = "</text><script>$a$ (&) \\"
    assert name in texts(named(name))
    assert name in text_of(draw(named(name)))
    assert "a[U+0000][U+202E]b" in texts(named("a\0\u202eb"))


def test_names_in_any_script_can_be_copied_from_the_pdf():
    names = ["Иванов", "Ελένη", "山田太郎", "김민준", "محمد", "כהן", "श्रीनिवास", "สมศักดิ์"]
    require(shutil.which("pdftotext"), "needs Poppler's pdftotext")
    require(not fonts.lacks_glyphs("".join(names)), "needs the Noto fonts")
    pdf = draw(square_waves().with_description(statements=names))
    done = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True)
    assert done.stderr == b""
    assert [name for name in names if name not in done.stdout.decode()] == []


def test_arabic_is_joined_and_runs_from_right_to_left():
    def glyphs(name):
        resources = first_page(named(name))["/Resources"]["/Font"].values()
        return {glyph for font in resources for glyph in font.get_object()["/CharProcs"]}

    assert {"/uniFEE3", "/uniFEAA"} <= glyphs("محمد")  # An initial meem and a final dal.
    assert b'direction="rtl"' in draw(named("محمد"), "svg")


def test_a_character_without_a_font_is_numbered_and_explained(monkeypatch):
    monkeypatch.setattr(fonts, "_system_fonts", dict)
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)
    monkeypatch.setattr(fonts, "_advance", lambda character, bold: 0.6)
    text = text_of(draw(named("山")))
    assert "[U+5C71]" in text
    assert "No installed font" in text
    assert "山" in texts(named("山"))


def test_the_command_prints_a_recording_and_an_ecgz(tmp_path, capsys):
    (edf,) = ecgcodecs.export(square_waves(), tmp_path, "edf").files
    ecgcodecs.encode_file(ecgcodecs.read(edf), packed := tmp_path / "a.ecgz")
    for source in edf, packed:
        assert main(["print", str(source), "-o", str(tmp_path / "a.pdf"), "--note", "Seen"]) == 0
        assert_true_to_scale(pages_of(pdf := (tmp_path / "a.pdf").read_bytes())[0])
        assert "Seen" in text_of(pdf)
    assert main(["print", str(edf), "-o", str(edf)]) == 1
    assert "would be overwritten" in capsys.readouterr().err
