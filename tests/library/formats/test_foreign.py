"""Formats that are recognised, but not read."""

import io
import struct

import pytest
from matplotlib.figure import Figure

import ecgcodecs
from ecgcodecs import FormatError
from ecgcodecs.hosting import why_not_a_recording
from tests.library.formats.support import put
from tests.library.formats.test_tars import TABLE
from tests.library.formats.test_uploads import zipped
from tests.needs import public_data

ROWS = "\n" + "1 2\n" * 50
APPLE = {
    "export.xml": '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE HealthData [\n'
    '<!ELEMENT HealthData (ExportDate)>\n]>\n<HealthData locale="en_GB"></HealthData>',
    "export_cda.xml": '<?xml version="1.0"?>\n<?xml-stylesheet type="text/xsl" href="CDA.xsl"?>\n'
    '<ClinicalDocument xmlns="urn:hl7-org:v3"><title>Health Data Export</title></ClinicalDocument>',
    "workout-routes/route.gpx": '<?xml version="1.0"?><gpx version="1.1"></gpx>',
    "clinical-records/Observation-1.json": '{"resourceType": "Observation", "valueString": "a"}',
}


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("r", struct.pack("<hiih", 0, 45, 13104, 3) + bytes(99), "BIOPAC.*MATLAB"),
        ("r", struct.pack(">hiih", 0, 128, 2000, 3) + bytes(99), "BIOPAC.*MATLAB"),
        ("r.adicht", bytes(range(99)), "LabChart.*MATLAB"),
        ("r.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", "Excel 97.*xlsx"),
        ("r", b"GDF 2.20" + bytes(256), "GDF.*EDF"),
        ("r", b"PAR1\x15\0", "Parquet.*CSV"),
        ("r", b"7z\xbc\xaf\x27\x1c\0", "7-Zip.*zip"),
        ("r", b"Rar!\x1a\7\0", "RAR.*zip"),
        ("r", '<ECG><CHANNEL NAME="I"/></ECG>', "XML with the root <ECG>.*aECG"),
        ("r", "%PDF-1.4" + ROWS, "PDF.*DICOM"),
        ("r.mat", "# Created by Octave 9" + ROWS, "Octave.*-v7"),
        ("r", APPLE["export.xml"], "Apple Health.*electrocardiograms"),
        ("r", APPLE["export_cda.xml"], "Apple Health.*electrocardiograms"),
    ],
    ids=lambda _: "",
)
def test_the_refusal_names_the_format_and_what_to_send(tmp_path, name, data, words):
    with pytest.raises(FormatError, match=words):
        ecgcodecs.read(*put(tmp_path, {name: data}), fs=250, unit="mV")


@pytest.mark.parametrize("kind", ["pdf", "png", "jpeg", "tiff", "svg", "webp"])
def test_a_printout_is_named(tmp_path, kind):
    Figure((1, 1)).savefig(picture := io.BytesIO(), format=kind)
    (path,) = put(tmp_path, {"r": picture.getvalue()})
    assert kind in why_not_a_recording(path).lower()


def test_a_real_biopac_file_is_known_without_its_name(tmp_path):
    (path,) = put(tmp_path, {"r": public_data("field/real/biopac.acq").read_bytes()})
    assert "BIOPAC" in why_not_a_recording(path)


def test_only_the_ecgs_of_an_apple_health_export_are_recordings(tmp_path):
    export = zipped(tmp_path / "export.zip", APPLE | {"electrocardiograms/ecg.csv": TABLE})
    batch = ecgcodecs.gather([export], tmp_path / "scratch")
    assert [path.name for (path,) in batch.records] == ["ecg.csv"]
    assert len(batch.skipped) == len(APPLE)
