"""The pages of a job and of a batch, and the description of an .ecgz."""

import uuid

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

import ecgcodecs
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.accounts import services as accounts
from ecgservice.archive.models import Job, StoredRecord
from tests.service.recordings import uploads, wfdb_files

BARE = "".join(f"{n * n % 97}\n" for n in range(500)).encode()


@pytest.fixture
def member(db, client):
    member = accounts.enrol("tester", "ward")
    client.force_login(member.user)
    return member


def queued(member, count):
    """The address of a batch of jobs that no worker takes."""
    batch, team = uuid.uuid4(), member.team
    records = [StoredRecord(team=team, name=f"r{n}", uploaded_bytes=1000) for n in range(count)]
    Job.objects.bulk_create(
        Job(team=team, record=record, batch=batch, target="lossless", codec="auto")
        for record in StoredRecord.objects.bulk_create(records)
    )
    return f"/batches/{batch}"


def states(client, url):
    return [(job.record.name, job.state) for job in client.get(url).context["page"]]


def test_a_thousand_jobs_cost_a_few_queries_and_one_page(
    client, member, django_assert_max_num_queries
):
    url = queued(member, 1000)
    Job.objects.filter(record__name="r7").update(state="running", progress=0.5)
    Job.objects.filter(record__name="r900").update(state="failed", error="The disk is full.")
    client.get(url)
    with django_assert_max_num_queries(12):
        poll = client.get(url, headers={"HX-Request": "true"})
    assert poll.text.count("<li>") == 50
    for words in "1 of 1,000 finished", 'value="1.50"', "50&nbsp;%", "Cancel 999 unfinished":
        assert words in poll.text
    assert "<html" not in poll.text
    assert states(client, f"{url}?show=failed") == [("r900", "failed")]
    assert "951–1,000 of 1,000" in client.get(f"{url}?show=nonsense&page=99").text


def test_a_retry_takes_its_jobs_place_and_what_would_fail_again_is_left(client, member):
    url = queued(member, 60)
    Job.objects.filter(record__name="r1").update(state="failed", error_code="unreachable_target")
    names = [name for name, _ in states(client, url)]
    first = Job.objects.get(record__name="r0")
    assert client.post(f"/jobs/{first.id}/cancel", {"next": url}).url == url
    retried = client.post(f"/jobs/{first.id}/retry", {"next": "//elsewhere.invalid/"})
    assert retried.url == f"/jobs/{Job.objects.get(retry_of=first).id}"

    page = client.post(f"{url}/cancel", follow=True).text
    assert "0 of 60 done, 1 failed, 59 cancelled" in page
    assert "hx-get" not in page
    assert "Retry 59" in page
    viewer = Client()
    viewer.force_login(accounts.enrol("viewer", "ward", "viewer").user)
    assert "Retry" not in viewer.get(url).text

    client.post(f"{url}/retry")
    assert states(client, url) == [(n, "failed" if n == "r1" else "queued") for n in names]
    assert Job.objects.filter(state="queued").count() == 59


def test_tables_without_a_rate_are_asked_about_once_for_all(
    client, member, django_capture_on_commit_callbacks
):
    files = wfdb_files(seconds=4) | {"a.csv": BARE, "b.csv": BARE, "c.edf": b"\0broken"}
    with django_capture_on_commit_callbacks(execute=True):
        url = client.post("/", {"quality": "identical", "files": uploads(files)}).url
    page = client.get(url)
    assert page.context["totals"]["uploaded_bytes"] == len(files["rec.hea"] + files["rec.dat"])
    for words in "1 of 4 done, 3 failed", "Give the missing rate", "Upload corrected files":
        assert words in page.text
    assert "Retry" not in page.text
    assert client.get(f"{url}/compress").context["form"].needs == ["fs", "unit", "gain"]

    with django_capture_on_commit_callbacks(execute=True):
        again = client.post(
            f"{url}/compress", {"quality": "identical", "fs": "250", "unit": "µV"}
        ).url
    assert sorted(states(client, again)) == [("a", "succeeded"), ("b", "succeeded")]


def test_an_ecgz_is_described_or_refused_with_its_cause(client, member):
    def describe(data):
        return client.post("/describe", {"file": SimpleUploadedFile("a.ecgz", data)}).json()

    blob = ecgcodecs.encode(synthetic_ecg(seconds=4, rate=250, leads=2), "max=20")
    html = describe(blob)["html"]
    for words in "Lossy", "Largest error ≤ 20 µV", "2 leads", "at 250 Hz", "4 s":
        assert words in html
    assert "Original files" not in html
    for data, cause in (blob[:20], "cut off"), (b"", "empty"), (b"ECGZ\x63", "Upgrade"):
        assert cause in describe(data)["errors"][0]
    assert client.post("/describe").json()["errors"]
