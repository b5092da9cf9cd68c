"""A patient's name goes in, and must not come out anywhere but in the team's own answers."""

import logging
import re

import pytest
from django.conf import settings
from django.test import Client
from django.utils.module_loading import import_string
from kombu import Producer

import ecgcodecs
from ecgservice.archive.models import Job
from ecgservice.audit.models import Event
from ecgservice.celery import app
from tests.service.recordings import uploads, wfdb_files
from tests.service.working import run_job

PATIENT = "Zebulon_Quixote"


class Witness(logging.Handler):
    """Keeps the log as the service formats it, at its most talkative."""

    def __init__(self):
        super().__init__()
        self.lines = []
        config = dict(
            settings.LOGGING["formatters"][settings.LOGGING["handlers"]["stderr"]["formatter"]]
        )
        self.setFormatter(import_string(config.get("class") or config["()"])(config.get("format")))

    def emit(self, record):
        self.lines.append(self.format(record))


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "ecgservice")
    logging.root.addHandler(witness := Witness())
    yield witness.lines
    logging.root.removeHandler(witness)


@pytest.fixture
def messages(monkeypatch, settings):
    """All that is handed to the broker. No job runs by itself."""
    published = []
    settings.REDIS_URL = "redis://unused"
    monkeypatch.setitem(app.conf, "CELERY_TASK_ALWAYS_EAGER", False)
    monkeypatch.setattr(
        Producer, "publish", lambda self, *body, **rest: published.append((body, rest))
    )
    return published


def crash(*arguments, **options):
    raise RuntimeError(f"Cannot read {PATIENT}")


def test_a_patients_name_is_in_no_log_url_message_or_event(api, log, messages, monkeypatch):
    good = wfdb_files(PATIENT, seconds=4)
    good[f"{PATIENT}.hea"] += f"# Patient: {PATIENT}\n".encode()
    bad = {f"{PATIENT}.xml": f"<{PATIENT}>{PATIENT}".encode()}
    browser, answers = Client(raise_request_exception=False), []
    browser.force_login(api.member.user)

    def upload(files, **fields):
        answers.append(api.post("batches", files, **fields))
        answers.append(browser.post("/", {"quality": "identical", "files": uploads(files)}))

    def work():
        for job in Job.objects.filter(state="queued"):
            run_job(str(job.id))

    upload(good, target="ratio=100000")
    upload(bad)
    upload(good | {f"{PATIENT}.zip": f"PK\x03\x04{PATIENT}".encode()})
    work()
    upload(good)
    with monkeypatch.context() as broken:
        broken.setattr(ecgcodecs, "read", crash)
        for _ in range(settings.JOB_ATTEMPTS):
            work()
        upload(good)
    for job in Job.objects.all():
        answers.append(browser.get(f"/jobs/{job.id}", follow=True))
        if job.state == "succeeded":
            for part in "blob", "decode", "report", "waveform":
                answers.append(api.get(f"results/{job.result.id}/{part}"))
    answers += [browser.get("/dashboard"), api.get("records", limit=1), api.get("jobs", limit=1)]
    answers += [browser.get(f"/{PATIENT}"), api.get("jobs", state=PATIENT)]

    assert {answer.status_code for answer in answers} >= {200, 202, 302, 400, 404, 422, 500}
    assert set(Job.objects.values_list("error_code", flat=True)) >= {"", "internal_error"}
    assert messages
    bodies = "".join(answer.getvalue().decode("latin-1") for answer in answers)
    assert PATIENT in bodies
    assert "RuntimeError" in str(log)
    places = {
        "log": log,
        "messages": messages,
        "events": list(Event.objects.values()),
        "links": re.findall(r'(?:href|src|action|hx-get|url|next)"?[=:]\s*"([^"]*)', bodies),
        "titles": re.findall("<title>.*?</title>", bodies),
        "redirects": [answer.get("Location", "") for answer in answers],
        "cookies": [cookie.value for cookie in browser.cookies.values()],
    }
    for place, found in places.items():
        assert any(found), place
        assert [each for each in found if "quixote" in str(each).lower()] == [], place
