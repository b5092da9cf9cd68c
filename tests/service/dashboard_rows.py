"""Rows for the dashboard to show, made without compressing anything."""

import datetime as dt

from django.test import Client
from django.utils import timezone

from ecgservice.archive.models import Blob, Job, Result, StoredRecord


def browser_of(member):
    browser = Client()
    browser.force_login(member.user)
    return browser


def add_record(member, name="rec", external_id=""):
    return StoredRecord.objects.create(
        team=member.team, name=name, external_id=external_id, uploaded_bytes=1000
    )


def add_job(record, state, days_ago=0, **fields):
    moment = timezone.now() - dt.timedelta(days=days_ago)
    usual = {"target": "rms=10", "codec": "auto", "external_id": record.external_id}
    usual |= {"created_at": moment, "finished_at": moment}
    return Job.objects.create(team=record.team, record=record, state=state, **usual | fields)


def add_result(record, days_ago=0, reasons=(), **fields):
    job = add_job(record, "succeeded", days_ago)
    usual = {"codec": "transform", "lossless": False, "verdict": "within_limits"}
    usual |= {"bytes": 100, "ratio": 10, "rms_uv": 8, "target": job.target}
    return Result.objects.create(
        team=record.team,
        record=record,
        job=job,
        created_at=job.created_at,
        blob=Blob.objects.create(
            team=record.team, purpose="result", unreferenced_since=None, size=100, piece_size=100
        ),
        report={
            "verdict": {"reasons": [{"level": level, "text": text} for level, text in reasons]}
        },
        **usual | fields,
    )
