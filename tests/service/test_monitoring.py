import datetime as dt
import json
import re

import pytest
from django.db import OperationalError, connection
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from ecgservice.archive import selectors
from ecgservice.archive.jobs import tallies
from ecgservice.archive.models import Job
from ecgservice.server.logs import JsonFormatter, TextFormatter
from tests.service.recordings import uploads, wfdb_files
from tests.service.working import run_job

FILES = wfdb_files("jane-doe", seconds=5)


@pytest.fixture
def scrape(client, settings, set_free):
    settings.METRICS_TOKEN = "operator"
    set_free(1000)  # A real disk's figures change between two scrapes.

    def scrape():
        text = client.get("/metrics", headers={"Authorization": "Bearer operator"}).text
        assert not re.search("alice|bob|jane", text)
        return {
            " ".join([sample.name, *sample.labels.values()]): sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
        }

    return scrape


@pytest.fixture
def logged(caplog):
    caplog.handler.setFormatter(JsonFormatter())
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


def test_without_the_database_the_service_is_alive_but_not_ready(client, transactional_db):
    def refuse(*query):
        raise OperationalError

    assert client.get("/readyz").status_code == 200
    with connection.execute_wrapper(refuse):
        alive, ready = client.get("/healthz"), client.get("/readyz")
    assert (alive.status_code, ready.status_code) == (200, 503)
    assert ready.json() == {"status": "database unavailable"}


def test_without_its_disk_the_service_is_not_ready(client, db, settings, tmp_path):
    settings.SCRATCH_DIR = tmp_path / "gone"
    assert client.get("/readyz").json() == {"status": "disk unwritable"}


def test_metrics_are_for_the_operator_alone(api, client, settings):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 401
    settings.METRICS_TOKEN = "operator"
    assert client.get("/metrics").status_code == api.client.get("/metrics").status_code == 401


def test_metrics_add_up_all_teams_and_counters_outlive_deletion(api, caller, scrape):
    bob = caller("bob")
    first = api.encode(FILES)
    bob.encode(FILES, target="max=20")
    failed = bob.encode(FILES, target="ratio=9000")
    assert api.client.delete(f"/api/v1/records/{first['record']}").status_code == 204
    api.encode(FILES)

    found = scrape()
    assert found == scrape() | {"ecg_database_bytes": found["ecg_database_bytes"]}
    assert found["ecg_jobs_finished_total succeeded"] == 3
    assert found[f"ecg_job_failures_total {failed['error_code']}"] == 1
    assert found["ecg_job_run_seconds_count"] == found["ecg_job_wait_seconds_count"] == 4
    summaries = [selectors.summary(each.member.team) for each in (api, bob)]
    for name in "uploaded_bytes", "stored_bytes", "saved_bytes":
        assert found[f"ecg_{name}"] == sum(summary[name] for summary in summaries)


def test_queue_depth_and_job_times(api, sent, scrape):
    for _ in range(3):
        api.encode(FILES)
    start = timezone.now() - dt.timedelta(seconds=100)
    Job.objects.update(created_at=start)
    Job.objects.filter(id=sent[0]).update(
        state="succeeded",
        started_at=start + dt.timedelta(seconds=20),
        finished_at=start + dt.timedelta(seconds=25),
    )
    tallies.count_finished()
    found = scrape()
    assert (found["ecg_queue_depth short"], found["ecg_queue_depth long"]) == (2, 0)
    assert 100 <= found["ecg_queue_oldest_seconds short"] < 160
    assert (found["ecg_job_wait_seconds_sum"], found["ecg_job_run_seconds_sum"]) == (20, 5)
    buckets = [found[f"ecg_job_run_seconds_bucket {le}"] for le in ("2.5", "5.0", "10.0", "+Inf")]
    assert buckets == [0, 1, 1, 1]


def test_a_requests_id_reaches_the_workers_lines(api, sent, logged):
    headers = {"X-Request-ID": "his-4711"}
    response = api.client.post("/api/v1/encode", {"files": uploads(FILES)}, headers=headers)
    run_job(sent[0])
    request, job = logged()
    assert response["X-Request-ID"] == request["request_id"] == job["request_id"] == "his-4711"
    assert (request["route"], request["status"]) == ("/api/v1/encode", 202)
    assert job["job"] == response.json()["id"]


@pytest.mark.parametrize("given", ["", "Jane Doe", 'a"b', "x" * 129])
def test_an_id_that_is_unfit_for_a_log_is_replaced(client, given):
    made = {client.get("/healthz", headers={"X-Request-ID": given})["X-Request-ID"] for _ in "12"}
    assert len(made) == 2
    assert all(re.fullmatch("[0-9a-f]{32}", each) for each in made)


def test_a_fault_is_logged_with_its_id_but_without_message_or_url(api, monkeypatch, caplog, logged):
    monkeypatch.setattr(selectors, "summary", lambda team: int(next(iter(FILES))))
    response = api.get("reports/summary")
    assert {line["request_id"] for line in logged()} == {response["X-Request-ID"]}
    assert logged()[0]["exception"].endswith("ValueError")
    text = "".join(map(TextFormatter().format, caplog.records))
    assert f"request_id={response['X-Request-ID']}" in text
    assert "jane" not in text + caplog.text
    assert logged()[-1]["message"] == "A request failed."


def test_metrics_say_how_full_the_disk_is(db, scrape, set_free):
    names = "ecg_disk_full", "ecg_disk_room_bytes", "ecg_disk_reserve_bytes"
    set_free(50)
    assert [scrape()[name] for name in names] == [0, 50e6, 10e6]
    set_free(10)
    assert [scrape()[name] for name in names] == [1, 10e6, 10e6]
