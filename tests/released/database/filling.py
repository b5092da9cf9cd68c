"""Uses the service until every table has rows. A new table gets its rows here."""

import datetime as dt
from unittest.mock import patch

from django.test import Client, override_settings

from ecgservice.accounts import members
from ecgservice.accounts import services as accounts
from ecgservice.accounts.models import ApiToken, Identity, Membership, Role
from ecgservice.archive import holding
from ecgservice.archive.intake import Delivery, IncomingFile, accept
from ecgservice.archive.integrity import scrubbing
from ecgservice.archive.jobs import tallies
from ecgservice.archive.jobs.requests import JobRequest
from ecgservice.archive.models import Encoding, Job, Part, Source, StoredRecord, Survey
from ecgservice.archive.storage import damage
from ecgservice.archive.storage.scratch import scratch_folder
from ecgservice.archive.viewing import overview
from ecgservice.curves import measuring
from ecgservice.curves import services as curves
from ecgservice.dashboard import links
from ecgservice.retention import previews
from ecgservice.retention import services as rules
from ecgservice.streams import services as streams
from ecgservice.webhooks import services as webhooks
from ecgservice.work import attempts, queue
from tests.released.database.downloads import hashes_of
from tests.released.store import sha256
from tests.service import instances
from tests.service.conftest import Caller
from tests.service.recordings import LIVE, live_samples, patient_files, uploads, wfdb_files

PASSWORD = "a synthetic passphrase"
_NEVER = dt.datetime(2999, 1, 1, tzinfo=dt.UTC)


def fill():
    """What a test needs to know of the rows."""
    accounts.issue_setup_token()
    admin = Caller("admin", "first team")
    known = _people(admin) | _archive(admin) | _streams(admin)
    _scrub_and_mark()
    _hold_and_rule()
    _webhook()
    known["queued"] = _queued(admin)
    known["share_link"] = links.create_link(admin.member, "figures")
    for name in "jobs", "results", "deletions":
        admin.get(name, order="changed")
    tallies.count_finished()
    known["downloads"] = hashes_of(admin.client, known["results"])
    known["events"] = [str(event["id"]) for event in admin.get("team/audit").json()["results"]]
    ApiToken.objects.update(expires_at=_NEVER)
    return known


def _people(admin):
    accounts.change_password(admin.member.user, PASSWORD)
    members.issue_password_link(admin.member, members.add(admin.member, "member"))
    members.add(admin.member, "viewer", Role.VIEWER)
    accounts.issue_login_link(admin.member)
    Client().post("/login", {"username": "viewer", "password": "wrong"})
    outsider = Caller("outsider", "second team")
    vouched = members.add(outsider.member, "vouched").user
    Identity.objects.create(user=vouched, issuer="https://id.example", subject="1")
    outsider.encode(wfdb_files("elsewhere", seconds=2))
    return {"token": admin.token, "password": PASSWORD, "outsider_token": outsider.token}


def _archive(admin):
    # Only a record of millions of samples has an overview otherwise.
    with patch.object(overview, "is_needed", return_value=True):
        first = _finished(
            admin, admin.encode(wfdb_files("first", seconds=6), external_id="order-1")
        )
    record = first["record"]
    lossy = _finished(admin, admin.encode(record=record, target="diagnostic"))
    doubtful = _finished(admin, admin.encode(record=record, target="rms=150"))["result"]
    note = {"note": "A synthetic note."}
    marked = admin.client.put(f"/api/v1/results/{doubtful}/review", note, "application/json")
    assert marked.status_code == 200, marked.content
    failed = _finished(admin, admin.encode(record=record, target="ratio=9000"))
    assert failed["state"] == "failed", failed

    admin.encode(patient_files("T-1", "Test, Anna"))
    admin.encode({"cart.dcm": instances.as_file(instances.ecg())})
    files = wfdb_files("second", seconds=2) | wfdb_files("third", seconds=2)
    form, key = {"files": uploads(files), "target": "max=20"}, {"Idempotency-Key": "batch-1"}
    batch = admin.client.post("/api/v1/batches", form, headers=key)
    assert batch.status_code == 202, batch.content
    files = wfdb_files("fourth", seconds=3) | {"fourth.pdf": b"%PDF a synthetic report"}
    admin.post("batches", files)
    with scratch_folder() as folder:
        for name, data in files.items():
            (folder / name).write_bytes(data)
        again = Delivery([IncomingFile(name, folder / name) for name in files], Source.UPLOAD)
        accept(again, JobRequest(admin.member, Encoding(), skip_duplicates=True))
    deleted = admin.encode(wfdb_files("deleted", seconds=2))["record"]
    admin.client.delete(f"/api/v1/records/{deleted}")

    every_step = measuring._steps
    with patch.object(measuring, "_steps", lambda excerpt: every_step(excerpt)[::4]):
        curves.start(admin.member, StoredRecord.objects.get(id=record))
    batched = Job.objects.get(record__name="second")
    return {
        "record": record,
        "failed": failed["id"],
        "batch": str(batched.batch),
        "results": {
            "lossless": first["result"],
            "diagnostic": lossy["result"],
            "max": str(batched.result.id),
        },
    }


def _finished(admin, job):
    return admin.get(f"jobs/{job['id']}").json()


def _streams(admin):
    samples = live_samples(seconds=3).astype("<i8")

    def post(path, body):
        response = admin.client.post(f"/api/v1/{path}", body, "application/json")
        assert response.status_code < 300, response.content
        return response.json()

    def fed(**settings):
        stream = post("streams", LIVE | settings)["id"]
        post(f"streams/{stream}/blocks", {"number": 0, "samples": samples.tolist()})
        return stream

    post(f"streams/{fed(name='closed')}/close", {})
    streams.start_replay(admin.member, StoredRecord.objects.get(name="first"))
    stream = fed(name="open", target="rms=15", codec="realtime")
    return {"open_stream": {"id": stream, "samples": sha256(samples.tobytes())}}


def _scrub_and_mark():
    """The mark is on intact bytes, so the first `verify` clears it."""
    scrubbing.queue_turn()
    attempts.queue_when_rested(Survey)
    elsewhere = StoredRecord.objects.get(name="elsewhere")
    damage.record(Part.BLOB, elsewhere.exact_copy, "differs from its SHA-256")


def _hold_and_rule():
    """The rule lists the second team's record for a century."""
    admin = Membership.objects.get(user__username="outsider")
    terms = {"action": "delete", "age_from": "upload", "older_than_days": 0, "grace_days": 36_500}
    rule = rules.create(admin, terms)
    rules.start(admin, rule.id, previews.preview(admin, rule).token)
    first = Membership.objects.get(user__username="admin")
    holding.set_hold(first, StoredRecord.objects.get(name="third"), "A synthetic case.")


def _webhook():
    """Its delivery is never sent."""
    admin = Membership.objects.get(user__username="outsider")
    with override_settings(WEBHOOK_HOSTS=["engine.invalid"]), patch.object(queue, "wake"):
        webhook = webhooks.create(admin, "http://localhost/", "https://engine.invalid/ecg")
        webhooks.send_test(admin, webhook.id)


def _queued(admin):
    """Its upload is still staged, and the broker never got its id."""
    files = wfdb_files("queued", seconds=2)
    with patch.object(queue, "wake"):
        job = admin.encode(files)
    return {"id": job["id"], "files": {name: sha256(data) for name, data in files.items()}}
