"""Merges can be undone exactly, and conflicts are settled by a person."""

import pytest

from ecgservice.archive.models import Attachment, IndexEntry, Patient, StoredRecord
from tests.service.clinic import Clinic, patient_path


@pytest.fixture
def clinic(api):
    return Clinic(api)


def state():
    patients = Patient.objects.values("id", "family_name", "in_conflict", "merged_into")
    tables = patients, StoredRecord.objects.values(), Attachment.objects.values()
    return [list(rows.order_by("pk")) for rows in (*tables, IndexEntry.objects.values("words"))]


def in_any_order(tables):
    return [sorted(map(repr, rows)) for rows in tables]


def test_a_chain_of_merges_is_undone_exactly_in_either_order(clinic):
    a = clinic.add("A-1", "Alpha", beside={"note.txt": b"a note"})
    b, c = clinic.add("B-2", "Beta"), clinic.add("C-3", "Gamma")
    (note,) = Attachment.objects.all()
    clinic.send("patch", f"attachments/{note.id}", patient=None)
    clinic.send("patch", f"attachments/{note.id}", patient=a["patient"]["id"])
    before, own = in_any_order(state()), clinic.whose(a, b, c)
    for first, second, between in (a, b, [0, 2, 2]), (b, a, [1, 1, 2]):
        clinic.merge(a, b)
        merged = clinic.merge(b, c)
        assert [len(merged[key]) for key in ("records", "attachments", "merged")] == [3, 1, 2]
        assert len(clinic.found("gamma")) == 3
        clinic.merge(c, a, expect=409)
        clinic.unmerge(first)
        assert clinic.whose(a, b, c) == [own[index] for index in between]
        clinic.unmerge(second)
        assert in_any_order(state()) == before
    clinic.unmerge(a, expect=409)


def test_later_records_of_a_merged_identifier_land_rightly(api, clinic):
    old, kept = clinic.add("OLD-1", "Maiden,Mia"), clinic.add("NEW-2", "Married,Mia")
    clinic.merge(old, kept)
    during, own = clinic.add("OLD-1", "Maiden,Mia"), clinic.add("NEW-2", "Married,Mia")
    assert during["patient"] == kept["patient"]
    assert b"NEW-2" in api.download(f"results/{during['result']}/decode", **{"as": "csv"})
    clinic.unmerge(old)
    after = clinic.add("OLD-1", "Maiden,Mia")
    assert clinic.whose(old, during, after) == [old["patient"]["id"]] * 3
    assert clinic.whose(kept, own) == [kept["patient"]["id"]] * 2
    export = api.download(f"results/{during['result']}/decode", **{"as": "csv"})
    assert (b"OLD-1" in export, b"corrected" in export) == (True, False)


def test_a_conflict_is_confirmed_or_dismissed_and_an_undo_restores_it(caller, api, clinic):
    one, two, three = (clinic.add("S-1", name) for name in ("Smith", "Smyth", "Other"))
    member = Clinic(caller("nurse", api.member.team.name))

    def conflicts():
        return [len(clinic.get(patient_path(each))["conflicts"]) for each in (one, two, three)]

    assert conflicts() == [2, 2, 2]
    member.merge(two, one, "confirm")
    assert conflicts() == [1, 0, 1]
    member.send("post", f"{patient_path(three)}/dismiss")
    assert conflicts() == [0, 0, 0]
    again = [clinic.add("S-1", name) for name in ("Smyth", "Other")]
    assert clinic.whose(*again) == clinic.whose(one, three)
    assert not Patient.objects.filter(in_conflict=True).exists()
    member.unmerge(two, expect=403)
    clinic.unmerge(two)
    assert conflicts() == [1, 1, 0]
    clinic.send("patch", patient_path(two), identifier="S-2")
    assert not Patient.objects.filter(in_conflict=True).exists()
    assert clinic.found("s2") == {two["id"], again[0]["id"]}


def test_a_conflict_follows_a_merge_and_ends_with_its_last_record(clinic):
    one, two, elsewhere = clinic.add("S-1", "Smith"), clinic.add("S-1", "Jones"), clinic.add("E-5")
    merged = clinic.merge(one, elsewhere)
    assert [each["id"] for each in merged["conflicts"]] == [two["patient"]["id"]]
    clinic.send("delete", f"records/{two['id']}", 204)
    assert not clinic.get(patient_path(elsewhere))["in_conflict"]
    clinic.send("delete", f"records/{elsewhere['id']}", 204)
    clinic.unmerge(one)
    assert [patient.identifier for patient in Patient.objects.all()] == ["S-1"]
