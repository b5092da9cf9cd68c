"""Every database that a release wrote migrates, and then works with all that it held."""

import io
import os
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pytest
from django.conf import global_settings
from django.core.management import call_command
from django.db import connection
from django.db.models import TextField
from django.db.models.functions import Cast, Length
from django.test import Client

import ecgcodecs
from ecgservice import environment
from ecgservice.archive.jobs import survey
from ecgservice.archive.models import Result, StoredBatch, StoredRecord
from ecgservice.archive.viewing import downloads, overview
from ecgservice.audit.models import Event
from ecgservice.server.migrating import migrate
from ecgservice.work import sweeper
from tests.released.database import dumps, migrations, writer
from tests.released.database.downloads import hashes_of
from tests.released.store import RUN_THE_WRITER, sha256
from tests.service.recordings import unzipped, uploads
from tests.service.servers import Postgres

RECORDED = dumps.recorded()
CASES = [(name, vendor) for name in RECORDED for vendor in ("sqlite", "postgresql")]


def database_settings(folder, url=""):
    with patch.dict(os.environ, DATABASE_URL=url):
        return environment.database(folder)


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def known(request, tmp_path_factory, django_db_blocker):
    """Puts the service on the migrated database, and gives what was recorded about it."""
    (name, vendor), folder = request.param, tmp_path_factory.mktemp("released")
    assert sha256(dumps.dump_path(name).read_bytes()) == RECORDED[name]["sha256"]
    sqlite = database_settings(folder)
    dumps.load(name, sqlite["NAME"])
    with django_db_blocker.unblock(), ExitStack() as stack:
        if vendor == "sqlite":
            stack.enter_context(dumps.connected(sqlite))
        else:
            server = stack.enter_context(Postgres())
            stack.enter_context(dumps.connected(database_settings(folder, server.url)))
            dumps.copy_from(sqlite)
        assert connection.vendor == vendor
        migrate()
        yield RECORDED[name]


@pytest.fixture
def api(known):
    return Client(headers={"Authorization": f"Bearer {known['token']}"})


def answer(client, path, **query):
    response = client.get(path, query)
    assert response.status_code == 200, (path, response.status_code)
    return response


def uploaded_files(api, job_id):
    job = answer(api, f"/api/v1/jobs/{job_id}").json()
    assert job["state"] == "succeeded", job
    return unzipped(answer(api, f"/api/v1/results/{job['result']}/decode").getvalue())


def test_every_checksum_holds(known):
    call_command("verify", stdout=(out := io.StringIO()))
    assert "all intact" in out.getvalue()


def test_downloads_are_what_they_were(known, api):
    assert hashes_of(api, known["results"]) == known["downloads"]


def test_teams_members_and_the_audit_log_are_kept(known, api):
    members = answer(api, "/api/v1/team/members").json()["results"]
    assert [m["username"] for m in members if m["username"] != m["role"]] == []
    assert len(members) == 3
    outsider = Client(headers={"Authorization": f"Bearer {known['outsider_token']}"})
    assert len(answer(outsider, "/api/v1/records").json()["results"]) == 1
    assert outsider.get(f"/api/v1/records/{known['record']}").status_code == 404
    assert Event.objects.filter(id__in=known["events"]).count() == len(known["events"]) > 0


def test_reports_and_lists_answer(known, api):
    for result in known["results"].values():
        report = answer(api, f"/api/v1/results/{result}/report").json()
        blob = answer(api, f"/api/v1/results/{result}/blob").getvalue()
        assert report["target"] == ecgcodecs.info(blob)["target"]
        answer(api, f"/api/v1/results/{result}/report", **{"as": "csv"})
    for name in "records", "jobs", "results", "deletions", "streams", "team/tokens", "team/audit":
        assert answer(api, f"/api/v1/{name}").json()["results"], name
    failed = answer(api, f"/api/v1/jobs/{known['failed']}").json()
    assert failed["state"] == "failed"
    assert "cannot be reached" in failed["error"]


def test_the_password_and_the_pages_work(known, client, settings):
    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS
    assert client.login(username="admin", password=known["password"])
    for result in known["results"].values():
        answer(client, f"/results/{result}")
    for page in "", "/compare", "/curves":
        answer(client, f"/records/{known['record']}{page}")
    answer(client, f"/batches/{known['batch']}")
    answer(client, "/dashboard")
    answer(Client(), f"/shared/{known['share_link']}")


def test_the_stored_overview_fits_the_samples(known, api):
    result = Result.objects.get(id=known["results"]["lossless"])
    record = ecgcodecs.decode(answer(api, f"/api/v1/results/{result.id}/blob").getvalue())
    lead = record.leads[1]
    original = overview.read(result, record, 1, range(len(lead)), most=1).pairs[0, 0]
    np.testing.assert_allclose(original, [lead.physical.min(), lead.physical.max()])


def test_the_queued_job_finishes(known, api):
    sweeper.sweep()
    files = uploaded_files(api, known["queued"]["id"])
    assert {name: sha256(data) for name, data in files.items()} == known["queued"]["files"]


def test_the_survey_shrinks_reports_and_leads_and_changes_no_answer(known, api):
    def answers():
        reports = (f"/api/v1/results/{result}/report" for result in known["results"].values())
        record = answer(api, f"/api/v1/records/{known['record']}").json()
        return [answer(api, path).content for path in reports], repr(record["leads"])

    def sizes():
        results = Result.objects.filter(id__in=known["results"].values()).order_by("id")
        lengths = Length("report"), Length(Cast("record__leads", TextField()))
        return np.array(results.values_list(*lengths))

    before, sizes_before = answers(), sizes()
    is_due = not StoredRecord.objects.get(id=known["record"]).surveyed
    survey.queue_round()
    assert answers() == before
    assert (sizes() < sizes_before).all() == is_due


def test_the_survey_makes_every_record_findable(known, api):
    survey.queue_round()

    def found(**body):
        page = api.post("/api/v1/records/search", body, "application/json").json()
        return {record["id"] for record in page["results"]}

    assert found() == {each["id"] for each in answer(api, "/api/v1/records").json()["results"]}
    assert known["record"] in found(text="first.hea")


def test_the_open_stream_carries_on_and_keeps_its_samples(known, api, tmp_path):
    stream = f"/api/v1/streams/{known['open_stream']['id']}"
    block = {"number": 1, "samples": [[1, 2, 3], [4, 5, 6]]}
    assert api.post(f"{stream}/blocks", block, "application/json").status_code == 201
    api.post(f"{stream}/close", {}, "application/json")
    for name, data in uploaded_files(api, answer(api, stream).json()["job"]).items():
        (tmp_path / name).write_bytes(data)
    rows = np.stack([lead.digital for lead in ecgcodecs.read(*tmp_path.iterdir()).leads])
    assert rows[:, -3:].tolist() == block["samples"]
    assert sha256(rows[:, :-3].astype("<i8").tobytes()) == known["open_stream"]["samples"]


def test_a_stored_idempotency_key_still_replays(known, api):
    jobs = answer(api, "/api/v1/jobs", batch=known["batch"]).json()["results"]
    files = {}
    for record in StoredRecord.objects.filter(id__in=[job["record"] for job in jobs]):
        with downloads.uploaded_files(record).file as bundle:
            files |= unzipped(bundle.read())
    form, key = {"files": uploads(files), "target": "max=20"}, {"Idempotency-Key": "batch-1"}
    repeat = api.post("/api/v1/batches", form, headers=key)
    assert (repeat.status_code, repeat.get("Idempotent-Replayed")) == (202, "true")
    assert repeat.json()["id"] == known["batch"]


def test_each_record_states_its_original_and_its_source(known):
    records = StoredRecord.objects.filter(name__in=["first", "closed"]).order_by("name")
    stated = list(records.values_list("original", "source"))
    assert stated == [("exact", "stream"), ("exact", "upload")]


def test_a_batch_knows_the_files_that_it_brought(known):
    records = StoredRecord.objects.filter(batch=known["batch"])
    assert sorted(record.name for record in records) == ["second", "third"]
    assert StoredBatch.objects.get(id=known["batch"]).files == 4


def test_the_models_need_no_migration(known):
    call_command("makemigrations", check=True, dry_run=True)


def test_released_migrations_are_unchanged():
    now = migrations.fingerprints()
    for name, recorded in RECORDED.items():
        changed = [key for key, was in recorded["migrations"].items() if now.get(key) != was]
        assert changed == [], f"Database {name} has had these. Undo the edit; add a migration."


def test_every_migration_has_a_dump():
    assert writer.uncovered() == [], RUN_THE_WRITER
    assert list(map(int, RECORDED)) == list(range(1, len(RECORDED) + 1)), "A dump is gone."


def test_a_fingerprint_follows_the_operations_alone():
    source = "class Migration:\n    operations = [AddField('a', size=1)]"
    tidied = 'import x\nclass Migration:  # Why.\n    operations = [\n AddField("a", size=1),\n]'
    assert migrations.fingerprint(tidied) == migrations.fingerprint(source)
    assert migrations.fingerprint(source.replace("1", "2")) != migrations.fingerprint(source)
