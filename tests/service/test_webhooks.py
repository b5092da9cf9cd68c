"""Which events are sent, how they are signed, and how they are tried again."""

import datetime as dt
import re
from collections import Counter

import pytest
import requests
from django.utils import timezone
from standardwebhooks import WebhookVerificationError

from ecgservice.archive import erasure
from ecgservice.archive.models import Job, StoredRecord
from ecgservice.audit.models import Event
from ecgservice.retention import previews
from ecgservice.retention import services as rules
from ecgservice.retention.models import Item, Rule
from ecgservice.webhooks import delivering, events, services
from ecgservice.webhooks.models import Webhook, WebhookDelivery
from ecgservice.work import attempts, turns, worker
from ecgservice.work.models import Queue
from tests.service.damaging import flip_piece
from tests.service.receiving import Receiver
from tests.service.recordings import LIVE, patient_files, wfdb_files, zipped
from tests.service.running import Service, wait_until
from tests.service.test_result_pages import logged_in
from tests.service.working import claim_job, run_job

NAME = "Zebulon"
FILES = wfdb_files(NAME, seconds=4)


class Subscriber:
    def __init__(self, api, receiver, **fields):
        self.api, self.receiver = api, receiver
        response = api.post("team/webhooks", url=receiver.url, **fields)
        assert response.status_code == 201, response.content
        self.id, self.secret = response.json()["id"], response.json()["secret"]
        self.path = f"team/webhooks/{self.id}"

    def heard(self):
        """The events since the last call. None may name the patient, and each link must work."""
        work()
        found = self.receiver.events(self.secret)
        assert NAME not in str(self.receiver.requests)
        self.receiver.requests.clear()
        for event in found:
            assert self.api.client.get(event["data"]["url"]).status_code in (200, 404)
        return found

    def types(self):
        return Counter(event["type"] for event in self.heard())

    def deliveries(self, **query):
        return self.api.get(f"{self.path}/deliveries", **query).json()["results"]

    def change(self, **fields):
        return self.api.client.patch(f"/api/v1/{self.path}", fields, "application/json")


def work():
    worker.work_through(Queue.WEBHOOKS, alone=True)


def let_time_pass():
    Webhook.objects.update(rests_until=None)
    WebhookDelivery.objects.update(not_before=None)
    work()


def announce(api, count=1):
    gone = events.deleted(events.EventType.RECORD_DELETED, api.member.id)
    events.announce(api.member.team_id, [gone] * count)
    work()


def delete(api, path):
    assert api.client.delete(f"/api/v1/{path}").status_code == 204


@pytest.fixture
def receiver(settings):
    with Receiver() as started:
        settings.WEBHOOK_HOSTS = [started.host]
        yield started


@pytest.fixture
def hook(api, receiver):
    return Subscriber(api, receiver)


def test_a_success_and_a_doubtful_result_are_told_to_their_team_alone(api, hook, caller):
    caller("stranger", "other").encode(FILES)
    job = api.encode(FILES, target="rms=150", external_id=NAME)
    ended, doubted = sorted(hook.heard(), key=lambda event: event["type"])
    assert (ended["type"], doubted["type"]) == ("job.succeeded", "result.needs_review")
    assert ended["data"] == {
        **{name: job[name] for name in ("record", "batch", "result")},
        **{"team": str(api.member.team_id), "job": job["id"], "error_code": None},
        "url": f"http://testserver/api/v1/jobs/{job['id']}",
    }
    assert dt.datetime.fromisoformat(ended["timestamp"]) <= timezone.now()
    assert api.client.get(doubted["data"]["url"]).json()["id"] == job["result"]


def test_every_other_end_of_a_job_is_told_once(api, hook, sent, settings):
    def told():
        return [(e["type"], e["data"]["job"], e["data"]["error_code"]) for e in hook.heard()]

    failing = api.encode(FILES, target="ratio=9000")
    run_job(failing["id"])
    assert told() == [("job.failed", failing["id"], Job.objects.get().error_code)]

    alone, batched, lost, deleted = (api.encode(record=failing["record"]) for _ in range(4))
    for path in 2 * [f"jobs/{alone['id']}/cancel", f"batches/{batched['batch']}/cancel"]:
        api.post(path)
    assert told() == [("job.cancelled", each["id"], None) for each in (alone, batched)]

    settings.JOB_ATTEMPTS = 2
    for expected in [], [("job.failed", lost["id"], "worker_lost")]:
        claim_job(lost["id"], "killed")
        Job.objects.update(lease_expires_at=timezone.now() - dt.timedelta(minutes=1))
        attempts.recover_expired(Job)
        assert told() == expected

    hook.change(events=["job.failed", "job.cancelled"])
    delete(api, f"records/{failing['record']}")
    assert told() == [("job.cancelled", deleted["id"], None)]

    api.post("batches", FILES | {f"{NAME}2.zip": zipped(FILES)[:200]})
    on_arrival = Job.objects.get(state="failed")
    assert told() == [("job.failed", str(on_arrival.id), on_arrival.error_code)]


def test_deletions_by_hand_and_a_dropped_original_are_told(api, hook, monkeypatch):
    first = api.encode(FILES | {f"{NAME}.pdf": b"%PDF"})
    second, kept = (api.encode(record=first["record"], target=f"max={n}") for n in (5, 10))
    hook.heard()
    delete(api, f"results/{second['result']}")
    (event,) = hook.heard()
    assert (event["type"], event["data"]["result"]) == ("result.deleted", second["result"])
    assert api.client.get(event["data"]["url"]).json()["results"][0]["action"] == "delete"

    with monkeypatch.context() as patch:
        patch.setattr("ecgservice.work.queue.wake", lambda _: None)
        api.encode(record=first["record"])
    api.post(f"records/{first['record']}/drop-original", result=kept["result"])
    assert hook.types() == {"record.original_dropped": 1, "result.deleted": 1, "job.failed": 1}

    delete(api, f"records/{first['record']}")
    assert hook.types() == {"record.deleted": 1, "result.deleted": 1, "attachment.deleted": 1}

    stream = api.client.post("/api/v1/streams", LIVE, "application/json").json()
    delete(api, f"streams/{stream['id']}")
    assert hook.types() == {"stream.deleted": 1}


def test_an_erasure_and_a_rules_deletion_are_told(api, receiver):
    hook = Subscriber(api, receiver, events=["record.deleted", "patient.erased"])
    api.encode(patient_files(NAME, f"{NAME}, Z"))
    patient = StoredRecord.objects.get().patient_id
    erasure.erase(api.member, patient, erasure.preview(api.member, patient).token)
    assert hook.types() == {"record.deleted": 1, "patient.erased": 1}

    record = api.encode(FILES)["record"]
    rule = rules.create(
        api.member, {"action": "delete", "age_from": "upload", "older_than_days": 0}
    )
    rules.start(api.member, rule.id, previews.preview(api.member, rule).token)
    Item.objects.update(due_at=timezone.now() - dt.timedelta(days=1))
    attempts.start_again(Rule.objects.all())
    run_job(rule.id, kind=Rule)
    assert [event["data"]["record"] for event in hook.heard()] == [record]


def test_damage_is_told_when_it_is_first_found(api, receiver):
    hook, job = Subscriber(api, receiver, events=["damage.found"]), api.encode(FILES)
    flip_piece(StoredRecord.objects.get().exact_copy)
    for _ in range(2):
        assert api.get(f"results/{job['result']}/blob").status_code == 500
    (data,) = (event["data"] for event in hook.heard())
    assert (data["record"], data["part"]) == (job["record"], "blob")
    assert api.client.get(data["url"]).status_code == 200


def test_a_change_whose_event_cannot_be_saved_is_not_made(api, hook, sent, monkeypatch):
    job = api.encode(FILES)
    monkeypatch.setattr(WebhookDelivery.objects, "bulk_create", None)
    with pytest.raises(TypeError):
        claim_job(job["id"], "worker").fail("any", "Any failure.")
    assert Job.objects.get().state == "running"


def test_a_team_without_a_webhook_pays_one_query(api, django_assert_num_queries):
    with django_assert_num_queries(1):
        events.announce(api.member.team_id, (1 / 0 for _ in "x"))


def test_a_delivery_is_tried_for_a_day_under_one_id_and_can_be_resent(api, hook, receiver):
    receiver.status, waited = 500, dt.timedelta()
    announce(api)
    while (delivery := WebhookDelivery.objects.get()).state == "queued":
        waited += delivery.next_try_at - timezone.now()
        work()
        assert len(receiver.requests) == delivery.tries
        let_time_pass()
    assert 23 < waited / dt.timedelta(hours=1) < 27
    (shown,) = hook.deliveries(state="failed")
    assert (shown["tries"], shown["status"], shown["error_code"]) == (12, 500, "refused")

    receiver.status = 200
    assert api.post(f"{hook.path}/resend-failed").json() == {"deliveries": 1}
    assert api.post(f"{hook.path}/deliveries/{shown['id']}/resend").status_code == 202
    sent = Counter((headers["webhook-id"], body) for headers, body in receiver.requests)
    assert [(key[0], count) for key, count in sent.items()] == [(shown["message_id"], 14)]
    assert [(each["state"], each["error"]) for each in hook.deliveries()] == [("succeeded", None)]


def test_an_overloaded_receiver_is_spared_and_a_gone_one_is_turned_off(api, hook, receiver):
    receiver.status, receiver.headers = 429, {"Retry-After": "600"}
    announce(api, 3)
    assert len(receiver.requests) == 1
    assert Webhook.objects.get().rests_until > timezone.now() + dt.timedelta(minutes=9)

    receiver.status, receiver.headers = 410, {}
    let_time_pass()
    announce(api)
    assert (len(receiver.requests), len(hook.deliveries())) == (2, 3)
    assert api.post(f"{hook.path}/test").status_code == 409
    receiver.status = 200
    hook.change(enabled=True)
    assert len(hook.deliveries(state="succeeded")) == 2


def test_a_team_holds_one_process_at_most(api, hook, receiver, caller, sent):
    other = Subscriber(caller("bob", "other"), receiver)
    for each in hook, hook, other:
        each.api.post(f"{each.path}/test")
    attempts.claim(WebhookDelivery, hook.deliveries()[0]["id"], "held by a slow receiver")
    assert turns.next_turn(Queue.SHORT) is turns.next_turn(Queue.LONG) is None
    assert len(other.heard()) == 1
    assert turns.next_turn(Queue.WEBHOOKS) is None


def test_the_list_is_checked_on_saving_and_on_each_delivery(api, hook, receiver, settings):
    with Receiver() as unlisted:
        for response in api.post("team/webhooks", url=unlisted.url), hook.change(url=unlisted.url):
            assert "not listed" in response.json()["errors"]["url"][0]
        settings.WEBHOOK_HOSTS = [unlisted.host]
        announce(api)
        assert (receiver.requests, hook.deliveries()[0]["error_code"]) == ([], "host_not_allowed")
        hook.change(url=unlisted.url)
        assert len(unlisted.events(hook.secret)) == 1


def test_the_secret_is_shown_once_and_the_old_one_signs_for_a_day(api, hook, receiver):
    new = api.post(f"{hook.path}/rotate-secret").json()["secret"]
    api.post(f"{hook.path}/test")
    assert receiver.events(new) == receiver.events(hook.secret) != []
    shown = [api.get(path).text for path in ("team/webhooks", hook.path, "team/audit")]
    assert "whsec_" not in "".join(shown)

    Webhook.objects.update(earlier_secret_until=timezone.now())
    api.post(f"{hook.path}/test")
    assert len(receiver.events(new)) == 2
    with pytest.raises(WebhookVerificationError):
        receiver.events(hook.secret)


def test_a_team_has_only_so_many(api, hook, receiver, monkeypatch):
    monkeypatch.setattr(services, "MOST_WEBHOOKS", 1)
    assert api.post("team/webhooks", url=receiver.url).json()["code"] == "too_many_webhooks"


def test_the_sweep_forgets_old_deliveries_and_queues_those_lost_to_crashes(api, hook):
    announce(api, 3)
    old, lost, _ = (WebhookDelivery.objects.filter(id=each["id"]) for each in hook.deliveries())
    old.update(created_at=timezone.now() - dt.timedelta(days=31))
    lost.update(**attempts.failure("worker_lost", ""))
    delivering.sweep()
    assert [each["state"] for each in hook.deliveries()] == ["queued", "succeeded"]


def test_an_admin_adds_tests_and_resends_on_the_page(api, receiver):
    browser, form = logged_in(api.member), {"url": receiver.url, "events": "job.failed"}
    assert "no user name" in browser.post("/webhooks", form | {"url": "http://a@b.invalid"}).text
    secret = re.search(r"whsec_[\w+/=]+", browser.post("/webhooks", form).text)[0]
    page, receiver.status = f"/webhooks/{Webhook.objects.get().id}", 404
    shown = browser.post(f"{page}/test", follow=True).text
    assert "The receiver answered 404." in shown
    assert secret not in shown
    receiver.status = 200
    resend = re.search(rf"{page}/resend/[\w-]+", shown)[0]
    assert "Delivered" in browser.post(resend, follow=True).text
    assert [event["type"] for event in receiver.events(secret)] == 2 * ["webhook.test"]
    assert "a webhook to 127.0.0.1" in browser.get("/audit").text
    assert "/ecg" not in str(list(Event.objects.values("detail")))


@pytest.mark.slow
def test_events_outlast_a_kill_and_a_slow_receiver_holds_up_nobody(tmp_path):
    def post(token, path, **arguments):
        headers = {"Authorization": f"Bearer {token}"}
        response = requests.post(f"{service.url}/api/v1/{path}", headers=headers, **arguments)
        assert response.ok, response.text
        return response.json()

    def submit(token):
        return post(token, "encode", files=[("files", file) for file in FILES.items()])["id"]

    def jobs_told(receiver, secret):
        return {event["data"]["job"] for event in receiver.events(secret)}

    settings = {"ECG_WEBHOOK_HOSTS": "127.0.0.1", "ECG_JOB_LEASE_SECONDS": "2"}
    settings |= {"ECG_WEBHOOK_TIMEOUT_SECONDS": "600", "ECG_WEBHOOK_PROCESSES": "2"}
    service = Service(tmp_path, **settings).with_tables()
    with Receiver() as slow, Receiver() as quick, service:
        slow.misbehave = slow.trickle
        first, second = service.token("first"), service.token("second")
        slow_secret = post(first, "team/webhooks", json={"url": slow.url})["secret"]
        quick_secret = post(second, "team/webhooks", json={"url": quick.url})["secret"]
        held_up = {submit(first) for _ in range(3)}
        wait_until(lambda: slow.requests)
        others = {submit(second) for _ in range(3)}
        wait_until(lambda: jobs_told(quick, quick_secret) == others)
        assert len(slow.requests) == 1

        service.kill()
        slow.misbehave, slow.requests = None, []
        service.start()
        wait_until(lambda: jobs_told(slow, slow_secret) == held_up)
