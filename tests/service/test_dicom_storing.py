"""What both DICOM ways in share."""

import shutil
import subprocess
import uuid

import pytest
from django.db import OperationalError
from pydicom import uid

from ecgservice.archive import deletion, erasure
from ecgservice.archive.intake import saving
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import (
    Attachment,
    Blob,
    DicomInstance,
    Part,
    Patient,
    Source,
    StoredBatch,
    StoredRecord,
)
from ecgservice.archive.storage import damage, originals
from ecgservice.dicom import storing
from ecgservice.dicom.storing import Status
from tests.needs import require
from tests.service.instances import STUDY, as_file, ecg, instance, item, report


@pytest.fixture
def store(api, tmp_path):
    def run(data, member=api.member, **announced):
        (path := tmp_path / uuid.uuid4().hex).write_bytes(data)
        return storing.store(member, path, **announced)

    return run


def test_an_ecg_becomes_a_record_that_comes_back_byte_for_byte(api, store):
    answer = store(data := as_file(ecg()))
    assert (answer.status, answer.is_new) == (Status.SUCCESS, True)
    row = answer.row
    assert (row.study_uid, row.series_uid, row.uid) == (STUDY, f"{STUDY}.1", f"{STUDY}.1.1")
    assert row.sop_class == uid.GeneralECGWaveformStorage
    record = api.get(f"records/{row.record_id}").json()
    assert (record["source"], record["original"]) == ("dicom", "exact")
    assert record["patient"]["family_name"] == "Testmüller"
    assert api.download(f"records/{row.record_id}/original") == data


def test_a_report_becomes_an_attachment_of_its_patient(api, store):
    attachment = store(data := as_file(report())).row.attachment
    record = StoredRecord.objects.get(id=store(as_file(ecg())).row.record_id)
    assert attachment.patient == record.patient == Patient.objects.get()
    assert (attachment.source, attachment.size) == ("dicom", len(data))
    assert store(as_file(report(901, PatientID=""))).row.attachment.patient is None
    assert StoredRecord.objects.count() == 1


@pytest.mark.parametrize("make", [ecg, report])
def test_an_instance_is_stored_once_however_it_is_encoded(store, make):
    first = store(as_file(make())).row
    padded = make(PatientID="MRN-4711  ")
    for again in (
        as_file(make()),
        as_file(padded, SourceApplicationEntityTitle="OTHER"),
        as_file(make(), uid.ImplicitVRLittleEndian),
        as_file(make(), uid.DeflatedExplicitVRLittleEndian),
    ):
        answer = store(again)
        assert (answer.status, answer.row, answer.is_new) == (Status.SUCCESS, first, False)
    assert StoredBatch.objects.count() == DicomInstance.objects.count() == 1


@pytest.mark.parametrize("flags", ["+tb +e +g", "+tb -e", "+ti -e +g", "+te +p 256 64", "+td"])
def test_what_dcmtk_has_encoded_anew_is_the_same_instance(store, sent, tmp_path, flags):
    require(shutil.which("dcmconv"), "needs DCMTK")
    first = store(data := as_file(ecg())).row
    (tmp_path / "in").write_bytes(data)
    subprocess.run(["dcmconv", *flags.split(), "in", "out"], cwd=tmp_path, check=True)
    assert (again := (tmp_path / "out").read_bytes()) != data
    assert store(again).row == first


@pytest.mark.parametrize("make", [ecg, report])
@pytest.mark.parametrize(("name", "status"), [("A^B", Status.SUCCESS), ("C^D", Status.UID_TAKEN)])
def test_of_two_senders_at_once_one_stores(store, sent, monkeypatch, make, name, status):
    def overtaken(new):
        monkeypatch.undo()
        assert store(as_file(make(PatientName=name), uid.ImplicitVRLittleEndian)).is_new
        return saving.instances_among(new)

    monkeypatch.setattr(saving, "instances_among", overtaken)
    answer = store(as_file(make(PatientName="A^B")))
    assert (answer.status, answer.is_new) == (status, False)
    assert DicomInstance.objects.get().transfer_syntax == uid.ImplicitVRLittleEndian
    assert StoredRecord.objects.count() + Attachment.objects.count() == 1
    assert Blob.objects.count() == Patient.objects.count() == 1


def test_other_content_under_a_stored_uid_is_refused(api, store, caller):
    record = store(data := as_file(ecg())).row.record
    private = ecg()
    private[0x00111001].value = 0
    for other in ecg(seed=2), ecg(PatientID="MRN-4712"), private, report(1):
        assert store(as_file(other)).status == Status.UID_TAKEN
    assert api.download(f"records/{record.id}/original") == data
    assert store(as_file(ecg(seed=2)), caller("bob", "another").member).is_new


@pytest.mark.parametrize("make", [ecg, report])
def test_a_damaged_copy_earns_no_success(store, make):
    holder = store(data := as_file(make())).row.holder
    holder.refresh_from_db()
    damage.record(Part.BLOB, holder.blob, "differs from its SHA-256")
    assert store(data).status == Status.STORED_COPY_DAMAGED


def nested(depth):
    return item(ContentSequence=[nested(depth - 1)]) if depth else item()


@pytest.mark.parametrize(
    ("data", "announced", "status"),
    [
        (lambda: as_file(instance(uid.CTImageStorage, 1)), {}, 0x0122),
        (lambda: as_file(ecg(SOPClassUID=uid.HemodynamicWaveformStorage)), {}, 0x0122),
        (lambda: as_file(instance(uid.GeneralECGWaveformStorage, 1)), {}, 0xA900),
        (lambda: as_file(report(EncapsulatedDocument=b"")), {}, 0xA900),
        (lambda: as_file(ecg(StudyInstanceUID="")), {}, 0xA900),
        (lambda: as_file(ecg()).replace(b"2.25.1000.1.1", b"../../../../x"), {}, 0xA900),
        (lambda: as_file(ecg()), {"sop_uid": "2.25.7"}, 0xA900),
        (lambda: as_file(ecg()), {"study_uid": "2.25.7"}, 0xA900),
        (lambda: as_file(ecg()), {"sop_class": uid.EncapsulatedPDFStorage}, 0xA900),
        (lambda: as_file(ecg())[:-2], {}, 0xC000),
        (lambda: as_file(report())[:-40], {}, 0xC000),
        (lambda: as_file(ecg(ContentSequence=[nested(101)])), {}, 0xC000),
        (lambda: b"I,II\n1,2\n", {}, 0xC000),
        (lambda: b"", {}, 0xC000),
    ],
)
def test_refusals_have_the_standards_status(store, data, announced, status):
    answer = store(data(), **announced)
    assert answer.status == status
    assert 0 < len(answer.comment) <= 64
    assert not Blob.objects.exists()


def test_a_viewer_is_not_authorized(api, store, caller):
    viewer = caller("vera", api.member.team.name, "viewer").member
    assert store(as_file(ecg()), viewer).status == 0x0124


def test_a_full_disk_or_an_absent_database_is_out_of_resources(store, set_free, monkeypatch):
    def away(*_):
        raise OperationalError

    set_free(5)
    assert store(as_file(ecg())).status == 0xA700
    set_free(500)
    monkeypatch.setattr(saving, "save_rows", away)
    assert store(as_file(ecg())).status == 0xA700
    assert not DicomInstance.objects.exists()


def test_uploaded_and_imported_files_are_known_too(api, store, deliver):
    api.encode({"cart.dcm": as_file(ecg(1))})
    other = as_file(report(PatientID="MRN-9", PatientName="Other^Otto"))
    files = {"a/7.dcm": as_file(ecg(2)), "a/7.pdf.dcm": other, "a/notes.pdf": b"%PDF-1.4"}
    deliver(files, Source.IMPORT)
    assert DicomInstance.objects.count() == 3
    assert Attachment.objects.get(path="a/7.pdf.dcm").patient.identifier == "MRN-9"
    answer = store(as_file(ecg(2), uid.ImplicitVRLittleEndian))
    assert (answer.is_new, answer.row.record.source) == (False, "import")
    assert store(as_file(ecg(1, seed=5))).status == Status.UID_TAKEN


def test_the_survey_notes_what_an_earlier_release_stored(store, tmp_path):
    row = store(data := as_file(ecg())).row
    record, digest = StoredRecord.objects.get(), row.digest
    row.delete()
    assert (store(data).status, StoredRecord.objects.count()) == (Status.SUCCESS, 1)
    (folder := tmp_path / "fetched").mkdir()
    survey.look_at(record, originals.fetch(record, folder))
    assert DicomInstance.objects.get(record=record).digest == digest


def test_the_rows_go_with_what_is_deleted_or_erased(api, store):
    deletion.delete_record(api.member, store(as_file(ecg())).row.record)
    deletion.delete_attachment(api.member, store(as_file(report())).row.attachment)
    assert not DicomInstance.objects.exists()
    assert store(as_file(ecg(seed=2))).is_new
    patient = store(as_file(report())).row.attachment.patient_id
    erasure.erase(api.member, patient, erasure.preview(api.member, patient).token)
    assert not DicomInstance.objects.exists()
