"""What narrows a list. Each field's source is the lookup that it stands for."""

import datetime as dt
from typing import Any

from rest_framework import serializers as s
from rest_framework.fields import empty

from ecgservice.api.inputs import PageSerializer
from ecgservice.archive.jobs.batches import FILE_KINDS
from ecgservice.archive.models import Deletion, Original, Verdict
from ecgservice.work.models import JobState


class _JustBefore(s.DateTimeField):
    """SQLite compares times as text, and its clock writes .5 where Python writes .500000.

    Comparing with the microsecond before gives the right answer for both.
    """

    def to_internal_value(self, value: Any) -> dt.datetime:
        try:
            return super().to_internal_value(value) - dt.timedelta(microseconds=1)
        except OverflowError:
            self.fail("overflow")


class Either(s.BooleanField):
    """Left out, it narrows nothing. A form's missing checkbox would mean false."""

    default_empty_html = empty


def _from(column: str) -> s.DateTimeField:
    return _JustBefore(source=f"{column}__gt", required=False, help_text="At or after.")


def _before(column: str) -> s.DateTimeField:
    return _JustBefore(source=f"{column}__lte", required=False, help_text="Strictly before.")


def any_of(column: str, choices: Any) -> s.ListField:
    return s.ListField(
        source=f"{column}__in",
        child=s.ChoiceField(choices),
        required=False,
        help_text="Repeat for any of several.",
    )


class TimeFilter(PageSerializer):
    created_after = _from("created_at")
    created_before = _before("created_at")


class RecordFilter(TimeFilter):
    external_id = s.CharField(required=False, max_length=255)


class StoredRecordFilter(RecordFilter):
    batch = s.UUIDField(required=False, help_text="The batch that brought its files.")
    original = any_of("original", Original.choices)
    misread = Either(
        source="is_misread",
        required=False,
        help_text="Whether today's reader differs from the stored reading.",
    )


class PolledFilter(RecordFilter):
    order = s.ChoiceField(
        ["newest", "changed"],
        required=False,
        help_text="With changed: the oldest change first, and a cursor to poll from.",
    )
    record = s.UUIDField(required=False)


class JobFilter(PolledFilter):
    state = any_of("state", JobState.choices)
    batch = s.UUIDField(required=False)
    codec = s.CharField(required=False, help_text="As submitted, so it may be auto.")
    verdict = any_of("verdict", Verdict.choices)
    finished_after = _from("finished_at")
    finished_before = _before("finished_at")


class ResultFilter(PolledFilter):
    external_id = s.CharField(source="job__external_id", required=False, max_length=255)
    batch = s.UUIDField(source="job__batch", required=False)
    codec = s.CharField(required=False, help_text="The codec that was used.")
    verdict = any_of("verdict", Verdict.choices)
    reviewed = Either(
        source="is_reviewed", required=False, help_text="Whether it is marked as looked at."
    )


class DeletionFilter(PolledFilter):
    kind = any_of("kind", Deletion.Kind.choices)


class AttachmentFilter(TimeFilter):
    batch = s.UUIDField(required=False)
    record = s.UUIDField(required=False)


class BatchFileFilter(PageSerializer):
    kind = any_of("kind", FILE_KINDS)
