"""The pages without a browser. Jobs run in the test's process."""

import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.urls import reverse

import ecgcodecs
from ecgcodecs.methods import CODECS
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.accounts import services as accounts
from ecgservice.accounts.models import User
from ecgservice.archive.models import Encoding, Job, StoredRecord
from ecgservice.web.quality_form import QualityForm
from ecgservice.web.templatetags import wording

PASSWORD = "quiet-harbour-lantern"


def client_of(username, team="ward", role=None):
    client = Client()
    client.force_login(accounts.enrol(username, team, role).user)
    return client


@pytest.fixture
def browser(db):
    return client_of("tester")


@pytest.fixture
def files(tmp_path):
    made = ecgcodecs.export(synthetic_ecg(seconds=4, leads=2), tmp_path, "wfdb").files
    return sorted(made, key=lambda path: path.suffix != ".hea")


@pytest.fixture
def upload(browser, django_capture_on_commit_callbacks):
    def post(paths, *, run=True, client=browser, **fields):
        sent = [SimpleUploadedFile(path.name, path.read_bytes()) for path in paths]
        with django_capture_on_commit_callbacks(execute=run):
            return client.post("/", {"quality": "identical", "files": sent, **fields})

    return post


def test_the_setup_link_refuses_a_weak_password_and_works_once(db, client):
    link = reverse("web:setup", args=[accounts.issue_setup_token()])
    entered = {"username": "first", "password": PASSWORD, "repeated": PASSWORD}
    assert client.post(link + "0", entered).status_code == 404
    assert "passwords differ" in client.post(link, entered | {"repeated": "other"}).text
    weak = client.post(link, entered | {"password": "password", "repeated": "password"})
    assert "too common" in weak.text
    assert 'value="first"' in weak.text
    assert not User.objects.exists()

    assert "Compress a recording" in client.post(link, entered, follow=True).text
    assert Client().post(link, entered | {"username": "second"}).status_code == 404
    client.post("/logout")
    assert client.get("/").status_code == 302
    assert "is wrong" in client.post("/login", entered | {"password": "other"}).text
    assert client.post("/login", entered | {"next": "/dashboard"}).url == "/dashboard"


def test_a_token_is_shown_once_and_only_its_owner_revokes_it(browser):
    secret = re.search(r"ecg_\w{64}", browser.post("/tokens").text)[0]
    program = Client(headers={"Authorization": f"Bearer {secret}"})
    listing = browser.get("/tokens").text
    assert secret not in listing
    revoke = re.search(r"/tokens/[\w-]+/revoke", listing)[0]
    assert client_of("colleague").post(revoke).status_code == 404
    assert program.get("/api/v1/results").status_code == 200
    browser.post(revoke)
    assert program.get("/api/v1/results").status_code == 401


def test_a_waiting_job_is_polled_until_it_ends_or_the_login_does(browser, upload, files):
    url, poll = upload(files, run=False).url, {"HX-Request": "true"}
    assert "Waiting for its turn" in browser.get(url).text
    assert "<html" not in browser.get(url, headers=poll).text
    assert Client().get(url, headers=poll).headers["HX-Refresh"] == "true"
    Job.objects.update(state="failed", error="The disk is full.")
    assert browser.get(url, headers=poll).headers["HX-Refresh"] == "true"
    assert "The disk is full." in browser.get(url).text


@pytest.mark.parametrize(
    ("count", "fields", "cause"),
    [
        (0, {}, "upload is empty"),
        (1, {}, ".dat"),
        (2, {"quality": "advanced", "codec": "gzip", "target": "lossless"}, "gzip"),
        (2, {"quality": "limit", "limit_kind": "max", "limit": ""}, "Enter a number"),
        (2, {"quality": "limit", "limit_kind": "max", "limit": "-3"}, "not -3"),
        (2, {"quality": ""}, "Choose how much"),
    ],
)
def test_bad_input_names_its_cause_and_stores_nothing(upload, files, count, fields, cause):
    (problem,) = upload(files[:count], **fields).context["form"].problems()
    assert cause in problem
    assert not StoredRecord.objects.exists()


def test_a_wrong_checksum_is_one_warning_on_the_result(browser, upload, files):
    signal = bytearray(files[1].read_bytes())
    signal[600] ^= 1
    files[1].write_bytes(signal)
    page = browser.get(upload(files).url, follow=True)
    (warning,) = page.context["warnings"]
    assert "checksum" in warning
    assert "checksum" in page.text


def test_a_result_is_the_teams_alone_and_a_viewer_only_reads(browser, upload, files):
    job_url = upload(files).url
    result_url = browser.get(job_url).url
    again_url = reverse("web:again", args=[StoredRecord.objects.get().id])
    stranger, viewer = client_of("stranger", "other"), client_of("viewer", role="viewer")
    for url in job_url, result_url, again_url:
        assert stranger.get(url).status_code == 404
    assert "Compress again</button>" in browser.get(again_url).text
    assert "Compress again</button>" not in viewer.get(again_url).text
    assert again_url not in viewer.get(result_url).text
    assert upload(files, client=viewer).status_code == 403


def test_a_filtered_result_shows_both_errors_and_what_was_discarded(browser, upload, files):
    fields = {"quality": "advanced", "codec": "realtime", "target": "noise"}
    job_url = upload(files, **fields, **{"option-realtime-reference": "filtered"}).url
    result = browser.get(job_url, follow=True).context["record"].results.get()
    page = browser.get(f"/results/{result.id}").text
    for words in "Against your upload", "Against the filtered signal", "discarded the baseline":
        assert words in page


def test_a_missing_codec_is_shown_with_its_install_command(browser, upload, files, monkeypatch):
    monkeypatch.setattr(CODECS["h264"], "missing", lambda: "Run pip install av.")
    page = browser.get("/").text
    assert "h264 (unavailable)" in page
    assert "Run pip install av." in page
    refused = upload(files, quality="advanced", codec="h264", target="rms", value="10")
    assert refused.text.count("Run pip install av.") == 2
    assert not Job.objects.exists()


def test_the_form_offers_exactly_what_the_registry_lists(browser):
    page, codecs = browser.get("/").text, ecgcodecs.describe_codecs()
    offered = {kind for codec in codecs for kind in codec["targets"]}
    assert set(re.findall(r'data-target="(\w+)"', page)) == offered
    assert ('name="quality" value="diagnostic"' in page) == ("diagnostic" in offered)
    assert set(re.findall(r'name="option-(\w+)-(\w+)"', page)) == {
        (codec["name"], option["name"]) for codec in codecs for option in codec["options"]
    }


@pytest.mark.parametrize(
    "encoding",
    [
        Encoding(),
        Encoding("max=12.5"),
        Encoding("ratio=24", "jpeg2000"),
        Encoding("lossless", "predictive", {"effort": "fast"}),
    ],
)
def test_a_form_filled_from_a_job_asks_for_the_same_again(encoding):
    form = QualityForm({field.name: field.value() for field in QualityForm(like=encoding)})
    assert form.is_valid()
    assert form.encoding == encoding


def test_figures_round_without_misleading():
    sizes = [wording.size(count).split() for count in (0, 999, 999_499, 999_500, 1_950_143)]
    assert sizes == [["0", "bytes"], ["999", "bytes"], ["999", "kB"], ["1", "MB"], ["1.95", "MB"]]
    assert wording.saving(1, 10**9).startswith("99.9")
    assert wording.saving(300, 200) == "None"
    durations = [wording.duration(seconds) for seconds in (10, 59.99, 1805.6, 86_400)]
    assert durations == ["10 s", "1 min", "30 min 6 s", "24 h"]
