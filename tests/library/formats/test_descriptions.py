"""What each reader says of the patient, the device and its findings."""

import re
import struct
from dataclasses import astuple, replace

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import Device, Filters, Group, Measurements, PersonName
from ecgcodecs.reading.beat_scale import scale_warnings
from tests.library.formats.documents import aecg, muse, sierra
from tests.library.formats.rebuilding import read
from tests.library.formats.support import put
from tests.library.formats.test_scp import leads, plain, scp, signal, tags
from tests.needs import public_data

AXES = ("p_axis_degrees", "qrs_axis_degrees", "t_axis_degrees")
INTERVALS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms")
CLARK = (148, 120, 420, 443, 44, -61, 86)
REAL = {
    "formats/scp/ecgtoolkit_Example.scp": (None, CLARK, (None, None, None), ""),
    "formats/aecg/hl7_Example_aECG.xml": (None, CLARK, (None, 150, 60), "Sinus Rhythm"),
    "formats/aecg/ad4d3d80-d165_1-04_converted.xml": (
        *(41, (144, 102, 564, 466, None, None, None), (0.05, 150, 60)),
        "(SB) SINUS BRADYCARDIA, V-rate<60",
    ),
    "formats/sierra/ad4d3d80-d165_1-04_orig.xml": (
        *(41, (144, 102, 564, 466, 19, 85, 53), (0.05, 150, 0)),
        "OTHERWISE NORMAL ECG",
    ),
    "formats/sierra/129DYPRG.XML": (
        *(41, (151, 135, 476, 393, 66, -21, 59), (0.05, 150, 60)),
        ">>> Acute MI <<<",
    ),
    "formats/muse/example2.xml": (65, (184, 100, 420, 437, 42, -2, 12), (0.16, 150, 60), ""),
    "field/real/Philips103Example01.xml": (
        *(59, (176, 110, 384, 380, 55, -31, 25), (0.05, 150, None)),
        "LEFT VENTRICULAR HYPERTROPHY",
    ),
    "field/real/welch_allyn.scp": (
        *(60, (167, 88, 386, 386, 48, 48, 49), (None, 35, 50)),
        "hög P-amplitud",
    ),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_are_described_alike_and_their_beats_fit(name):
    rate, measured, filters, statement = REAL[name]
    record = ecgcodecs.read(public_data(name))
    found = record.description
    assert found.measurements.heart_rate_bpm == rate
    assert tuple(getattr(found.measurements, key) for key in (*INTERVALS, *AXES)) == measured
    assert astuple(found.filters) == filters
    assert statement in found.statements if statement else not found.statements
    assert record.warnings == ()
    for factor in (2, 0.5):
        assert len([*scale_warnings(with_beats_times(record, factor))]) == len(record.groups)


def with_beats_times(record, factor, only=None):
    def scaled(lead):
        return replace(lead, gain=lead.gain / factor) if only in (None, lead.name) else lead

    groups = (Group(group.name, tuple(map(scaled, group.leads))) for group in record.groups)
    return replace(record, groups=tuple(groups))


def test_philips_103_beats_are_as_large_as_the_rhythm(tmp_path):
    content = sierra(version="1.03").replace(' resolution="2.5"', "")
    assert read(tmp_path, content).groups[0].leads[0].gain == 400
    record = ecgcodecs.read(public_data("field/real/Philips103Example01.xml"))
    assert np.ptp(record.groups[0].leads[1].physical) == pytest.approx(1.6, abs=0.05)


def test_beats_of_another_scale_give_a_warning_in_any_format(tmp_path):
    record = ecgcodecs.synthetic_ecg(seconds=10, rate=250, leads=2)
    peak = int(ecgcodecs.detect_beats(record.leads[0].digital, 250)[3])
    beats = tuple(lead.slice(peak - 100, peak + 150) for lead in record.leads)
    record = replace(record, groups=(Group("median", beats),))
    assert not [*scale_warnings(record)]
    (warning,) = scale_warnings(with_beats_times(record, 0.5, only=beats[1].name))
    assert re.search(r"are 0\.5\d? times as large as those of the rhythm in II\.", warning)
    files = ecgcodecs.export(with_beats_times(record, 2), tmp_path, "dicom").files
    assert any("are 2 times as large" in text for text in ecgcodecs.read(*files).warnings)


def test_muse_joins_the_statements_of_a_line(tmp_path):
    def statement(text, ends=""):
        flag = ends and "<StmtFlag>ENDSLINE</StmtFlag>"
        return f"<DiagnosisStatement>{flag}<StmtText>{text}</StmtText></DiagnosisStatement>"

    lines = statement("Sinus rhythm") + statement("with PVCs", "ends") + statement("Abnormal ECG")
    content = muse().replace("<QRSTimesTypes>", f"<Diagnosis>{lines}</Diagnosis><QRSTimesTypes>")
    content = content.replace("Tést<", "Test Case<").replace(
        "<Gender>", "<PatientFirstName>Anna</PatientFirstName><Gender>"
    )
    record = read(tmp_path, content)
    assert record.comments == record.description.statements
    assert record.comments == ("Sinus rhythm with PVCs", "Abnormal ECG")
    assert record.patient["name"] == "Anna Test Case"
    assert record.description.patient.name == PersonName("Test Case", "Anna")


def test_muse_takes_the_requisition_and_not_the_account_as_accession(tmp_path):
    order = "<HISAccountNumber>9</HISAccountNumber><RequisitionNumber>R1</RequisitionNumber>"
    content = muse().replace("<QRSTimesTypes>", f"<Order>{order}</Order><QRSTimesTypes>")
    assert read(tmp_path, content).description.accession == "R1"


def test_aecg_takes_no_measurement_of_one_lead_or_one_beat(tmp_path):
    def note(code, value="", inside=""):
        return (
            f'<component><annotation><code code="MDC_ECG_{code}"/><value {value}/>{inside}'
            "</annotation></component>"
        )

    lead = (
        '<support><supportingROI><component><boundary><code code="MDC_ECG_LEAD_II"/></boundary>'
        "</component></supportingROI></support>"
    )
    notes = (
        note("TIME_PD_QT", 'value="999" unit="ms"', lead)
        + note("BEAT", inside=note("TIME_PD_PR", 'value="888" unit="ms"'))
        + note("TIME_PD_QT", 'value="0.4" unit="s"')
    )
    sets = f"<subjectOf><annotationSet>{notes}</annotationSet></subjectOf></series>"
    found = read(tmp_path, aecg().replace("</series>", sets)).description
    assert found.measurements == Measurements(qt_ms=400)
    assert (found.patient.name, found.patient.name.assumed) == (
        PersonName("Subject", "Tést"),
        False,
    )


def scp_in(code, name):
    device = bytes(8) + b"Cart\0\0\x14\0" + bytes([code]) + bytes(19) + b"\0SN7\0v2\0\0Maker\0"
    fields = {0: name, 14: device, 27: b"\5\0", 28: b"\x96\0", 29: b"\1"}
    statements = bytes(8) + b"\1\1" + struct.pack("<H", len(name)) + name
    return scp({1: tags(fields), 3: leads((1, 2, 1)), 6: signal(plain(1, 2)), 8: statements})


@pytest.mark.parametrize(
    ("code", "encoding", "name"),
    [
        (0x01, "latin-1", "Tést"),
        (0x03, "iso8859-2", "Zkouška"),
        (0x13, "iso8859-5", "Тестов"),
        (0x23, "iso8859-7", "Δοκιμή"),
        (0x07, "utf-16-le", "Тестов"),
        (0x07, "utf-16-le", "Test"),
        (0x07, "utf-8", "Тестов"),
        (0x0F, "shift_jis", "ﾃｽﾄ"),
        (0x17, "euc_jp", "試験"),
        (0x27, "gb2312", "测试"),
        (0x2F, "euc_kr", "시험"),
    ],
)
def test_scp_text_is_in_the_declared_character_set(tmp_path, code, encoding, name):
    record = read(tmp_path, scp_in(code, f"{name}\0".encode(encoding)))
    found = record.description
    assert (found.patient.name.family, found.statements, record.warnings) == (name, (name,), ())
    device = Device(manufacturer="Maker", model="Cart", serial_number="SN7", software="v2")
    assert found.device == device
    assert found.filters == Filters(high_pass_hz=0.05, low_pass_hz=150, notch_hz=60)


def test_scp_text_in_an_unknown_character_set_gives_a_warning(tmp_path):
    (warning,) = read(tmp_path, scp_in(0xFF, b"\xc2\xd5\xe1\xe2\0")).warnings
    assert "character set (code 0xff)" in warning


BEATS = struct.pack("<4H", 1 << 10 | 10, 5 << 10 | 20, 28 << 10 | 5, 63 << 10 | 2) + b"(N"


def wfdb_with(tmp_path, name, content):
    header = "r 1 100 400\nr.dat 16 200 12 0 0 0 0 II\n"
    return ecgcodecs.read(*put(tmp_path, {"r.hea": header, "r.dat": [0] * 400, name: content}))


@pytest.mark.parametrize("name", ["r.atr", "r.ii"])
@pytest.mark.parametrize("end", [b"", b"\0", b"\x09", b"\0\xec\0\0"])
def test_wfdb_annotations_without_an_end_mark_are_read(tmp_path, name, end):
    record = wfdb_with(tmp_path, name, BEATS + end)
    found = [(item.tick, item.label, item.note) for item in record.annotations[0].items]
    assert found == [(10, "N", ""), (30, "V", ""), (35, "+", "(N")]
    (warning,) = record.warnings
    assert f"{name} has no end mark" in warning


@pytest.mark.parametrize("content", [b"0.1 N\n0.9 V\n", [1500] * 40, [3, 7, 2, 9]])
def test_other_content_is_not_taken_for_unended_annotations(tmp_path, content):
    record = wfdb_with(tmp_path, "r.ann", content)
    assert record.annotations == ()
    assert "were not read" in record.warnings[0]
