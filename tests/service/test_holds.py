"""A legal hold blocks every way of destroying, and no correction ends it."""

import pytest

from ecgservice.archive.models import Attachment, Hold, Patient, StoredRecord
from ecgservice.audit.models import Event
from tests.service.clinic import Clinic, patient_path
from tests.service.recordings import LIVE, live_samples

NOTE = {"note.txt": b"a note"}


@pytest.fixture
def clinic(api):
    return Clinic(api)


def path_of(record):
    return f"records/{record['id']}"


def assert_held(clinic, *paths):
    for path in paths:
        assert clinic.send("delete", path, 409)["code"] == "legal_hold"
        assert path.startswith(("results", "streams")) or clinic.get(path)["hold"] is True


def test_members_set_a_hold_and_only_admins_lift_it(api, caller, clinic):
    record = clinic.add("A-1", "Alpha", beside=NOTE)
    path, note = path_of(record), f"attachments/{Attachment.objects.get().id}"
    nurse = Clinic(caller("nurse", api.member.team.name))
    Clinic(caller("guest", api.member.team.name, "viewer")).send("put", f"{path}/hold", 403)
    Clinic(caller("stranger")).send("put", f"{path}/hold", 404)
    assert record["hold"] is False
    for _ in range(2):
        assert nurse.send("put", f"{path}/hold", reason="Case 7")["username"] == "nurse"
    assert_held(clinic, path, note, f"results/{record['result']}")
    nurse.send("delete", f"{path}/hold", 403)
    for _ in range(2):
        clinic.send("delete", f"{path}/hold", 204)
    events = Event.objects.filter(action__contains="hold").order_by("created_at")
    assert [(each.action, each.detail) for each in events] == [("hold", {}), ("lift_hold", {})]
    clinic.send("delete", path, 204)


def test_a_patients_hold_covers_later_records_and_namesakes(clinic):
    first, other = clinic.add("A-1", "Alpha"), clinic.add("B-2", "Beta")
    clinic.send("put", f"{patient_path(first)}/hold")
    later, misspelt = clinic.add("A-1", "Alpha", beside=NOTE), clinic.add("A-1", "Olfa")
    note = f"attachments/{Attachment.objects.get().id}"
    assert_held(clinic, note, *map(path_of, (first, later, misspelt)))
    assert "patient" in clinic.send("delete", f"{path_of(later)}/hold", 409)["detail"]
    assert [clinic.get(patient_path(each))["hold"] for each in (first, other)] == [True, False]
    clinic.send("delete", path_of(other), 204)


@pytest.mark.parametrize("held", ["patient", "record", "attachment"])
def test_erasure_takes_nothing_if_any_of_it_is_held(clinic, held):
    first, second = clinic.add("A-1", "Alpha", beside=NOTE), clinic.add("A-1", "Alpha")
    patient, note = patient_path(first), f"attachments/{Attachment.objects.get().id}"
    query = {"preview": clinic.get(f"{patient}/erasure")["preview"]}
    hold = {"patient": patient, "record": path_of(second), "attachment": note}[held] + "/hold"
    clinic.send("put", hold)
    assert clinic.send("delete", patient, 409, query)["code"] == "legal_hold"
    assert (StoredRecord.objects.count(), Attachment.objects.count()) == (2, 1)
    clinic.send("delete", hold, 204)
    clinic.send("delete", patient, 204, query)


def test_what_is_moved_away_takes_the_hold_along(api, caller, clinic):
    record, other = clinic.add("A-1", "Alpha", beside=NOTE), clinic.add("B-2", "Beta")
    note = f"attachments/{Attachment.objects.get().id}"
    clinic.send("put", f"{patient_path(record)}/hold")
    nurse = Clinic(caller("nurse", api.member.team.name))
    nurse.send("patch", patient_path(record), 409, identifier="Z-9")
    nurse.send("patch", note, patient=None)
    nurse.correct(record, patient=other["patient"]["id"])
    assert_held(clinic, note, path_of(record))
    assert_held(clinic, path_of(clinic.add("A-1", "Alpha")))  # The emptied patient has stayed.

    clinic.send("put", f"{patient_path(other)}/hold")
    clinic.send("delete", f"{path_of(record)}/hold", 204)
    assert nurse.correct(record, revert=["patient"])["patient"] == record["patient"]
    clinic.send("delete", f"{patient_path(record)}/hold", 204)
    assert_held(clinic, path_of(record))


def test_an_empty_patient_goes_with_their_hold(clinic):
    record = clinic.add("A-1", "Alpha")
    clinic.send("put", f"{patient_path(record)}/hold")
    clinic.correct(record, patient=None)
    clinic.send("delete", f"{patient_path(record)}/hold", 204)
    assert not Patient.objects.exists()


@pytest.mark.parametrize("held", [0, 1])
def test_a_hold_outlasts_a_merge_and_its_undoing(clinic, held):
    both = clinic.add("A-1", "Alpha"), clinic.add("B-2", "Beta")
    clinic.send("put", f"{patient_path(both[held])}/hold")
    clinic.merge(*both)
    assert_held(clinic, *map(path_of, both))
    clinic.unmerge(both[0])
    assert_held(clinic, *map(path_of, both))
    clinic.merge(*both)
    clinic.send("delete", f"{patient_path(both[1])}/hold", 204)
    assert not Hold.objects.exists()


def test_the_stream_of_a_held_record_stays(clinic):
    stream = f"streams/{clinic.send('post', 'streams', 201, **LIVE)['id']}"
    clinic.send("post", f"{stream}/blocks", 201, number=0, samples=live_samples(seconds=2).tolist())
    clinic.caller.client.post(f"/api/v1/{stream}/close", {}, "application/json")
    clinic.send("put", f"records/{StoredRecord.objects.get().id}/hold")
    assert_held(clinic, stream)
