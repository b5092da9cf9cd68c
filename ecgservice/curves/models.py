from typing import Any

from django.db import models

from ecgservice.archive.models import StoredRecord
from ecgservice.work.models import Work


class Measurement(Work):
    """Every codec's curve on one record, as far as it has got."""

    DONE_BY = "ecgservice.curves.measuring.measure"

    record = models.OneToOneField(StoredRecord, models.CASCADE, related_name="+")
    basis = models.JSONField(default=dict)
    """The `ecg_leads` and `signal_parameters` with which the record was read, for later jobs."""
    excerpt = models.JSONField(null=True)
    """What is measured, once a worker has looked at the record."""
    steps = models.JSONField(default=list)
    """Each a `codec` and `target`; once done, also the figures of its point or a `refusal`."""

    class Meta(Work.Meta):
        pass


def is_done(step: dict[str, Any]) -> bool:
    return "bytes" in step or "refusal" in step
