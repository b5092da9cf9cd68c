"""Files that are stored whole keep the reading of the release that stored them.

Release 0.1.0 wrote the fixtures in `whole-from-0.1.0`. It stores most of these kinds whole only if
rebuilding them fails, so their envelope was taken away first. `test_files` checks their samples.
"""

import re

import pytest

import ecgcodecs
from ecgcodecs.formats import FORMATS
from ecgcodecs.formats.dicom import parsing as dicom
from ecgcodecs.parsing import limits
from ecgcodecs.parsing.documents import binary_text, xml_tree
from ecgcodecs.record.differences import reading_differences
from tests.released.files.contents import contents_of
from tests.released.test_files import RECORDED, read

OLD = "format-1/whole-from-0.1.0/{}.ecgz".format
LATER_LIMITS = {
    "header lines": (OLD("wfdb"), limits, "MAX_HEADER_LINES", 1),
    "XML names": (OLD("aecg"), xml_tree, "MAX_XML_NAMES", 1),
    "XML attributes": (OLD("aecg"), xml_tree, "MAX_XML_ATTRIBUTES", 0),
    "base64 lines": (OLD("muse"), binary_text, "MAX_BASE64_LINES", -1),
    "items": ("format-1/uploads/dicom-deflated-whole.ecgz", dicom, "MAX_DICOM_ITEMS", 1),
}


def assert_decodes(name):
    assert contents_of(name, read(name)).hashes == RECORDED[name]["contents"]


@pytest.mark.parametrize("case", LATER_LIMITS)
def test_a_later_limit_stops_an_upload_but_no_stored_file(case, tmp_path, monkeypatch):
    name, module, limit, value = LATER_LIMITS[case]
    monkeypatch.setattr(module, limit, value)
    monkeypatch.setattr(xml_tree, "_CROWDED_TAG", re.compile(b"="))
    assert_decodes(name)
    ecgcodecs.decode_file(read(name), tmp_path)
    with pytest.raises(ecgcodecs.FormatError, match=f"more than {value} "):
        ecgcodecs.read(*tmp_path.iterdir())


def test_a_later_format_cannot_take_over_a_stored_file(monkeypatch):
    monkeypatch.setattr(type(FORMATS["dicom"]), "recognises", lambda self, head: b"time" in head)
    assert_decodes(OLD("text-untidy"))


def test_too_many_annotations_stop_no_stored_file(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ANNOTATIONS", 1)
    assert_decodes(OLD("wfdb"))


def test_philips_beats_keep_the_scale_that_was_stored_and_are_flagged(tmp_path):
    stored = ecgcodecs.decode(read(OLD("sierra-1.03-beats")))
    fresh = ecgcodecs.read(*ecgcodecs.decode_file(read(OLD("sierra-1.03-beats")), tmp_path).files)
    assert [record.groups[0].leads[0].gain for record in (stored, fresh)] == [200, 400]
    assert "another scale" in reading_differences(stored, fresh)[0]
    assert stored.description.patient.name.family == "Tést"
