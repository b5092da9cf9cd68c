"""The pages of a result and of a recording, and names that try to be more than text."""

import csv
import hashlib
import io
import re
from dataclasses import replace
from email.message import EmailMessage

import pytest
from django.test import Client
from django.utils.html import escape
from pypdf import PdfReader

from ecgcodecs.formats import EXPORTERS
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.accounts import services as accounts
from ecgservice.archive.models import BlobPiece, Job
from ecgservice.web.views.result import FORMAT_WORDS
from tests.service.recordings import unzipped, wfdb_files

MARKUP, FORMULA, MATHS = "<img src=x onerror=alert(1)>", "=1+1", "$x^$"


def logged_in(member):
    client = Client()
    client.force_login(member.user)
    return client


def test_the_originals_come_back_before_the_first_job_and_after_the_last_result(api, request):
    browser, files = logged_in(api.member), wfdb_files(seconds=4)
    job = api.encode(files, target="rms=20")
    url = f"/records/{job['record']}"
    page = browser.get(url).text
    assert f"/results/{job['result']}" in page
    assert all(hashlib.sha256(data).hexdigest() in page for data in files.values())
    api.client.delete(f"/api/v1/results/{job['result']}")
    assert "No result is left" in browser.get(url).text
    assert unzipped(browser.get(f"{url}/files").getvalue()) == files
    assert browser.get(f"{url}/preview", {"target": "rms=20"}).json()["errors"]["rms_uv"] > 0

    BlobPiece.objects.all().delete()
    damaged = browser.get(f"{url}/files")
    assert (damaged.status_code, "piece missing" in damaged.text) == (500, True)

    request.getfixturevalue("sent")
    url = f"/records/{api.encode(files)['record']}"
    assert "hx-get" in browser.get(url).text
    assert unzipped(browser.get(f"{url}/files").getvalue()) == files
    Job.objects.update(state="failed", error="The disk is full.")
    page = browser.get(url).text
    assert ("The disk is full." in page, "hx-get" in page) == (True, False)


def test_each_role_sees_only_the_controls_that_it_may_use(caller):
    admin = caller("admin", "ward").member
    maker = caller("maker", "ward")
    job = maker.encode(wfdb_files(seconds=4))
    for member, expected in (
        (admin, (True, True)),
        (maker.member, (True, True)),
        (accounts.enrol("colleague", "ward"), (True, False)),
        (accounts.enrol("viewer", "ward", "viewer"), (False, False)),
    ):
        for url in f"/results/{job['result']}", f"/records/{job['record']}":
            page = logged_in(member).get(url).text
            assert ("/compress" in page, "data-deletes" in page) == expected, (member, url)


def test_compressing_again_starts_from_the_results_settings(api):
    job = api.encode(wfdb_files(seconds=4), target="max=12.5")
    browser = logged_in(api.member)
    link = re.search(r'href="([^"]+/compress[^"]*)"', browser.get(f"/results/{job['result']}").text)
    assert 'value="12.5"' in browser.get(link[1]).text


def test_every_export_format_has_a_word():
    assert FORMAT_WORDS.keys() == EXPORTERS.keys()


@pytest.mark.parametrize("name", [MARKUP, f"{FORMULA} {MATHS} é;"])
def test_a_file_lead_or_patient_name_stays_text(api, name):
    record = synthetic_ecg(seconds=4, rate=250, leads=3)
    leads = [
        replace(a, name=b) for a, b in zip(record.leads, (MARKUP, FORMULA, MATHS), strict=True)
    ]
    files = wfdb_files(record=replace(record, leads=leads, patient={"name": name}))
    job = api.encode(
        {f"{name}.hea": files["rec.hea"], "rec.dat": files["rec.dat"]}, target="rms=90"
    )
    browser, result, record_url = (
        logged_in(api.member),
        f"results/{job['result']}",
        f"/records/{job['record']}",
    )

    for url in f"/{result}", record_url, f"{record_url}/try":
        page = browser.get(url).text
        assert MARKUP not in page
        assert f"<h1>{escape(name)}</h1>" in page

    downloads = {
        f"{name}.ecgz": api.get(f"{result}/blob"),
        f"{name}.zip": browser.get(f"{record_url}/files"),
        f"{name}-report.csv": api.get(f"{result}/report", **{"as": "csv"}),
        f"{name}-report.pdf": api.get(f"{result}/report", **{"as": "pdf"}),
    }
    for file_name, response in downloads.items():
        header = EmailMessage()
        header["Content-Disposition"] = response["Content-Disposition"]
        assert (header.get_content_disposition(), header.get_filename()) == (
            "attachment",
            file_name,
        )
    *_, report, pdf = (response.getvalue() for response in downloads.values())

    printed = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages)
    assert all(text in printed for text in (name, FORMULA, MATHS))
    for table in report, api.download(f"{result}/decode", **{"as": "csv"}):
        text = table.decode("utf-8-sig")
        assert FORMULA in text
        for delimiter in ",;":
            cells = [c for row in csv.reader(io.StringIO(text), delimiter=delimiter) for c in row]
            assert [cell for cell in cells if cell.lstrip(' "').startswith("=")] == []
