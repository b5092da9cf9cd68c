import datetime as dt

import edfio
import numpy as np
import pytest

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.errors import FormatError
from ecgcodecs.record import Annotation, ArraySamples, Gap, Lead, Record
from tests.library.formats.binary_support import read_back, survivors
from tests.library.formats.support import envelope_of, restored
from tests.needs import public_data

ECG = ("ECG", "", "mV", -5, 5, -1000, 1000, "", 4, "")
NOTES = ("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 30, "")
FOUR = np.array([1, -2, 300, -32768], "<i2").tobytes()


def edf(body, signals=(ECG,), version="0", **changes):
    fields = {"patient": ("X X X X", 80), "recording": ("Startdate 02-MAR-2002 X X X", 80)}
    fields |= {"date": ("02.03.02", 8), "time": ("10.20.30", 8)}
    fields |= {"size": (256 * (1 + len(signals)), 8), "variant": ("", 44), "records": (-1, 8)}
    fields |= {"duration": (1, 8), "count": (len(signals), 4)}
    text = version.ljust(8)
    text += "".join(str(changes.get(k, v)).ljust(width) for k, (v, width) in fields.items())
    for index, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        text += "".join(str(signal[index]).ljust(width) for signal in signals)
    return {"r": text.encode("latin-1") + body}


def annotated(texts, variant="EDF+C", **changes):
    body = b"".join(FOUR + text.encode().ljust(60, b"\0") for text in texts)
    return edf(body, (ECG, NOTES), variant=variant, **changes)


def changed(signal, **fields):
    places = {"unit": 2, "bottom": 3, "top": 4, "low": 5, "high": 6, "count": 8}
    values = {places[name]: value for name, value in fields.items()}
    return tuple(values.get(place, value) for place, value in enumerate(signal))


@pytest.mark.parametrize(
    ("records", "tail", "warning"),
    [
        (2, b"", None),
        (-1, b"", None),
        (3, FOUR[:6], "last 6 bytes"),
        (2, b"\x1a", "last 1 bytes"),
        (9, b"", "declares 9"),
        (0, b"", "declares 0"),
    ],
)
def test_the_complete_data_records_are_read(tmp_path, records, tail, warning):
    record = read_back(tmp_path, edf(2 * FOUR + tail, records=records))
    assert record.leads[0].digital.tolist() == [1, -2, 300, -32768] * 2
    assert warning in " ".join(record.warnings) if warning else not record.warnings


@pytest.mark.parametrize(
    ("fields", "gain", "baseline"),
    [
        ({}, 200, 0),
        ({"bottom": 5, "top": -5}, -200, 0),
        ({"bottom": "0,0", "top": "1e1"}, 200, -1000),
        ({"low": 7, "high": 7}, None, 0),
        ({"top": -5}, None, 0),
        ({"top": "nan"}, None, 0),
    ],
)
def test_calibration(tmp_path, fields, gain, baseline):
    record = read_back(tmp_path, edf(FOUR, [changed(ECG, **fields)]))
    assert (record.leads[0].gain, record.leads[0].baseline) == (gain, baseline)
    assert bool(record.warnings) == (gain is None)


@pytest.mark.parametrize(
    ("signal_parameters", "gain", "unit"),
    [({}, 200, ""), ({"unit": "mV"}, 200, "mV"), ({"unit": "uV", "gain": 2}, 2, "uV")],
)
def test_an_empty_physical_dimension_means_uncalibrated(tmp_path, signal_parameters, gain, unit):
    signals = [changed(ECG, unit="", count=2), ("Resp", *changed(ECG, unit="", count=2)[1:])]
    record = read_back(tmp_path, edf(FOUR, signals), **signal_parameters)
    assert [(x.gain, x.unit) for x in record.leads] == [(gain, unit), (200, "")]
    assert len(record.warnings) == bool(signal_parameters)


def test_after_2084_only_the_recording_field_defines_the_date(tmp_path):
    files = annotated(["+0\x14\x14"], date="02.03.yy", recording="Startdate 02-MAR-2137 X X X")
    record = read_back(tmp_path, files)
    assert (record.start, record.warnings) == (dt.datetime(2137, 3, 2, 10, 20, 30), ())


def test_each_data_record_of_a_discontinuous_file_must_keep_time(tmp_path):
    (warning,) = read_back(tmp_path, annotated(["+0\x14\x14", ""], "EDF+D")).warnings
    assert "no time stamp" in warning


def test_several_rates_a_degree_sign_and_an_annotation_signal_of_no_samples(tmp_path):
    signals = [changed(ECG, count=3), changed(NOTES, count=0), changed(ECG, unit="°C", count=1)]
    fast, slow = read_back(tmp_path, edf(2 * FOUR, signals, duration=0.3, variant="EDF+C")).leads
    assert (fast.rate, fast.digital.tolist()) == (10, [1, -2, 300] * 2)
    assert (slow.rate, slow.unit, slow.digital.tolist()) == (10 / 3, "°C", [-32768] * 2)


def test_bdf_has_24_bits(tmp_path):
    values = [-(2**23), 2**23 - 1, -1, 70000]
    body = b"".join(value.to_bytes(3, "little", signed=True) for value in values)
    assert read_back(tmp_path, edf(body, version="\xffBIOSEMI")).leads[0].digital.tolist() == values


def test_pauses_annotations_and_a_start_within_a_second(tmp_path):
    texts = ["+0.25\x14\x14\0+0.5\x152\x14é\x14b\x14", "+1.25\x14\x14", "+10\x14\x14late\x14"]
    record = read_back(tmp_path, annotated(texts, "EDF+D"))
    assert record.start == dt.datetime(2002, 3, 2, 10, 20, 30, 250000)
    assert record.gaps == (Gap(2, 7.75),)
    assert record.annotations[0].rate == 4
    assert record.annotations[0].items == (
        Annotation(1, "é", duration=8),
        Annotation(1, "b", duration=8),
        Annotation(8, "late"),
    )


def test_what_identifies_a_person_is_in_the_patient_fields(tmp_path):
    fields = {"patient": "P-1 F 02-MAY-1951 Test_Name", "recording": "Startdate X A7 T2 Box"}
    record = read_back(tmp_path, annotated(["+0\x14\x14"], **fields))
    assert record.patient == {
        **{"id": "P-1", "sex": "F", "birth_date": "1951-05-02", "name": "Test Name"},
        **{"admission": "A7", "technician": "T2"},
    }
    assert (record.metadata, record.start) == ({"equipment": "Box"}, dt.time(10, 20, 30))
    plain = read_back(tmp_path, edf(FOUR, patient="any text", recording="more", date="31.12.85"))
    assert plain.patient == {"id": "any text", "recording": "more"}
    assert plain.start.year == 1985


@pytest.mark.parametrize(
    ("duration", "spell"),
    [(1, str), (0.1, lambda n: f"{n / 10:g}"), (0.125, lambda n: f"{n / 8 + 0.5:.7f}")],
)
def test_time_stamps_cost_nothing(tmp_path, duration, spell):
    files = annotated([f"+{spell(n)}\x14\x14" for n in range(3000)], duration=duration)
    assert len(envelope_of(read_back(tmp_path, files))) < 768 + 40


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (edf(bytes(60), [NOTES], duration=0), "no signal, only annotations"),
        (edf(FOUR[:6]), "no complete data record"),
        (edf(FOUR, duration=0), "duration"),
        (edf(FOUR, count=2000), "limit is 1,024"),
        (edf(FOUR, count=3), "cut off"),
        (edf(FOUR, [changed(ECG, count=-4)]), "not a count"),
    ],
)
def test_refusals_name_the_cause(tmp_path, files, cause):
    with pytest.raises(FormatError, match=cause):
        read_back(tmp_path, files)


def test_a_stored_envelope_keeps_its_meaning(tmp_path):
    original = read_back(tmp_path, edf(bytes(54))).original
    record = Record([Lead("", 1, ArraySamples([1, 2, 3]))], original=original)
    layout = b"\x80\4" + bytes(512) + bytes([2, 4, 2, 1, 1, 0, 5])
    texts = bytes([3, 10, 5, 1, 0, 0, 2, 1, 1, *b"a", 2, 1, *b"b"])
    rows = [b"\1\0+0.5\x14\x14", b"\2\0+1\x14\x14", b"\3\0+1.5\x14\x14a", b"\3\0b"]
    expected = bytes(512) + b"".join(row.ljust(12, b"\0") for row in rows) + b"ending"
    assert restored(record, layout + texts + b"ending") == {"r": expected}


def test_damage_gives_a_record_that_rebuilds_and_exports_or_an_error(tmp_path):
    texts = ["+0.5\x14\x14\0+1\x152\x14a\x14", "+1.5\x14\x14", "+9\x14\x14"]
    count = 0
    for count, record in enumerate(survivors(tmp_path, annotated(texts, "EDF+D"))):
        if count % 4:
            continue
        try:
            formats.EXPORTERS["edf"](record, lambda _: (tmp_path / "out").open("wb"))
        except FormatError:
            continue
        assert ecgcodecs.read(tmp_path / "out").leads
    assert count > 10


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    ["sample_actiwave.edf", "test_generator_2.edf", "test_uneven_samp.edf", "test_generator.bdf"],
)
def test_real_files_agree_with_edfio(tmp_path, name):
    path = public_data(f"formats/edf/{name}")
    record = read_back(tmp_path, {name: path.read_bytes()})
    theirs = edfio.read_bdf(path) if name.endswith("bdf") else edfio.read_edf(path)
    for lead, signal in zip(record.leads, theirs.signals, strict=True):
        assert (lead.name, lead.rate) == (signal.label, signal.sampling_frequency)
        np.testing.assert_array_equal(lead.digital, signal.digital)
        np.testing.assert_allclose(lead.physical, signal.data, atol=1e-9)
