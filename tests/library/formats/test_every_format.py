"""What holds for all formats at once, so that a new one is tested by being registered."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

import ecgcodecs
from benchmarks import formats as public
from ecgcodecs import Annotation, AnnotationSet, ArraySamples, EcgError, Gap, Lead, formats
from ecgcodecs.cli import main
from ecgcodecs.reading.records import find_records
from ecgcodecs.synthetic import synthetic_ecg
from tests.needs import public_data

SECRETS = ["Quillfeather", "MRN77123", "19470203", "1947-02-03", "SN90417"]
DATES = ["20190317", "2019-03-17", "17/03/2019", "17.03.19", "17-MAR-2019"]


def awkward():
    record = synthetic_ecg(seconds=12, rate=250, leads=2)
    holed = record.leads[1].digital.copy()
    holed[1000:1040] = -32768
    breath = ArraySamples(np.round(300 * np.sin(np.arange(300) / 9)).astype(int))
    events = Annotation(800, "N"), Annotation(900, "+", "(AFIB"), Annotation(2000, "V", SECRETS[0])
    return replace(
        record,
        name=SECRETS[0],
        leads=(
            record.leads[0],
            replace(record.leads[1], samples=ArraySamples(holed), invalid_code=-32768),
            Lead("RESP", 25, breath, gain=12.5, baseline=7, unit="mV"),
        ),
        start=dt.datetime(2019, 3, 17, 8, 15),
        gaps=(Gap(6, 30),),
        annotations=(
            AnnotationSet("atr", 250, events),
            AnnotationSet(SECRETS[0], 250, (Annotation(1500, f"Mrs {SECRETS[0]} woke"),)),
        ),
        patient={"name": SECRETS[0], "id": SECRETS[1], "birth_date": SECRETS[3], "sex": "F"},
        metadata={"serial": SECRETS[4]},
        comments=(f"seen by {SECRETS[0]}",),
    )


@pytest.fixture(scope="module")
def lossy():
    return ecgcodecs.encode(awkward(), "max=20", "predictive")


def read_back(files):
    return [ecgcodecs.read(*group) for group in find_records(files)]


@pytest.mark.parametrize("name", formats.EXPORTERS)
def test_a_range_of_an_awkward_lossy_record_is_read_back(tmp_path, lossy, name):
    export = ecgcodecs.decode_file(lossy, tmp_path, name, start=2, end=10)
    records = read_back(export.files)
    leads = {lead.name: lead for record in records for lead in record.all_leads}
    for expected in ecgcodecs.decode(lossy, 2, 10).leads:
        lead = leads[expected.name]
        assert (lead.rate, lead.unit) == (pytest.approx(expected.rate), expected.unit)
        np.testing.assert_allclose(lead.physical, expected.physical, rtol=0, atol=1e-9)
    assert "lossy" in export.notes[0]
    assert all(record.lossy for record in records)
    assert records[0].start.replace(tzinfo=None) == dt.datetime(2019, 3, 17, 8, 15, 2)
    notes = " ".join(export.notes).lower()
    assert records[0].gaps == (Gap(4, 30),) or "pause" in notes or "gap" in notes
    assert records[0].annotations or "annotation" in notes


@pytest.mark.parametrize("name", formats.EXPORTERS)
def test_an_export_without_identifiers_holds_none(tmp_path, lossy, name):
    def found(files):
        text = b"".join(path.name.encode() + path.read_bytes() for path in files)
        return [word for word in SECRETS + DATES if word.encode() in text]

    assert found(ecgcodecs.decode_file(lossy, tmp_path / "with", name).files)
    export = ecgcodecs.decode_file(lossy, tmp_path / "without", name, identifiers=False)
    assert found(export.files) == []
    assert all(record.lossy for record in read_back(export.files))


def test_beats_and_rhythms_outlast_the_identifiers_and_the_original_is_refused(tmp_path, capsys):
    files = ecgcodecs.export(awkward(), tmp_path / "in").files
    ecgcodecs.encode_file(ecgcodecs.read(*files), tmp_path / "r.ecgz")
    command = ["decode", str(tmp_path / "r.ecgz"), "-o", str(tmp_path / "out"), "--no-identifiers"]
    assert main([*command, "--as", "original"]) == 1
    assert "with their identifiers" in capsys.readouterr().err
    assert main(command) == 0
    record = ecgcodecs.read(tmp_path / "out/record.hea", tmp_path / "out/record.atr")
    assert (record.start, record.patient, record.comments) == (dt.time(8, 15), {}, ())
    kept = [(item.label, item.note) for item in record.annotations[0].items]
    assert kept == [("N", ""), ("+", "(AFIB"), ("V", "")]


def test_every_public_sample_comes_back_or_is_refused():
    public_data("formats")
    refused, whole = set(), set()
    for name, files in public.samples():
        try:
            record = public.read(files)
        except EcgError:
            refused.add(name)
            continue
        if public.round_trip(record, {"effort": "fast"}).whole:
            whole.add(name)
    assert refused == public.WITHOUT_SIGNAL
    assert whole <= public.FLAC_CODED
