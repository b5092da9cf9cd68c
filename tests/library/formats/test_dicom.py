"""Reading DICOM waveforms that pydicom wrote."""

import datetime as dt
import io
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.dataset import FileMetaDataset

import ecgcodecs
from ecgcodecs import formats
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom.values import coded, dataset
from ecgcodecs.record import Annotation
from tests.library.formats.rebuilding import assert_comes_back, fuzz, read, read_and_rebuild
from tests.library.formats.support import put
from tests.needs import public_data

ROWS = [[1, 2], [3, 100], [0, 6]]


def multiplex(rows=ROWS, kind="SS", dtype="<i2", label="RHYTHM", **channel):
    data = np.array(rows, dtype)
    sources = coded("5.6.3-9-62", "SCPECG", "?"), coded("2:3", "MDC", "?")
    units = coded("uV", "UCUM", "microvolt")
    channel = {"ChannelSensitivity": 2.5, "ChannelSensitivityUnitsSequence": units, **channel}
    item = dataset(
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=len(data),
        SamplingFrequency=500,
        MultiplexGroupLabel=label,
        ChannelDefinitionSequence=[dataset(ChannelSourceSequence=s, **channel) for s in sources],
        WaveformBitsAllocated=8 * data.itemsize,
        WaveformSampleInterpretation=kind,
    )
    item.add_new("WaveformData", "OB" if data.itemsize == 1 else "OW", data.tobytes())
    return item


def dicom(*items, syntax=uid.ExplicitVRLittleEndian, undefined=False, **attributes):
    top = dataset(SOPClassUID=uid.GeneralECGWaveformStorage, SOPInstanceUID="1.2", **attributes)
    if items:
        top.WaveformSequence = list(items)
        top["WaveformSequence"].is_undefined_length = undefined
    for item in items:
        item.is_undefined_length_sequence_item = undefined
    top.file_meta = FileMetaDataset()
    top.file_meta.TransferSyntaxUID = syntax
    out = io.BytesIO()
    pydicom.dcmwrite(out, top, enforce_file_format=True)
    return out.getvalue()


def rows_of(leads):
    return np.column_stack([lead.digital for lead in leads]).tolist()


@pytest.mark.parametrize("undefined", [False, True])
@pytest.mark.parametrize("start", ["preamble", "meta", "dataset"])
@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian, uid.ExplicitVRBigEndian]
)
def test_encodings(tmp_path, syntax, start, undefined):
    dtype = "<i2" if syntax.is_little_endian else ">i2"
    items = multiplex([[7, 8]], dtype=dtype, label="MEDIAN"), multiplex(dtype=dtype)
    data = dicom(*items, syntax=syntax, undefined=undefined)
    skip = {"preamble": 0, "meta": 132, "dataset": 144 + int.from_bytes(data[140:144], "little")}
    record = read_and_rebuild(tmp_path, data[skip[start] :])
    assert [lead.name for lead in record.leads] == ["aVR", "V1"]
    assert rows_of(record.leads) == ROWS
    assert [(g.name, rows_of(g.leads)) for g in record.groups] == [("median", [[7, 8]])]


def test_a_deflated_file_is_read_and_comes_back(tmp_path):
    data = dicom(multiplex(), syntax=uid.DeflatedExplicitVRLittleEndian)
    assert rows_of(read(tmp_path, data).leads) == ROWS
    assert_comes_back(tmp_path / "recording", tmp_path)


@pytest.mark.parametrize("kind", ["SB", "UB", "SS", "US", "SL", "UL", "SV", "UV"])
def test_interpretations_baseline_and_correction_agree_with_pydicom(tmp_path, kind):
    dtype = f"<{'i' if kind[0] == 'S' else 'u'}{dict(B=1, S=2, L=4, V=8)[kind[1]]}"  # noqa: C408
    limits = np.iinfo(dtype.replace("8", "4"))
    scaling = {"ChannelBaseline": -12.5, "ChannelSensitivityCorrectionFactor": 0.98}
    data = dicom(multiplex([[limits.min, limits.max], [0, 1]], kind, dtype, **scaling))
    record = (read if kind[1] == "V" else read_and_rebuild)(tmp_path, data)
    ours = np.column_stack([lead.physical for lead in record.leads])
    np.testing.assert_allclose(ours, pydicom.dcmread(io.BytesIO(data)).waveform_array(0), atol=1e-5)
    assert ours[1, 1] == pytest.approx(2.5 * 0.98 - 12.5)


def test_64_bit_samples_are_never_cut(tmp_path):
    with pytest.raises(FormatError, match="do not fit in 32 bits"):
        read(tmp_path, dicom(multiplex([[2**31, 0]], "SV", "<i8"))).loaded()


@pytest.mark.parametrize(("padding", "invalid"), [(b"\3\0", [0, 1, 0]), (b"\0\0", [0, 0, 0])])
def test_a_padding_value_other_than_0_marks_invalid_samples(tmp_path, padding, invalid):
    item = multiplex()
    item.add_new("WaveformPaddingValue", "OW", padding)
    assert read(tmp_path, dicom(item)).leads[0].invalid.tolist() == invalid


def test_skew_is_stated_and_moves_nothing(tmp_path):
    record = read(tmp_path, dicom(multiplex(ChannelSampleSkew=2)))
    assert rows_of(record.leads) == ROWS
    assert record.metadata["skew_seconds V1"] == "0.004"
    assert "skewed by 0.004 s" in record.warnings[0]


def described():
    notes = [
        {"TemporalRangeType": "POINT", "ReferencedSamplePositions": 1},
        {"TemporalRangeType": "SEGMENT", "ReferencedTimeOffsets": [0.002, 0.004]},
        {"TemporalRangeType": "POINT", "ReferencedDateTime": "20210203081500.004"},
        {},
    ]
    measured = dataset(ConceptNameCodeSequence=coded("5.13.5-7", "SCPECG", "PR"), NumericValue=160)
    common = {"UnformattedTextValue": "é", "ReferencedWaveformChannels": [1, 2]}
    return dicom(
        multiplex(),
        SpecificCharacterSet="ISO_IR 100",
        PatientName="Müller^Jo",
        PatientAge="003M",
        AcquisitionDateTime="20210203081500+0100",
        LossyImageCompression="01",
        OtherPatientIDsSequence=[dataset(PatientID="1")],
        WaveformAnnotationSequence=[*(dataset(**common, **note) for note in notes), measured],
    )


def test_patient_start_annotations_and_lossy_mark(tmp_path):
    record = read(tmp_path, described())
    assert record.patient == {"name": "Müller, Jo", "age": "3 months"}
    assert record.start == dt.datetime(2021, 2, 3, 7, 15, tzinfo=dt.UTC)
    expected = [Annotation(tick, "é", "", length, 1) for tick, length in ((0, 0), (1, 1), (2, 0))]
    assert list(record.annotations[0].items) == expected
    assert record.comments == ("é",)
    assert record.lossy


def annotated(kind, position, channels):
    note = {"UnformattedTextValue": "x", "ReferencedWaveformChannels": channels}
    item = dataset(TemporalRangeType=kind, ReferencedSamplePositions=position, **note)
    return dicom(multiplex(np.zeros((9, 2))), multiplex(), WaveformAnnotationSequence=[item])


@pytest.mark.parametrize(("kind", "expected"), [("BEGIN", (3, 6)), ("END", (0, 3))])
def test_temporal_range_types_begin_and_end_reach_the_edge_of_the_data(tmp_path, kind, expected):
    (mark,) = read(tmp_path, annotated(kind, 4, [1, 0])).annotations[0].items
    assert (mark.tick, mark.duration) == expected


def test_referenced_waveform_channels_count_within_their_multiplex_group(tmp_path):
    (mark,) = read(tmp_path, annotated("POINT", 1, [2, 2])).annotations[0].items
    assert mark.channel == 3


def test_a_34_3_4_4_groups_acquired_one_after_another_keep_their_offsets(tmp_path):
    items = [multiplex() for _ in range(3)]
    for place, item in enumerate(items):
        item.MultiplexGroupTimeOffset = 2500 * place
    record, out = read(tmp_path, dicom(*items)), io.BytesIO()
    assert [group.name for group in record.groups] == ["rhythm at 2.5 s", "rhythm at 5 s"]
    formats.EXPORTERS["dicom"](record, lambda _: nullcontext(out))
    written = pydicom.dcmread(io.BytesIO(out.getvalue())).WaveformSequence
    assert [item.get("MultiplexGroupTimeOffset") for item in written] == [None, 2500, 5000]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dicom(PatientID="1"), r"General ECG Waveform Storage\), but holds no waveform"),
        (lambda: dicom(multiplex())[:-2], "2 bytes of samples are missing"),
        (lambda: dicom(multiplex(kind="MB", dtype="u1")), "audio"),
        (lambda: dicom(multiplex(kind="SL", dtype=">i4"), syntax=uid.ExplicitVRBigEndian), "order"),
        (lambda: dicom(multiplex()).replace(b"2.5", b"x.5"), "ChannelSensitivity is not a number"),
    ],
)
def test_refusals_name_the_cause(tmp_path, make, cause):
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, make())


def test_a_long_file_stays_on_disk(tmp_path):
    read(tmp_path, dicom(multiplex()))
    paths = put(tmp_path, {"long": dicom(multiplex(np.ones((4 << 20, 2), "<i2")))})
    tracemalloc.start()
    last = ecgcodecs.read(*paths).leads[1].read((4 << 20) - 1, 4 << 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last.tolist() == [1]
    assert peak < 3 << 20


def test_damage(tmp_path):
    fuzz(tmp_path, described()[132:])


@pytest.mark.filterwarnings("ignore:Invalid value for VR")
@pytest.mark.parametrize("name", ["anonymous_ecg.dcm", "ecgtoolkit_Example.dcm"])
def test_public_samples_agree_with_pydicom_and_come_back(tmp_path, name):
    path = public_data(f"formats/dicom/{name}")
    record, theirs = read_and_rebuild(tmp_path, path.read_bytes()), pydicom.dcmread(path)
    for index, leads in enumerate([record.leads, record.groups[0].leads]):
        ours = np.column_stack([lead.physical for lead in leads])
        np.testing.assert_allclose(ours, theirs.waveform_array(index), rtol=1e-12)
    assert_comes_back(path, tmp_path)
