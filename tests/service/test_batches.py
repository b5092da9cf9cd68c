"""A batch accounts for every file, and each of them can be had back over REST."""

import bz2

import pytest

from ecgservice.archive.models import Blob, Job, StoredRecord
from ecgservice.audit.models import Event
from tests.service.recordings import CSV, unzipped, wfdb_files, zipped
from tests.service.test_submissions import keyed, refusal

RECORD = wfdb_files(seconds=4)
OTHERS = {
    "holter.edf.bz2": bz2.compress(20 * CSV),
    "vendor.xyz": bytes(range(256)),
    "cut.json": b'{"leads": [[1, 2,',
    "p1/ecg.html": b"<script>alert(1)</script>",
}
TREE = {"p1/ecg.csv": CSV, "p2/ecg.csv": CSV, "bad.edf": b"\0broken"} | OTHERS


def post(api, files, call="batches", **fields):
    response = api.post(call, files, paths=list(files), **fields)
    assert response.status_code == 202, response.content
    return response.json()


def listed(api, path, **query):
    page = api.get(path, **query).json()
    rows = page["results"]
    while page["next"]:
        page = api.client.get(page["next"]).json()
        rows += page["results"]
    return rows


def test_every_file_is_accounted_for_and_comes_back(api):
    sent = post(api, TREE)
    batch = f"batches/{sent['id']}"
    assert sorted(sent["skipped"]) == sorted(OTHERS)
    state = api.get(batch).json()
    assert (state["finished"], state["jobs"]["succeeded"], state["jobs"]["failed"]) == (True, 2, 1)
    assert state["files"] == {
        "total": 7,
        "recording": 3,
        "attachment": 4,
        "duplicate": 0,
        "deleted": 0,
    }

    rows = listed(api, f"{batch}/files", limit=2)
    files = {file["path"]: file for file in rows}
    assert (len(rows), {path: file["bytes"] for path, file in files.items()}) == (
        7,
        {path: len(data) for path, data in TREE.items()},
    )
    assert "bzip2" in files["holter.edf.bz2"]["reason"]
    assert (files["bad.edf"]["state"], files["p1/ecg.csv"]["reason"]) == ("failed", None)
    assert "bad.edf" in files["bad.edf"]["reason"]
    for path, file in files.items():
        owner = (
            f"attachments/{file['attachment']}" if path in OTHERS else f"records/{file['record']}"
        )
        assert api.download(f"{owner}/original") == TREE[path]
    assert len(listed(api, f"{batch}/files", kind="attachment", limit=3)) == 4
    assert api.get(f"{batch}/files", cursor="attachment.7").status_code == 400
    assert unzipped(api.download(f"{batch}/original")) == TREE
    assert "ecg" not in str(list(Event.objects.values()))


def test_a_batch_outlives_its_jobs_and_counts_what_was_deleted(api):
    sent = post(api, {"a.csv": CSV, "notes.pdf": b"%PDF"})
    batch, (job,) = f"batches/{sent['id']}", sent["jobs"]
    api.client.delete(f"/api/v1/results/{job['result']}")
    assert set(unzipped(api.download(f"{batch}/original"))) == {"a.csv", "notes.pdf"}
    (attachment,) = listed(api, "attachments", record=job["record"])
    api.client.delete(f"/api/v1/attachments/{attachment['id']}")
    assert api.get(batch).json()["files"]["deleted"] == 1
    assert [(file["path"], file["job"]) for file in listed(api, f"{batch}/files")] == [
        ("a.csv", None)
    ]
    assert {each["kind"] for each in listed(api, "deletions")} == {"job", "result"}
    api.client.delete(f"/api/v1/records/{job['record']}")
    assert (api.get(batch).status_code, Blob.objects.count()) == (404, 0)


def test_an_office_document_is_kept_whole_although_it_is_a_zip(api):
    files = {"a.csv": CSV, "labels.xlsx": zipped({"xl/workbook.xml": "<workbook/>"})}
    sent = post(api, {"all.zip": zipped(files)})
    assert unzipped(api.download(f"batches/{sent['id']}/original")) == files


def test_a_batch_of_attachments_alone(api, deliver):
    batch = deliver(OTHERS).batch
    state = api.get(f"batches/{batch}").json()
    assert (state["source"], state["finished"], state["files"]["attachment"]) == ("import", True, 4)
    assert api.post(f"batches/{batch}/cancel").json() == state
    assert {each["path"] for each in listed(api, "attachments", batch=batch)} == set(OTHERS)


@pytest.mark.parametrize("name", ["page.html", "more.zip", "line\nbreak.svg"])
def test_an_attachment_is_only_ever_a_download(api, name):
    post(api, {"a.csv": CSV, "x": b"<svg onload=alert(1)>"} | {name: b"<svg onload=alert(1)>"})
    (attachment,) = (each for each in listed(api, "attachments") if each["path"] == name)
    url = f"/api/v1/attachments/{attachment['id']}/original"
    whole = api.client.get(url, headers={"Accept": "text/html"})
    assert whole["Content-Type"] == "application/octet-stream"
    assert whole["Content-Disposition"] == f'attachment; filename="{name.replace(chr(10), "%0A")}"'
    assert (whole["X-Content-Type-Options"], whole["ETag"]) == (
        "nosniff",
        f'"{attachment["sha256"]}"',
    )
    assert api.client.get(url, headers={"Range": "bytes=1-3"}).getvalue() == b"svg"
    assert api.client.get(url, headers={"If-None-Match": whole["ETag"]}).status_code == 304


def test_a_record_says_where_it_came_from_and_what_it_repeats(api):
    batch = post(api, {"p1/ecg.csv": CSV, "p2/ecg.csv": CSV})["id"]
    second, first = listed(api, "records", batch=batch)
    assert [record["files"][0]["path"] for record in (first, second)] == [
        "p1/ecg.csv",
        "p2/ecg.csv",
    ]
    assert (first["duplicate_of"], second["duplicate_of"]) == (None, first["id"])
    assert (first["source"], first["original"], first["files"][0]["name"]) == (
        "upload",
        "exact",
        "ecg.csv",
    )


def test_the_original_comes_back_while_waiting_and_after_a_cancel(api, sent):
    job = api.encode(RECORD)
    original = f"records/{job['record']}/original"
    assert unzipped(api.download(original)) == RECORD
    assert api.post(f"batches/{job['batch']}/cancel").json()["jobs"]["cancelled"] == 1
    assert unzipped(api.download(original)) == RECORD


def test_a_zip_says_which_members_it_had_to_rename(api):
    header = RECORD["rec.hea"]
    job = post(api, {"A:1.hea": header, "rec.dat": RECORD["rec.dat"]}, "encode")
    response = api.get(f"records/{job['record']}/original")
    assert unzipped(response.getvalue())["A%3A1.hea"] == header
    assert "A:1.hea is named A%3A1.hea" in response["ECG-Notes"]


def test_a_batch_names_the_duplicates_that_it_skips(api):
    record = api.encode({"a.csv": CSV})["record"]
    first, again = (
        keyed(api, path="batches", files={"b.csv": CSV}, duplicates="skip") for _ in "12"
    )
    answer = first.json()
    assert (answer["jobs"], answer["skipped"], again.json()) == ([], ["b.csv"], answer)
    assert answer["duplicates"] == [{"path": "b.csv", "record": record}]
    (file,) = listed(api, f"batches/{answer['id']}/files")
    assert (file["kind"], file["record"], StoredRecord.objects.count()) == ("duplicate", record, 1)


def test_encode_answers_a_skipped_duplicate_with_a_job_on_the_earlier_record(api):
    def again(key, **fields):
        return keyed(api, key, files={"b.csv": CSV}, duplicates="skip", **fields).json()

    first = api.encode({"a.csv": CSV})
    assert again("same")["id"] == again("same")["id"] == first["id"]
    lossy = again("lossy", target="max=200")
    assert (lossy["record"], lossy["state"], lossy["skipped"]) == (
        first["record"],
        "succeeded",
        ["b.csv"],
    )
    assert (
        again("lossy", target="max=200")["id"]
        == again("other", target="max=200")["id"]
        == lossy["id"]
    )
    assert again("named", external_id="order-7")["external_id"] == "order-7"
    Job.objects.update(state="cancelled")
    assert again("once more")["state"] == "succeeded"
    assert (StoredRecord.objects.count(), Job.objects.count()) == (1, 4)


def test_a_repeated_encode_brings_no_deleted_job_back(api):
    files = {"a.csv": CSV, "a.pdf": b"%PDF"}
    api.client.delete(f"/api/v1/results/{keyed(api, files=files).json()['result']}")
    assert refusal(keyed(api, files=files)) == (410, "deleted")


def test_a_record_that_shares_a_copy_is_decoded_under_its_own_name(api, deliver):
    for name in "Anders", "Berg":
        (job,) = deliver({f"{name}.csv": CSV}).jobs
    assert Blob.objects.count() == 1
    decode = f"results/{api.get(f'jobs/{job.id}').json()['result']}/decode"
    assert api.download(decode) == CSV
    for query in {}, {"as": "original"}, {"as": "edf"}, {"as": "fhir"}, {"end": 1}:
        response = api.get(decode, **query)
        assert 'filename="Berg.' in response["Content-Disposition"]
        assert b"Anders" not in response.getvalue()
    assert api.get(decode, end=1, **{"as": "original"}).status_code == 400
