"""GE CardioSoft and Schiller XML. test_documents.py has their encodings and their fuzzing."""

import datetime as dt

import numpy as np
import pytest

from ecgcodecs import Annotation, Device, Filters, Measurements, PersonName
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.cardiosoft import waveforms
from ecgcodecs.parsing.documents import number_text
from tests.library.formats.devices import cardiosoft, cardiosoft_exercise, full_disclosure, schiller
from tests.library.formats.documents import WAVES
from tests.library.formats.rebuilding import read_and_rebuild


def rows(leads):
    return [lead.digital.tolist() for lead in leads]


def test_a_resting_cardiosoft_ecg(tmp_path):
    record = read_and_rebuild(tmp_path, cardiosoft())
    assert [(x.name, x.rate, x.gain) for x in record.leads] == [
        (name, 500, 200) for name in ("I", "II", "aVR")
    ]
    assert rows(record.leads) == WAVES[:3].tolist()
    median, loops = record.groups
    assert (median.name, median.leads[0].gain) == ("median", 400)
    assert rows(median.leads) == WAVES[3:5, :9].tolist()
    assert (loops.leads[0].name, rows(loops.leads)) == ("Frontal -Y", [[1, 2, 3]])
    assert record.annotations[0].items == (Annotation(30, "QRS", "dominant"),)
    assert not record.warnings


def test_cardiosoft_fills_the_description(tmp_path):
    found = read_and_rebuild(tmp_path, cardiosoft()).description
    assert (found.patient.identifier, found.patient.sex) == ("T-1", "F")
    assert found.patient.name == PersonName("Tést", "Anna Maria")
    assert found.patient.birth_date == dt.date(1970, 1, 2)
    assert (found.start, found.zone_known) == (dt.datetime(2021, 2, 3, 8, 15), False)
    assert (found.accession, found.study_uid) == ("A17", "2.25.1")
    assert found.device == Device(manufacturer="GE", model="CardioSoft", software="V6.73")
    assert found.filters == Filters(high_pass_hz=0.01, low_pass_hz=100, notch_hz=60)
    assert found.measurements == Measurements(heart_rate_bpm=74, pr_ms=172, qrs_axis_degrees=-20)
    assert found.statements == ("Sinus rhythm",)


@pytest.mark.parametrize("block", [1, 10])
@pytest.mark.parametrize("around", ["before", "after"])
def test_a_full_disclosure_in_either_order(tmp_path, monkeypatch, block, around):
    monkeypatch.setattr(number_text, "_PIECE_BYTES", 70)
    count = {around: "<SampleCountTotal>120</SampleCountTotal>"}
    record = read_and_rebuild(tmp_path, cardiosoft_exercise(block=block, **count))
    assert [lead.name for lead in record.leads] == ["I", "2", "3"]
    assert rows(record.leads) == WAVES[:3].tolist()
    assert record.start == dt.datetime(2021, 2, 3, 8, 16, 2)
    assert [x.name for x in record.groups] == ["strip at 15 s", "median at 0 s", "median at 10 s"]
    assert not record.warnings


def test_samples_beyond_the_last_frame_are_named_and_kept(tmp_path):
    record = read_and_rebuild(tmp_path, cardiosoft_exercise(after="7,8"))
    assert rows(record.leads) == WAVES[:3].tolist()
    assert "last 2 samples" in record.warnings[0]


def test_a_resting_ecg_is_its_strip_and_not_its_full_disclosure(tmp_path):
    text = cardiosoft().replace(
        "</CardiologyXML>", full_disclosure(WAVES[6:9]) + "</CardiologyXML>"
    )
    record = read_and_rebuild(tmp_path, text)
    assert rows(record.leads) == WAVES[:3].tolist()
    assert record.groups[-1].name == "full disclosure"
    assert rows(record.groups[-1].leads) == WAVES[6:9].tolist()


def test_medians_beyond_the_limit_on_leads_stay_in_the_original(tmp_path, monkeypatch):
    monkeypatch.setattr(waveforms, "MAX_LEADS", 10)
    record = read_and_rebuild(tmp_path, cardiosoft_exercise(medians=5))
    assert len(record.all_leads) == 9
    assert "median at 10 s and" in record.warnings[0]


def test_schiller_has_its_rhythm_first_whatever_the_order(tmp_path):
    record = read_and_rebuild(tmp_path, schiller())
    assert [(x.name, x.rate, x.gain) for x in record.leads] == [("I", 500, 400), ("aVF", 500, 400)]
    assert rows(record.leads) == WAVES[:2].tolist()
    (averages,) = record.groups
    np.testing.assert_allclose(averages.leads[1].physical, WAVES[3, :9] * 0.005)
    assert not record.warnings


def test_schiller_fills_the_description(tmp_path):
    found = read_and_rebuild(tmp_path, schiller()).description
    assert (found.patient.name, found.patient.sex) == (PersonName("Tést", "Anna"), "F")
    assert (found.patient.birth_date, found.accession) == (dt.date(1970, 1, 2), "A17")
    assert found.start == dt.datetime(2021, 2, 3, 8, 15, 0, 250_000)
    assert str(found.device) == "Schiller AT-0"
    assert found.filters == Filters(high_pass_hz=0.05, notch_hz=50)
    assert found.measurements == Measurements(heart_rate_bpm=59, pr_ms=214, qrs_axis_degrees=-67)
    assert found.statements == ("SINUS RHYTHM", "NORMAL ECG")


@pytest.mark.parametrize("time", ["081500", "81500", "81500000", "08:15:00"])
def test_schiller_spells_a_time_in_several_ways(tmp_path, time):
    record = read_and_rebuild(tmp_path, schiller().replace("081500250", time))
    assert record.start == dt.datetime(2021, 2, 3, 8, 15)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (cardiosoft().replace("Total>40<", "Total>41<"), "40 samples, but declares 41"),
        (cardiosoft().replace("<Month>2<", "<Month>13<"), "time of the test"),
        (cardiosoft().replace("StripData", "Other"), "only median beats"),
        (schiller().replace("count>40<", "count>41<"), "40 samples, but declares 41"),
        (schiller().replace("<exponent>1", "<exponent>2"), "exponent of 2"),
    ],
    ids=lambda value: value[:20],
)
def test_doubts_give_a_warning(tmp_path, text, warning):
    assert warning in read_and_rebuild(tmp_path, text).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cardiosoft(""), "exported without waveforms"),
        (cardiosoft().replace(">1,2,3<", ">1,x,3<"), "'x', which is not a number"),
        (cardiosoft_exercise().replace("I,2,3", "I,2"), "declares 3 channels, and names 2"),
        (cardiosoft_exercise().replace("Channels>3", "Channels>1e9"), "more than 1,024 leads"),
        (schiller().replace("wavedata", "other"), "exported without waveforms"),
        (schiller().replace("COMMASEPARATE", "BINARY"), "stored as 'BINARY'"),
        (schiller()[:-900], "not well-formed"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        read_and_rebuild(tmp_path, text)
