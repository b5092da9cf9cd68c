"""HL7 aECG, GE MUSE and Philips Sierra."""

import datetime as dt
import zlib

import numpy as np
import pytest

import ecgcodecs
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.documents import xli
from ecgcodecs.record import Annotation, Gap
from tests.library.formats.documents import (
    TWELVE,
    WAVES,
    aecg,
    digits,
    muse,
    sequence_set,
    sierra,
    words,
    xli_text,
)
from tests.library.formats.rebuilding import read_and_rebuild
from tests.library.formats.support import envelope_of
from tests.needs import public_data

START = dt.datetime(2021, 2, 3, 8, 15)


def names(leads):
    return [lead.name for lead in leads]


def test_aecg_values_are_origin_plus_scale_times_digits(tmp_path):
    record = read_and_rebuild(tmp_path, aecg())
    assert (names(record.leads), record.leads[0].rate, record.start) == (["II", "aVR"], 500, START)
    np.testing.assert_allclose(record.leads[0].physical, [0.0125, 0.005, 0.0175, 0.11, 0.0225])
    assert record.patient == {
        "id": "S1",
        "name": "Tést Subject",
        "birth_date": "1970-01-02",
        "sex": "F",
    }


def test_aecg_sets_join_in_time_or_as_leads_and_others_become_groups(tmp_path):
    def at(seconds, **leads):
        return sequence_set(leads, f'value="{seconds}" unit="s"')

    beat = f'<derivedSeries><code code="REPRESENTATIVE_BEAT"/>{at(0, I="9")}</derivedSeries>'
    sets = at(1, I="1 2") + at(1, II="3 4") + at(2.004, I="5", II="6") + at(3.5, V1="7 8")
    record = read_and_rebuild(tmp_path, aecg(f"{sets}<derivation>{beat}</derivation>"))
    assert digits(record) == [[1, 2, 5], [3, 4, 6], [7, 8], [9]]
    assert record.start == START + dt.timedelta(seconds=1)
    assert record.gaps == (Gap(0.004, pytest.approx(1)),)
    assert [group.name for group in record.groups] == ["rhythm at 2.5 s", "representative beat"]


def test_aecg_annotations_in_absolute_and_relative_time(tmp_path):
    def annotation(code, time):
        return (
            f'<component><annotation><value code="MDC_ECG_{code}"/><support><supportingROI>'
            f'<component><boundary><code code="TIME_X"/>{time}</boundary></component>'
            '<component><boundary><code code="MDC_ECG_LEAD_V1"/></boundary></component>'
            "</supportingROI></support></annotation></component>"
        )

    wave = '<value><low value="20210203081500.002"/><high value="20210203081500.006"/></value>'
    marks = annotation("WAVC_PWAVE", wave) + annotation("PEAK", '<value value="4" unit="ms"/>')
    marks = f"<subjectOf><annotationSet>{marks}</annotationSet></subjectOf>"
    record = read_and_rebuild(
        tmp_path, aecg(sequence_set({"I": "1 2 3 4", "V1": "1 2 3 4"}) + marks)
    )
    assert record.annotations[0].items == (
        Annotation(2, "WAVC_PWAVE", "V1", duration=4, channel=1),
        Annotation(4, "PEAK", "V1", channel=1),
    )


def test_muse_has_rhythm_median_and_exact_limb_leads(tmp_path):
    record = read_and_rebuild(tmp_path, muse())
    assert names(record.leads) == names(record.groups[0].leads) == TWELVE[:7]
    one, two = WAVES[:2] * 0.00488
    expected = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    np.testing.assert_allclose([lead.physical for lead in record.leads[:6]], expected, atol=1e-12)
    assert (record.leads[0].rate, record.start, record.groups[0].name) == (250, START, "median")
    assert record.metadata == {"derived_leads": "III, aVR, aVL, aVF"}
    assert record.patient == {"id": "S1", "name": "Tést", "birth_date": "1970-01-02", "sex": "M"}
    assert (record.annotations[0].items[0].tick, record.warnings) == (64, ())


def test_muse_limb_leads_that_are_stored_are_not_derived(tmp_path):
    record = read_and_rebuild(tmp_path, muse([name.upper() for name in TWELVE]))
    assert (names(record.leads), digits(record)[:12]) == (TWELVE, WAVES.tolist())


def test_muse_warns_of_a_wrong_crc(tmp_path):
    record = read_and_rebuild(tmp_path, muse().replace(words(WAVES[2]), words(WAVES[3])))
    assert record.warnings == ("The rhythm lead V1 fails its CRC, so it may be damaged.",)


def test_muse_offsets_are_not_passed_over_in_silence(tmp_path):
    offsets = "<LeadTimeOffset>2500</LeadTimeOffset><FirstSampleBaseline>0</FirstSampleBaseline>"
    record = read_and_rebuild(tmp_path, muse().replace("<LeadID>", offsets + "<LeadID>", 1))
    assert record.warnings == (
        "The median lead I has a LeadTimeOffset of 2500, which is not applied.",
    )


@pytest.mark.parametrize(
    "content",
    [
        sierra(),
        sierra(xli_text(padding=b"\xff\x07")),
        sierra(None, 'dataencoding="Base64" compressflag="True" compressmethod="XLI"', "1.03"),
        sierra(words(WAVES), 'dataencoding="Base64" compressflag="False" compressmethod="XLI"'),
        sierra(words(WAVES), 'dataencoding="Base64"', "1.04.01"),
        sierra(" ".join(map(str, WAVES.ravel())), 'dataencoding="Plain"'),
    ],
    ids=["xli", "padded", "1.03", "flag", "uncompressed", "plain"],
)
def test_sierra_in_each_storage(tmp_path, content):
    record = read_and_rebuild(tmp_path, content)
    assert (names(record.leads), digits(record)[:12]) == (TWELVE, WAVES.tolist())
    assert (record.leads[0].gain, record.leads[0].rate, record.start) == (200, 500, START)
    np.testing.assert_array_equal(record.groups[0].leads[0].physical, [0.01, -0.02, np.nan])
    assert len(envelope_of(record)) < len(sierra("x")) + 700


@pytest.mark.parametrize("encoding", ["Base64", "Plain"])
def test_sierra_signaloffset_is_subtracted_from_unsigned_samples(tmp_path, encoding):
    waves = WAVES.ravel() - WAVES[0, 0] - 1
    stored = waves + 32768
    text = words(stored.astype(np.int16)) if encoding == "Base64" else " ".join(map(str, stored))
    storage = f'dataencoding="{encoding}" signalsigned="False" signaloffset="32768"'
    record = read_and_rebuild(tmp_path, sierra(text, storage))
    np.testing.assert_allclose(np.ravel([x.physical for x in record.leads]), waves * 0.005)


@pytest.mark.parametrize(("own", "baseline"), [("", 7), (' signalsigned="True"', 0)])
def test_sierra_1_04_signaloffset_is_0_if_not_present(tmp_path, own, baseline):
    content = sierra(storage='compression="XLI"' + own)
    content = content.replace("<samplingrate>", "<signaloffset>7</signaloffset><samplingrate>")
    assert read_and_rebuild(tmp_path, content).leads[0].baseline == baseline


def test_sierra_repbeats_under_any_compression_are_not_taken_as_samples(tmp_path):
    content = sierra().replace("<repbeats", '<repbeats compression="Huffman"')
    assert read_and_rebuild(tmp_path, content).groups == ()


def test_uncompressed_limb_leads_that_look_like_residuals_are_a_warning(tmp_path):
    for third, warnings in (WAVES[1] - WAVES[0], 0), (0 * WAVES[2], 1):
        text = words(np.concatenate([*WAVES[:2], third, *WAVES[3:]]))
        assert (
            len(read_and_rebuild(tmp_path, sierra(text, 'dataencoding="Base64"')).warnings)
            == warnings
        )


def test_xli_wraps_at_16_bits_and_outlasts_a_full_table():
    values = np.random.default_rng(0).integers(-(2**15), 2**15, 2000)
    body = xli.encode(values, 7)
    decoded, last = xli.decode(int.from_bytes(body[:2], "little", signed=True), body[2:], 2000)
    assert (decoded.tolist(), last) == (values.tolist(), 7)


def test_xli_output_never_changes():
    """Stored envelopes count on these very codes, also once the table is full."""
    values = np.arange(3000) ** 3 % 1999 - 1000
    assert zlib.crc32(xli.encode(values, 7)) == 3473587077


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sierra(version="2.0"), "version is '2.0'"),
        (sierra(storage='compression="Huffman"'), "stored as 'Huffman"),
        (sierra(storage='compression="XLI" signalsigned="False"'), "are unsigned"),
        (sierra(storage='bitspersample="8"'), "have 8 bits"),
        (sierra().replace("parsedwaveforms", "leadwaveforms"), "not in <parsedwaveforms>"),
        (sierra(xli_text()[:308]), "XLI data ends within lead"),
        (sierra().replace('"80"', '"40"'), "more samples than the file declares"),
        (sierra().replace('"80"', '"8e9"'), "declares more than"),
        (sierra(words(WAVES[:3]), ""), "need 960"),
        (muse().replace("<WaveFormData>", "<WaveFormData>?"), "lead I is not valid base64"),
        (muse().replace("4.88", "many"), "UnitsPerBit in <LeadData> is 'many'"),
        (aecg().replace("40", "4x"), "lead II include '4x'"),
        (aecg().replace("increment", "digits"), "no rate"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(FormatError, match=cause):
        read_and_rebuild(tmp_path, content)


def test_sierra_agrees_with_its_aecg_conversion(tmp_path):
    ours = read_and_rebuild(
        tmp_path, public_data("formats/sierra/ad4d3d80-d165_1-04_orig.xml").read_bytes()
    )
    theirs = ecgcodecs.read(public_data("formats/aecg/ad4d3d80-d165_1-04_converted.xml"))
    assert (ours.start, names(ours.all_leads)) == (theirs.start, names(theirs.all_leads))
    for one, other in zip(ours.groups[0].leads, theirs.groups[0].leads, strict=True):
        np.testing.assert_array_equal(one.physical, other.physical)
    # The converter ran the rhythm through the 60 Hz notch that it lists.
    for one, other in zip(ours.leads, theirs.leads, strict=True):
        difference = one.digital - other.digital
        assert (one.gain, one.rate) == (other.gain, other.rate)
        assert np.abs(difference).max() <= 4
        assert difference.std() < 1
