"""The pages show where each file came from, and lead to every file that is kept."""

import os
import re

import pytest

from ecgservice.archive.models import Attachment, Job
from ecgservice.web.views import files as file_pages
from tests.service.recordings import CSV, unzipped, uploads
from tests.service.test_batches import OTHERS, RECORD, post


@pytest.fixture
def browser(api, client):
    client.force_login(api.member.user)
    return client


def upload(browser, files, **fields):
    form = {"quality": "identical", "files": uploads(files), "paths": "\n".join(files)}
    return browser.post("/", form | fields).url


def links(page, pattern):
    return re.findall(rf'(?:href|data-deletes)="({pattern})"', page)


def test_a_batch_keeps_naming_the_files_that_it_could_not_read(browser):
    url = upload(browser, {"p1/ecg.csv": CSV} | OTHERS)
    for _ in range(2):
        page = browser.get(url).text
        assert "1 of 1 done, 4 files not read as recordings" in page
        assert "All done" not in page
        assert "compressed with bzip2" in page
    downloads = links(page, r"/api/v1/attachments/[^/]+/original")
    assert [browser.get(link).getvalue() for link in downloads] == list(OTHERS.values())
    assert "All done" not in browser.get(url, headers={"HX-Request": "true"}).text

    record = browser.get(f"/records/{Job.objects.get().record_id}").text
    assert "p1/ecg.html" in record
    assert "Its 4 attachments go too." in record
    assert "All done" in browser.get(upload(browser, {"a.csv": CSV, "b.csv": CSV})).text


def test_records_of_one_name_are_told_apart_and_duplicates_marked(api, browser):
    batch = post(api, {"p1/ecg.csv": CSV, "p2/ecg.csv": CSV})
    for url in f"/batches/{batch['id']}", "/dashboard", "/live":
        page = browser.get(url).text
        assert "p1/ecg.csv" in page
        assert "p2/ecg.csv" in page
        assert page.count(">Duplicate<") == (url != "/live")
    first, second = batch["jobs"]
    page = browser.get(f"/results/{second['result']}").text
    assert "p2/ecg.csv" in page
    assert links(page, f"/records/{first['record']}")
    assert (
        f"p2/ecg.csv,{first['record']}" in browser.get("/dashboard/results.csv").getvalue().decode()
    )


def test_the_form_skips_duplicates_on_request_and_says_which_record_has_them(api, browser):
    job = post(api, {"p1/ecg.csv": CSV}, "encode")
    url = upload(browser, {"p2/ecg.csv": CSV}, duplicates="skip")
    page = browser.get(url).text
    for words in (
        "1 duplicate file skipped",
        "p2/ecg.csv",
        "p1/ecg.csv",
        f"/records/{job['record']}",
    ):
        assert words in page
    assert links(browser.get("/batches").text, url)


def test_an_import_of_other_files_alone_is_reachable_a_page_at_a_time(
    browser, deliver, monkeypatch
):
    monkeypatch.setattr(file_pages, "ROWS_SHOWN", 3)
    url = f"/batches/{deliver(OTHERS).batch}"
    assert links(browser.get("/dashboard").text, "/attachments")
    assert links(browser.get("/batches").text, url)
    for address in url, "/attachments":
        first = browser.get(address).text
        (more,) = links(first, r"\?attachments=2#attachments")
        both = first + browser.get(address + more).text
        assert (
            len(set(links(both, r"/api/v1/attachments/[^/\"]+"))) == Attachment.objects.count() == 4
        )


def test_a_name_that_is_not_utf8_shows_on_every_page(browser, deliver):
    name = os.fsdecode(b"M\xfcller/\xe4")
    sent = deliver({f"{name}.csv": CSV, f"{name}.pdf": b"%PDF"})
    job = Job.objects.get()
    for url in (
        *("/batches", "/attachments", "/dashboard", "/dashboard/results.csv", "/audit", "/live"),
        *(f"/batches/{sent.batch}", f"/records/{job.record_id}", f"/results/{job.result.id}"),
    ):
        assert "Müller/ä" in browser.get(url).getvalue().decode(), url


def test_a_recording_stays_on_its_batchs_page_without_its_job(api, browser):
    job = api.encode(RECORD)
    api.client.delete(f"/api/v1/results/{job['result']}")
    page = browser.get(f"/batches/{job['batch']}").text
    assert links(page, f"/records/{job['record']}")
    assert "rec.dat" in page


@pytest.mark.parametrize("state", ["cancelled", "failed"])
def test_an_upload_without_a_result_is_reached_downloaded_and_deleted(api, browser, sent, state):
    job = api.encode(RECORD)
    Job.objects.update(state=state)
    (batch,) = links(browser.get("/batches").text, r"/batches/[^\"]+")
    for start in "/dashboard", batch:
        assert links(browser.get(start).text, f"/jobs/{job['id']}")
    page = browser.get(f"/jobs/{job['id']}").text
    (download,) = links(page, r"/records/[^/]+/files")
    assert unzipped(browser.get(download).getvalue()) == RECORD
    (delete,) = links(page, r"/api/v1/records/[^\"]+")
    assert browser.delete(delete).status_code == 204
    assert "Nothing has come in yet" in browser.get("/batches").text
