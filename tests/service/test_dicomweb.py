"""STOW-RS, QIDO-RS and WADO-RS, in the test's own process."""

import io
import json
import logging
from dataclasses import replace
from uuid import UUID

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from pydicom import Dataset, dcmread, uid

from ecgcodecs import UsageError
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.archive.models import Attachment, StoredRecord
from ecgservice.audit.models import Event
from ecgservice.dicom.web import candidates, multipart, searching
from ecgservice.dicom.web.offers import of_records
from tests.library.formats.documents import WAVES, muse
from tests.service.clinic import Clinic
from tests.service.dicomweb import RELATED, STOW, Pacs, path_of, related
from tests.service.instances import PDF, STUDY, as_file, ecg, instance, report
from tests.service.recordings import CSV, wfdb_files

MUSE = {"resting.xml": muse().encode("latin-1")}


@pytest.fixture
def pacs(api):
    return Pacs(api)


def source_of(got):
    return got.ConversionSourceAttributesSequence[0].ReferencedSOPInstanceUID


def visit(number, **attributes):
    """An ECG in a study of its own."""
    study = f"2.25.{number}"
    return ecg(number, StudyInstanceUID=study, SeriesInstanceUID=f"{study}.1", **attributes)


def test_it_is_off_until_configured(pacs, settings):
    settings.DICOMWEB = False
    assert pacs.get("studies").status_code == 404
    assert pacs.client.post("/dicomweb/studies", related(as_file(ecg())), STOW).status_code == 404
    assert not StoredRecord.objects.exists()


def test_what_was_stored_comes_back_byte_for_byte_and_only_to_its_team(pacs, caller):
    pdf = report(SeriesInstanceUID=f"{STUDY}.2", Modality="DOC")
    files = [as_file(ecg(1)), as_file(ecg(2), uid.ImplicitVRLittleEndian), as_file(pdf)]
    status, receipt = pacs.store(*files, files[0])
    assert (status, len(receipt.ReferencedSOPSequence)) == (200, 4)
    assert receipt.RetrieveURL == f"http://testserver/dicomweb/studies/{STUDY}"
    assert pacs.parts(f"studies/{STUDY}") == files
    assert pacs.parts(f"studies/{STUDY}/series/{STUDY}.1") == files[:2]
    assert pacs.parts(path_of(pdf)) == files[2:]
    downloads = Event.objects.filter(action="download", route="dicomweb:series")
    assert {event.record for event in downloads} == {each.id for each in StoredRecord.objects.all()}

    (study,) = pacs.find("studies", PatientID="MRN-4711")
    assert (study.NumberOfStudyRelatedSeries, study.NumberOfStudyRelatedInstances) == (2, 3)
    assert (study.PatientName, study.ModalitiesInStudy) == ("Testmüller^Erika", ["DOC", "ECG"])
    series = pacs.find(f"studies/{STUDY}/series")
    assert [each.NumberOfSeriesRelatedInstances for each in series] == [2, 1]
    assert pacs.get(f"studies/2.25.9/series/{STUDY}.1").status_code == 404

    stranger = Pacs(caller("mallory", "other"))
    assert stranger.find() == stranger.find(StudyInstanceUID=STUDY) == []
    assert stranger.find(PatientID="MRN-4711") == []
    assert stranger.get(f"studies/{STUDY}").status_code == 404


def test_an_instance_is_found_and_retrieved_before_its_job_has_run(pacs, sent):
    pacs.store(data := as_file(ecg(AccessionNumber="A-1")))
    (found,) = pacs.find(PatientID="MRN-4711", AccessionNumber="A-1", StudyDate="20240305")
    assert sent
    assert pacs.parts(path_of(found)) == [data]


def test_each_refused_instance_is_named_with_its_reason(pacs):
    first, image = as_file(ecg()), as_file(instance(uid.CTImageStorage, 7))
    status, receipt = pacs.store(first, image, as_file(ecg(seed=5)), b"no DICOM")
    assert (status, len(receipt.ReferencedSOPSequence)) == (202, 1)
    failed = [(x.ReferencedSOPInstanceUID, x.FailureReason) for x in receipt.FailedSOPSequence]
    assert failed == [(f"{STUDY}.1.7", 0x0122), (f"{STUDY}.1.1", 0xC111)]
    assert receipt.OtherFailuresSequence[0].FailureReason == 0xC000
    assert pacs.store(as_file(ecg(2)), path="studies/2.25.9")[0] == 409
    assert pacs.parts(f"studies/{STUDY}") == [first]


def test_a_malformed_request_stores_nothing(pacs):
    body = related(as_file(ecg(1)), as_file(ecg(2)))
    for data, content_type, status in [
        (body[:-20], STOW, 400),
        (body, RELATED, 400),
        (b"--b0und--", STOW, 400),
        (related(*[b""] * 1001), STOW, 400),
        (body, "application/dicom", 415),
        (body, STOW.replace("dicom", "dicom+xml"), 415),
    ]:
        assert pacs.client.post("/dicomweb/studies", data, content_type).status_code == status
    assert not StoredRecord.objects.exists()


@pytest.mark.parametrize("size", [1, 3, 1000])
def test_parts_are_split_wherever_the_blocks_end(tmp_path, size):
    contents = [b"one\r\n--b0un\r\n", b"", b"\r\n\r\n--"]
    body = io.BytesIO(b"preamble\r\n--b0und \r\n\r\nbare\r\n" + related(*contents))
    parts = multipart.read(lambda _: body.read(size), "b0und", tmp_path)
    assert [part.path.read_bytes() for part in parts] == [b"bare", *contents]
    with pytest.raises(UsageError, match="header"):
        multipart.read(io.BytesIO(b"--b\r\n" + b"x" * 9000).read, "b", tmp_path)


@pytest.mark.parametrize(
    "syntax",
    [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.ExplicitVRBigEndian],
)
def test_metadata_bulk_data_and_the_default_syntax_hold_the_samples(pacs, syntax):
    made = ecg()
    group = made.WaveformSequence[0]
    samples = group.WaveformData
    if not syntax.is_little_endian:
        group.WaveformData = bytes(samples[at ^ 1] for at in range(len(samples)))
    pacs.store(as_file(made, syntax))
    path = path_of(made)
    (got,) = pacs.retrieve(path, f"{RELATED}; transfer-syntax={uid.ExplicitVRLittleEndian}")
    assert got.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    assert (got.PatientName, got.WaveformSequence[0].WaveformData) == (made.PatientName, samples)

    def bulk_data(url):
        own = url.removeprefix("http://testserver/dicomweb/")
        return pacs.parts(own, 'multipart/related; type="application/octet-stream"')[0]

    (metadata,) = json.loads(pacs.get(f"studies/{STUDY}/metadata").getvalue())
    assert "BulkDataURI" in metadata["54000100"]["Value"][0]["54001010"]
    got = Dataset.from_json(metadata, bulk_data)
    assert (got.PatientName, got.WaveformSequence[0].WaveformData) == (made.PatientName, samples)
    assert pacs.get(f"{path}/bulkdata/99").status_code == 404
    for accept in f"{RELATED}; transfer-syntax={uid.JPEGBaseline8Bit}", "image/jpeg":
        assert pacs.get(path, accept).status_code == 406


PEOPLE = {
    1: ("P-1", "A", "Müller^Anna", "20240101000500+1400", "ACC-1"),
    2: ("P-1", "B", "Miller^Bo^C", "20240102235900-1100", "ACC-2"),
    3: ("p1", "", "van der Berg^Anna", "20240103120000", "ACC-21"),
    4: ("P-12", "", "Müllerson", "20230601080000", ""),
    5: ("R-5", "A", "Report^Only", "20240102090000", "ACC-5"),
}
SEARCHES = {
    "": "32145",
    "PatientID=P-1": "21",
    "00100020=P-1&IssuerOfPatientID=B": "2",
    "PatientID=P-1*": "214",
    "PatientID=R-5": "5",
    "PatientID=nobody": "",
    "PatientName=muller^anna": "1",
    "PatientName=M?ller^*": "21",
    "PatientName=Müller*": "14",
    "PatientName=Müllerson^*": "4",
    "PatientName=*^Anna": "31",
    "PatientName=van der*": "3",
    "PatientName=[M]*": "",
    "PatientName=berg": "",
    "PatientName=ann berg&fuzzymatching=true": "3",
    "PatientBirthDate=19600102&PatientSex=": "3214",
    "StudyDate=20240101": "1",
    "StudyDate=20240102": "25",
    "StudyDate=-20240101": "14",
    "StudyDate=20240102-99991231": "325",
    "StudyTime=08-12": "345",
    "StudyDate=20240101-20240103&StudyTime=0100-1100": "25",
    "AccessionNumber=ACC-2": "2",
    "AccessionNumber=ACC-2*": "32",
    "AccessionNumber=ACC-5": "5",
    "StudyInstanceUID=2.25.1,2.25.5&StudyInstanceUID=2.25.3": "135",
    "SeriesInstanceUID=2.25.4.1": "4",
    f"SOPInstanceUID={STUDY}.1.2": "2",
    f"SOPClassUID={uid.EncapsulatedPDFStorage}": "5",
    "ModalitiesInStudy=CT": "",
    "limit=2&offset=1&includefield=all": "21",
    "offset=4": "5",
    "offset=5": "",
}


def test_searches_match_as_the_standard_says(pacs, monkeypatch, caplog):
    monkeypatch.setattr(candidates, "_AT_ONCE", 2)
    keys = "PatientID", "IssuerOfPatientID", "PatientName", "AcquisitionDateTime", "AccessionNumber"
    for number, values in PEOPLE.items():
        said = dict(zip(keys, values, strict=True))
        made = visit(number, **said)
        if number == 5:
            made = report(StudyInstanceUID="2.25.5", PatientBirthDate="", **said)
        assert pacs.store(as_file(made))[0] == 200
    caplog.set_level(logging.DEBUG, "ecgservice")
    for query, expected in SEARCHES.items():
        for level in "studies", "series", "instances":
            found = pacs.find(f"{level}?{query}")
            assert "".join(each.StudyInstanceUID[-1] for each in found) == expected, (level, query)

    assert "additional results" in pacs.get("studies", limit=4)["Warning"]
    assert "Warning" not in pacs.get("studies", limit=5)
    assert "StudyID" in pacs.get("studies", StudyID="7")["Warning"]
    for bad in "Miller=1", "StudyDate=20241301", "limit=-1", "PatientID=%00", "StudyTime=25":
        assert pacs.get(f"studies?{bad}").status_code == 400, bad
    assert pacs.get("studies", "application/dicom+xml").status_code == 406
    monkeypatch.setattr(searching, "MOST_EXAMINED", 3)
    assert pacs.get("studies", PatientName="*son").status_code == 413
    assert len(pacs.find("studies", PatientName="Müllers*")) == 1

    events = Event.objects.filter(action="search")
    assert events.exists()
    assert "/dicomweb/studies" in caplog.text
    kept = caplog.text + str(list(events.values()))
    assert not [word for word in ("ller", "ACC-", "P-1", "2.25.") if word in kept]


def test_no_search_scans_a_table(pacs):
    pacs.store(as_file(ecg()), as_file(report()))
    with CaptureQueriesContext(connection) as captured:
        for query in [*SEARCHES, "PatientID=MRN-4711", "PatientName=Testm*"]:
            pacs.find(f"studies?{query}")
    asked = {each["sql"] for each in captured if each["sql"].startswith("SELECT")}
    with connection.cursor() as cursor:
        steps = {
            step
            for sql in asked
            if "archive_" in sql
            for *_, step in cursor.execute(f"EXPLAIN QUERY PLAN {sql}").fetchall()
        }
    assert any("patient_issued" in step for step in steps)
    wide = {step for step in steps if step.startswith("SCAN") or step.endswith("(team_id=?)")}
    # That index lists only the records of release 0.1.0 that have yet to be read.
    assert wide - {"SCAN subquery"} == {"SCAN archive_record USING INDEX record_survey"}


def test_another_format_is_offered_under_uids_that_follow_its_content(api, pacs, caller):
    record = {"id": api.encode(MUSE)["record"]}
    first = pacs.only(PatientID="S1", StudyDate="20210203")
    assert first.PatientName.family_name == "Tést"
    assert first.waveform_array(0)[:, 0] == pytest.approx(WAVES[0] * 0.00488)
    assert "ConversionSourceAttributesSequence" not in first
    assert all(uid.UID(each).is_valid for each in path_of(first).split("/")[1::2])
    for key in "StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID":
        assert pacs.only(**{key: first.get(key)}) == first
    assert Pacs(caller("mallory", "other")).get(path_of(first)).status_code == 404
    api.encode(record=record["id"], target="rms=20")
    assert pacs.only() == first

    clinic = Clinic(api)
    clinic.correct(record, accession="A-7")
    second = pacs.only(AccessionNumber="A-7")
    assert (second.StudyInstanceUID, second.AccessionNumber) == (first.StudyInstanceUID, "A-7")
    assert source_of(second) == first.SOPInstanceUID != second.SOPInstanceUID
    assert pacs.get(path_of(first)).status_code == 404

    clinic.correct(record, patient={"identifier": "S2", "family_name": "Other"})
    third = pacs.only(PatientID="S2")
    assert third.StudyInstanceUID != first.StudyInstanceUID
    assert pacs.find(PatientID="S1") == pacs.find(StudyInstanceUID=first.StudyInstanceUID) == []
    clinic.correct(record, revert=["patient", "accession"])
    assert pacs.only() == first


def test_the_uids_of_a_converted_record_are_the_same_in_every_release(api, pacs, monkeypatch):
    field = StoredRecord._meta.get_field("id")
    monkeypatch.setattr(field, "_get_default", lambda: UUID(int=(1 << 128) - 1))
    record = {"id": api.encode(MUSE)["record"]}
    root = f"2.25.{(1 << 128) - 1}"
    found = [pacs.only()]
    Clinic(api).correct(record, patient={"identifier": "S2"}, acquired_at="2021-02-03T09:00:00")
    found.append(pacs.only())
    assert [(x.StudyInstanceUID, x.SOPInstanceUID) for x in found] == [
        (f"{root}.1.99930421573", f"{root}.2.44376485062.1"),
        (f"{root}.1.25911463834", f"{root}.2.39357651992.1"),
    ]


def test_a_withdrawn_patient_does_not_leave_other_content_under_the_first_uid(api, pacs):
    record = {"id": api.encode({"a.csv": CSV}, patient='{"identifier": "G-1"}')["record"]}
    first = pacs.only(PatientID="G-1")
    Clinic(api).correct(record, patient={"identifier": "G-2"})
    assert source_of(pacs.only(PatientID="G-2")) == first.SOPInstanceUID
    Clinic(api).correct(record, revert=["patient"])
    assert pacs.only().SOPInstanceUID != first.SOPInstanceUID


def test_a_record_that_needs_several_files_is_a_series(api, pacs):
    record = synthetic_ecg(seconds=1, rate=250, leads=1)
    leads = tuple(replace(record.leads[0], name=f"E{number}") for number in range(100))
    api.encode(wfdb_files(record=replace(record, leads=leads, annotations=())))
    (study,) = pacs.find("studies")
    found, got = pacs.find(), pacs.retrieve(f"studies/{study.StudyInstanceUID}")
    assert study.NumberOfStudyRelatedInstances == len(got) == 2
    assert [(path_of(x), x.SOPClassUID) for x in found] == [
        (path_of(x), x.SOPClassUID) for x in got
    ]
    assert pacs.retrieve(path_of(found[1])) == got[1:]


@pytest.mark.parametrize("files", [MUSE, {"a.dcm": as_file(ecg())}], ids=["muse", "dicom"])
def test_a_dropped_original_gives_a_lossy_instance_that_names_its_source(api, pacs, files):
    job = api.encode(files, target="rms=20")
    exact = pacs.only()
    path = f"records/{job['record']}/drop-original"
    doubts = api.post(path, result=job["result"]).json().get("doubts", [])
    api.post(path, result=job["result"], accept=[doubt["code"] for doubt in doubts])
    lossy = pacs.only(StudyInstanceUID=exact.StudyInstanceUID)
    assert source_of(lossy) == exact.SOPInstanceUID != lossy.SOPInstanceUID
    assert lossy.WaveformSequence[0].WaveformOriginality == "DERIVED"
    assert lossy.SeriesDescription.startswith("Lossy")


def test_the_uids_of_a_corrected_file_lead_to_its_marked_successor(api, pacs):
    pacs.store(as_file(made := ecg()), as_file(pdf := report(PatientAddress="Old Road")))
    clinic, right = Clinic(api), {"identifier": "MRN-2", "family_name": "Šťastná"}
    clinic.correct({"id": StoredRecord.objects.get().id}, patient=right)
    (got,) = pacs.retrieve(path_of(made))
    assert got == pacs.only(PatientID="MRN-2")
    assert source_of(got) == made.SOPInstanceUID != got.SOPInstanceUID
    assert "the patient was corrected" in str(got.WaveformAnnotationSequence[0])
    assert (got.waveform_array(0) == dcmread(io.BytesIO(as_file(made))).waveform_array(0)).all()
    assert [each.SOPInstanceUID for each in pacs.retrieve(f"studies/{STUDY}")] == [f"{STUDY}.1.900"]

    clinic.send("patch", f"attachments/{Attachment.objects.get().id}", patient=right)
    got = pacs.only(PatientID="MRN-2", SOPClassUID=uid.EncapsulatedPDFStorage)
    assert got.SourceInstanceSequence[0].ReferencedSOPInstanceUID == pdf.SOPInstanceUID
    assert (got.PatientName, got.EncapsulatedDocument[: len(PDF)]) == ("Šťastná", PDF)
    assert "PatientAddress" not in got
    assert pacs.find(PatientID="MRN-4711") == []


def test_uploads_that_share_a_uid_are_all_offered_and_none_is_replaced(api, pacs):
    first, other = as_file(ecg()), as_file(ecg(seed=5))
    ids = [UUID(api.encode({"a.dcm": data})["record"]) for data in (first, first, other)]
    assert len(pacs.find()) == 2
    assert pacs.parts(path_of(ecg())) == [first]
    (displaced,) = of_records(api.member.team, ids[2:])
    (got,) = pacs.retrieve(f"studies/{displaced.study_uid}")
    assert (got.waveform_array(0) == dcmread(io.BytesIO(other)).waveform_array(0)).all()
