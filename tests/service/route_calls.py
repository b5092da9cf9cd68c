"""A team with one of everything, and a good request for each route and method."""

import datetime as dt
from dataclasses import dataclass, field
from uuid import UUID

from django.test import override_settings
from django.urls import reverse

import ecgcodecs
from ecgservice.accounts import members
from ecgservice.archive import erasure, holding, reviews
from ecgservice.archive.models import Attachment, Job, Result, StoredRecord
from ecgservice.archive.patients import correcting, merging
from ecgservice.curves.models import Measurement
from ecgservice.dashboard import links
from ecgservice.dicom.web import offers
from ecgservice.retention import previews
from ecgservice.retention import services as rules
from ecgservice.retention.models import Rule
from ecgservice.streams import services as streams
from ecgservice.streams.models import Replay
from ecgservice.webhooks import services as webhooks
from tests.service.conftest import Caller
from tests.service.dicomweb import STOW, related
from tests.service.instances import as_file, ecg
from tests.service.recordings import LIVE, live_samples, uploads, wfdb_files
from tests.service.working import run_job

NAME, MRN = "Zebulon_Quixote", "MRN7351QX"


@dataclass(frozen=True)
class Call:
    """`of` is the thing whose id goes in the path. In a text, "{thing}" stands for its id."""

    of: str | None = None
    form: dict = field(default_factory=dict)
    json: dict | None = None
    files: str | None = None
    beside: str | None = None
    """The second thing in the path."""
    uids: int = 0
    """How many of the record's study, series and instance UID and a number go in the path."""


BLOCK = live_samples(seconds=4).tolist()
UPLOAD, STORED = Call(files="files"), Call(form={"record": "{record}"})
POLL = Call(form={"order": "changed"})
LOSSLESS = {"quality": "identical"}
ACCEPT = {"accept": "review"}
NEW_PATIENT = {"step": "new", "identifier": "W-9"}
RULE = {"action": "delete", "age_from": "upload", "older_than_days": 0}
RULE_FORM = {"action": "delete", "scope": "all", "age": "5", "unit": "years", "age_from": "upload"}
RULE_FORM |= {"grace_days": "7"}
WEBHOOK = {"url": "https://engine.invalid/ecg"}
WEBHOOK_FORM = WEBHOOK | {"events": "job.failed"}
REPLAY = {"record": "{record}", "kind": "lossless", "codec": "auto", "speed": "1"}

CALLS = {
    "api:encode": {"POST": [UPLOAD, STORED]},
    "api:batches": {"POST": [UPLOAD, STORED]},
    "api:batch": {"GET": [Call("batch"), Call("failed_batch")]},
    "api:batch-files": {"GET": [Call("batch"), Call("failed_batch")]},
    "api:batch-original": {"GET": [Call("batch"), Call("failed_batch")]},
    "api:batch-cancel": {"POST": [Call("waiting_batch")]},
    "api:comparisons": {"POST": [UPLOAD, STORED]},
    "api:comparison": {"GET": [Call("comparison")]},
    "api:decode": {"POST": [Call(files="file")]},
    "api:records": {"GET": [Call()]},
    "api:records-search": {"POST": [Call(json={"text": "zebulon"}), Call(json={})]},
    "api:record": {
        "GET": [Call("record")],
        "PATCH": [
            Call("record", json={"accession": "A1"}),
            Call("record", json={"patient": "{rival}"}),
        ],
        "DELETE": [Call("record")],
    },
    "api:record-original": {"GET": [Call("record")]},
    "api:record-drop-original": {"POST": [Call("record", {"result": "{result}"} | ACCEPT)]},
    "api:record-print": {"GET": [Call("record", {"as": "svg", "result": "{result}"})]},
    "api:attachments": {"GET": [Call(), STORED, Call(form={"batch": "{batch}"})]},
    "api:attachment": {
        "GET": [Call("attachment")],
        "PATCH": [Call("attachment", json={"patient": "{rival}"})],
        "DELETE": [Call("attachment")],
    },
    "api:attachment-original": {"GET": [Call("attachment")]},
    "api:patient": {
        "GET": [Call("patient"), Call("merged")],
        "PATCH": [Call("patient", json={"given_name": "Zed"})],
        "DELETE": [Call("patient", {"preview": "{preview}"})],
    },
    "api:patient-erasure": {"GET": [Call("patient")]},
    "api:patient-merge": {"POST": [Call("rival", json={"into": "{patient}"})]},
    "api:patient-unmerge": {"POST": [Call("merged")]},
    "api:patient-confirm": {"POST": [Call("rival", json={"into": "{other_rival}"})]},
    "api:patient-dismiss": {"POST": [Call("rival")]},
    "api:record-hold": {"PUT": [Call("record", json={})], "DELETE": [Call("held_record")]},
    "api:attachment-hold": {
        "PUT": [Call("attachment", json={})],
        "DELETE": [Call("held_attachment")],
    },
    "api:patient-hold": {"PUT": [Call("patient", json={})], "DELETE": [Call("held_patient")]},
    "api:jobs": {"GET": [Call(), STORED, POLL]},
    "api:job": {"GET": [Call("job")]},
    "api:job-cancel": {"POST": [Call("waiting")]},
    "api:job-retry": {"POST": [Call("failed")]},
    "api:results": {"GET": [Call(), STORED, POLL]},
    "api:result": {"GET": [Call("result")], "DELETE": [Call("result")]},
    "api:result-blob": {"GET": [Call("result")]},
    "api:result-decode": {"GET": [Call("result")]},
    "api:result-report": {"GET": [Call("result")]},
    "api:result-waveform": {"GET": [Call("result")]},
    "api:result-rhythm": {"GET": [Call("result")]},
    "api:result-review": {
        "PUT": [Call("result", json={"note": "Only noise changed."})],
        "DELETE": [Call("result")],
    },
    "api:deletions": {"GET": [Call(), POLL]},
    "api:rules": {"GET": [Call()], "POST": [Call(json=RULE)]},
    "api:rule": {
        "GET": [Call("rule")],
        "PATCH": [Call("rule", json={"older_than_days": 9})],
        "DELETE": [Call("rule")],
    },
    "api:rule-preview": {"GET": [Call("draft")]},
    "api:rule-items": {"GET": [Call("rule")]},
    "api:rule-start": {"POST": [Call("draft", json={"preview": "{rule_preview}"})]},
    "api:rule-pause": {"POST": [Call("rule")]},
    "api:rule-retry": {"POST": [Call("rule")]},
    "api:codecs": {"GET": [Call()]},
    "api:summary": {"GET": [Call()]},
    "api:team": {"GET": [Call()], "PATCH": [Call(json={"timezone": "Europe/Berlin"})]},
    "api:team-members": {"GET": [Call()], "POST": [Call(json={"username": "newcomer"})]},
    "api:team-member": {
        "GET": [Call("member")],
        "PATCH": [Call("member", json={"role": "admin"})],
        "DELETE": [Call("member")],
    },
    "api:team-password-link": {"POST": [Call("member")]},
    "api:team-tokens": {"GET": [Call()], "POST": [Call(), Call(form={"member": "{member}"})]},
    "api:team-token": {"DELETE": [Call("token")]},
    "api:team-token-keep": {"POST": [Call("token")]},
    "api:team-audit": {"GET": [Call(), STORED]},
    "api:webhooks": {"GET": [Call()], "POST": [Call(json=WEBHOOK)]},
    "api:webhook": {
        "GET": [Call("webhook")],
        "PATCH": [Call("webhook", json={"enabled": False})],
        "DELETE": [Call("webhook")],
    },
    "api:webhook-deliveries": {"GET": [Call("webhook")]},
    **{
        f"api:webhook-{v}": {"POST": [Call("webhook")]} for v in ("rotate", "test", "resend-failed")
    },
    "api:webhook-resend": {"POST": [Call("webhook", beside="delivery")]},
    "api:streams": {"GET": [Call()], "POST": [Call(json=LIVE)]},
    "api:stream": {"GET": [Call("stream")], "DELETE": [Call("stream")]},
    "api:stream-blocks": {"POST": [Call("stream", json={"number": 1, "samples": BLOCK})]},
    "api:stream-packets": {"GET": [Call("stream")]},
    "api:stream-samples": {"GET": [Call("stream")]},
    "api:stream-close": {"POST": [Call("stream", json={})]},
    "dicomweb:studies": {"GET": [Call()], "POST": [Call(files="dicom")]},
    "dicomweb:study": {"GET": [Call(uids=1)], "POST": [Call(files="dicom", uids=1)]},
    **{
        f"dicomweb:{name}": {"GET": [Call(uids=uids)]}
        for uids, names in enumerate(
            [
                ("all-series", "instances"),
                ("study-metadata", "study-series", "study-instances"),
                ("series", "series-metadata", "series-instances"),
                ("instance", "instance-metadata"),
                ("bulkdata",),
            ]
        )
        for name in names
    },
    "web:upload": {
        "GET": [Call(), Call(form={"like": "{job}"})],
        "POST": [Call(form=LOSSLESS, files="files")],
    },
    "web:sample": {"POST": [Call()]},
    "web:again": {"GET": [Call("record")], "POST": [Call("record", LOSSLESS)]},
    "web:job": {"GET": [Call("failed")]},
    "web:cancel_job": {"POST": [Call("waiting")]},
    "web:retry_job": {"POST": [Call("failed")]},
    "web:recordings": {"GET": [Call()], "POST": [Call(form={"text": "zebulon"})]},
    "web:batches": {"GET": [Call()]},
    "web:attachments": {"GET": [Call()]},
    "web:batch": {"GET": [Call("batch"), Call("waiting_batch"), Call("failed_batch")]},
    "web:cancel_batch": {"POST": [Call("waiting_batch")]},
    "web:retry_batch": {"POST": [Call("failed_batch")]},
    "web:redo_batch": {"GET": [Call("failed_batch")], "POST": [Call("failed_batch", LOSSLESS)]},
    "web:describe": {"POST": [Call(files="file")]},
    "web:timezone": {"GET": [Call()], "POST": [Call(form={"timezone": "+05:30"})]},
    "web:originals": {"GET": [Call()], "POST": [Call(form={"dropping": "forbid"})]},
    "web:members": {"GET": [Call()], "POST": [Call(form={"username": "new", "role": "viewer"})]},
    "web:member_role": {"POST": [Call("member", {"role": "admin"})]},
    "web:member_link": {"POST": [Call("member")]},
    "web:remove_member": {"POST": [Call("member")]},
    "web:webhooks": {"GET": [Call()], "POST": [Call(form=WEBHOOK_FORM)]},
    "web:webhook": {"GET": [Call("webhook")], "POST": [Call("webhook", WEBHOOK_FORM)]},
    **{f"web:{v}_webhook": {"POST": [Call("webhook")]} for v in ("rotate", "delete", "test")},
    "web:resend_failed": {"POST": [Call("webhook")]},
    "web:resend_delivery": {"POST": [Call("webhook", beside="delivery")]},
    "web:audit": {"GET": [Call(), Call(form={"action": "upload"})]},
    "web:tokens": {"GET": [Call()], "POST": [Call()]},
    "web:revoke_token": {"POST": [Call("token")]},
    "web:keep_token": {"POST": [Call("token")]},
    "web:result": {"GET": [Call("result")]},
    "web:drop": {"GET": [Call("result")], "POST": [Call("result", ACCEPT)]},
    "web:review": {"POST": [Call("result")]},
    "web:undo_review": {"POST": [Call("result")]},
    "web:record": {"GET": [Call("record")]},
    "web:record_traces": {"GET": [Call("record")]},
    "web:pick_serial": {"GET": [Call("record")], "POST": [Call("record", {"words": "quixote"})]},
    "web:serial": {"GET": [Call("record", beside="record")]},
    "web:read_again": {"POST": [Call()]},
    "web:record_files": {"GET": [Call("record")]},
    "web:patient": {"GET": [Call("patient"), Call("rival")]},
    "web:patient_details": {"GET": [Call("patient")], "POST": [Call("patient", NEW_PATIENT)]},
    "web:conflict": {"POST": [Call("rival"), Call("rival", {"into": "{other_rival}"})]},
    "web:merge": {"GET": [Call("rival")], "POST": [Call("rival", {"patient": "{patient}"})]},
    "web:unmerge": {"POST": [Call("merged")]},
    "web:erase": {"GET": [Call("patient")], "POST": [Call("patient", {"preview": "{preview}"})]},
    "web:find_patients": {"POST": [Call(form={"words": "zebulon"})]},
    "web:correct": {"GET": [Call("record")], "POST": [Call("record", NEW_PATIENT)]},
    "web:assign": {"GET": [Call("attachment")], "POST": [Call("attachment", NEW_PATIENT)]},
    "web:holds": {"GET": [Call()]},
    "web:lift_hold": {"POST": [Call("hold")]},
    **{
        f"web:hold_{kind}": {"GET": [Call(kind)], "POST": [Call(kind)]}
        for kind in ("record", "attachment", "patient")
    },
    "web:rules": {"GET": [Call()]},
    "web:rule": {"GET": [Call("rule"), Call("draft")]},
    "web:new_rule": {"GET": [Call()], "POST": [Call(form=RULE_FORM)]},
    "web:edit_rule": {"GET": [Call("rule")], "POST": [Call("rule", RULE_FORM)]},
    "web:start_rule": {"POST": [Call("draft", {"preview": "{rule_preview}"})]},
    **{f"web:{verb}_rule": {"POST": [Call("rule")]} for verb in ("pause", "retry", "delete")},
    "web:try": {"GET": [Call("record")], "POST": [Call("record", {"target": "rms=20"})]},
    "web:preview": {"GET": [Call("record")]},
    "web:compare": {"GET": [Call("record")]},
    "web:curves": {"GET": [Call("record")], "POST": [Call("record")]},
    "web:cancel_curves": {"POST": [Call("record")]},
    "web:keep_point": {"POST": [Call("record", form={"codec": "dct", "target": "rms=20"})]},
    "web:inside": {"GET": [Call("result")]},
    "web:inside_detail": {"GET": [Call("result")]},
    "web:inside_make": {"POST": [Call("result", {"codec": "realtime"})]},
    "web:inside_job": {"GET": [Call("waiting")]},
    "web:live": {"GET": [Call(), Call(form={"record": "{record}"})], "POST": [Call(form=REPLAY)]},
    "web:live_search": {"POST": [Call(form={"words": "zebulon"})]},
    "web:stream": {"GET": [Call("stream"), Call("replay")]},
    "web:stream_feed": {"GET": [Call("stream")], "POST": [Call("replay")]},
    "web:dashboard": {"GET": [Call(), Call(form={"q": "e", "sort": "name"})]},
    "web:dashboard_progress": {"GET": [Call()]},
    "web:dashboard_csv": {"GET": [Call()]},
    "web:share_links": {"GET": [Call()], "POST": [Call(form={"days": "7"})]},
    "web:revoke_share_link": {"POST": [Call("share_link")]},
}


def _person(identifier, day):
    name, born = ecgcodecs.PersonName(NAME), dt.date(1950, 1, day)
    return ecgcodecs.Patient(identifier=identifier, name=name, birth_date=born)


class Ward:
    """Its admin has made all that it holds. `run_jobs` is a context in which jobs run."""

    def __init__(self, run_jobs):
        self.admin = admin = Caller("owner", "ward")
        self.files = wfdb_files(NAME, seconds=4)
        with run_jobs():
            job = admin.encode(
                self.files | {f"{NAME}.pdf": b"%PDF"}, codec="codebook", target="rms=30"
            )
        job = admin.get(f"jobs/{job['id']}").json()
        waiting, failed = (admin.encode(record=job["record"])["id"] for _ in range(2))
        Job.objects.filter(id=failed).update(state="failed", error="The disk is full.")
        Result.objects.filter(id=job["result"]).update(verdict="review")
        reviews.mark_reviewed(admin.member, Result.objects.get(id=job["result"]), NAME)
        comparison = admin.post("comparisons", record=job["record"]).json()["id"]
        deleted = admin.encode(self.files)["record"]
        admin.client.delete(f"/api/v1/records/{deleted}")
        misread = admin.encode(wfdb_files(NAME, seconds=2))
        admin.post(f"jobs/{misread['id']}/cancel")
        StoredRecord.objects.filter(id=misread["record"]).update(misread="It has another scale.")
        stream = self._post("streams", LIVE | {"name": NAME})["id"]
        self._post(f"streams/{stream}/blocks", {"number": 0, "samples": BLOCK})
        self.blob = admin.download(f"results/{job['result']}/blob")
        self.ids = {
            **{name: job[name] for name in ("record", "result", "batch")},
            **{"job": job["id"], "waiting": waiting, "failed": failed, "stream": stream},
            **{"comparison": comparison, "deleted": deleted},
            "attachment": admin.get("attachments").json()["results"][0]["id"],
            "member": str(members.add(admin.member, "colleague").id),
            "token": str(admin.member.tokens.get().id),
        }
        for name in "waiting", "failed":
            self.ids[f"{name}_batch"] = str(Job.objects.get(id=self.ids[name]).batch)
        Measurement.objects.create(team=admin.member.team, record_id=job["record"])
        self.ids["share_link"] = str(links.open_link(links.create_link(admin.member)).id)
        replay = streams.start_replay(admin.member, StoredRecord.objects.get(id=job["record"]))
        Replay.objects.update(origin=replay.created_at - dt.timedelta(minutes=1))
        self.ids["replay"] = str(replay.id)
        self._add_patients()
        self._add_holds()
        self._add_rules()
        self.look_up_uids()
        self._add_webhook()
        for name in "jobs", "results", "deletions":  # The first poll after a change numbers it.
            admin.get(name, order="changed")

    def _add_patients(self):
        """The record's patient, one who is merged into them, and two with an open conflict."""
        member = self.admin.member
        notes = {f"{number}.pdf": b"%PDF" for number in range(3)}
        job = self.admin.encode(wfdb_files(NAME, seconds=1) | notes)
        self.admin.post(f"jobs/{job['id']}/cancel")
        loose = Attachment.objects.filter(batch=job["batch"])
        people = {"merged": (f"{MRN}2", 1), "rival": (f"{MRN}3", 1), "other_rival": (f"{MRN}3", 2)}
        for name, attachment in zip(people, loose, strict=True):
            correcting.assign_attachment(member, attachment.id, _person(*people[name]))
            self.ids[name] = str(Attachment.objects.get(id=attachment.id).patient_id)
        correcting.correct_record(member, self.ids["record"], {"patient": _person(MRN, 1)})
        patient = StoredRecord.objects.get(id=self.ids["record"]).patient_id
        merging.merge(member, self.ids["merged"], patient)
        self.ids |= {"patient": str(patient), "preview": erasure.preview(member, patient).token}

    def _add_holds(self):
        member = self.admin.member
        job = self.admin.encode(wfdb_files(NAME, seconds=1) | {"held.pdf": b"%PDF"})
        self.admin.post(f"jobs/{job['id']}/cancel")
        note = Attachment.objects.get(batch=job["batch"])
        correcting.assign_attachment(member, note.id, _person(f"{MRN}4", 1))
        note.refresh_from_db()
        record = StoredRecord.objects.get(id=job["record"])
        for kind, thing in {"record": record, "attachment": note, "patient": note.patient}.items():
            hold = holding.set_hold(member, thing, NAME)
            self.ids |= {f"held_{kind}": str(thing.id), "hold": str(hold.id)}

    def _add_rules(self):
        member = self.admin.member
        rule, draft = (rules.create(member, RULE) for _ in range(2))
        rules.start(member, rule.id, previews.preview(member, rule).token)
        run_job(rule.id, kind=Rule)
        self.ids |= {"rule": str(rule.id), "draft": str(draft.id)}
        self.ids["rule_preview"] = previews.preview(member, draft).token

    def _add_webhook(self):
        """Nothing commits after this, so nothing is sent."""
        with override_settings(WEBHOOK_HOSTS=["engine.invalid"]):
            webhook = webhooks.create(self.admin.member, "http://testserver/", **WEBHOOK)
            delivery = webhooks.send_test(self.admin.member, webhook.id)
        self.ids |= {"webhook": str(webhook.id), "delivery": str(delivery.id)}

    def look_up_uids(self):
        """They change with the record's content."""
        (offer,) = offers.of_records(self.admin.member.team, [UUID(self.ids["record"])])
        self.uids = [offer.study_uid, offer.series_uid, *offer.instance_uids, 1]

    def send(self, client, method, route, call):
        ids = [self.ids[each] for each in (call.of, call.beside) if each]
        path = reverse(route, args=ids + self.uids[: call.uids])
        form = {name: value.format(**self.ids) for name, value in call.form.items()}
        if method in ("GET", "HEAD"):
            return client.generic(method, path, query_params=form)
        if method != "POST" or call.json is not None:
            given = (call.json or {}).items()
            body = {k: v.format(**self.ids) if isinstance(v, str) else v for k, v in given}
            send = getattr(client, method.lower())
            return send(path, body, "application/json", query_params=form)
        if call.files == "dicom":
            return client.post(path, related(as_file(ecg(StudyInstanceUID=self.uids[0]))), STOW)
        if call.files:
            form[call.files] = uploads(
                {"a.ecgz": self.blob} if call.files == "file" else self.files
            )
        return client.post(path, form)

    def shown_in(self, text):
        return [word for word in (NAME, MRN, *self.ids.values()) if word in text]

    def _post(self, path, body):
        response = self.admin.client.post(f"/api/v1/{path}", body, "application/json")
        assert response.status_code == 201, response.content
        return response.json()
