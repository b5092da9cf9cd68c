"""Prometheus metrics. They are read from the database, so every web process gives the same.

They are totals over all teams, for the operator alone: no label names a team, user or record.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate

from django.conf import settings
from django.db import Error
from django.db.models import Count, Min
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.http import require_safe
from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from ecgservice import disk
from ecgservice.archive.integrity import scrubbing
from ecgservice.archive.jobs import tallies
from ecgservice.archive.models import Damage, Job, Part, Tally
from ecgservice.archive.storage import damage
from ecgservice.archive.tallies import footprint, reading
from ecgservice.gate.problems import problem, unavailable
from ecgservice.streams.models import Stream, StreamState
from ecgservice.work import queue
from ecgservice.work.models import JOB_QUEUES, UNFINISHED, JobState

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    expected = f"Bearer {settings.METRICS_TOKEN}".encode()
    given = request.headers.get("Authorization", "").encode(errors="replace")
    if not (settings.METRICS_TOKEN and secrets.compare_digest(given, expected)):
        response = problem(401, "not_authenticated", "Send ECG_METRICS_TOKEN as a bearer token.")
        response["WWW-Authenticate"] = "Bearer"
        return response
    try:
        if not (disk.is_exhausted() or disk.database_refuses()):
            tallies.count_finished()
        return HttpResponse(generate_latest(_Service()), _TEXT_FORMAT)
    except Error:
        return unavailable()


class _Service(Collector):
    def collect(self) -> Iterator[Metric]:
        yield from _queues()
        yield from _finished_jobs()
        yield from _storage()
        yield from _disk()
        yield from _damage()
        states = StreamState.OPEN, StreamState.CLOSING
        streams = {state.value: Stream.objects.filter(state=state).count() for state in states}
        yield _gauge("streams", "Live streams that have no record yet.", "state", streams)


def _queues() -> Iterator[Metric]:
    queued, running, waited, now = {}, {}, {}, timezone.now()
    for each in JOB_QUEUES:
        jobs = Job.objects.filter(queue=each)
        found = jobs.filter(state=JobState.QUEUED).aggregate(n=Count("*"), first=Min("created_at"))
        queued[each.value] = found["n"]
        waited[each.value] = (now - (found["first"] or now)).total_seconds()
        running[each.value] = jobs.filter(state=JobState.RUNNING).count()
    yield _gauge("queue_depth", "Jobs that wait for a worker.", "lane", queued)
    yield _gauge("queue_oldest_seconds", "The age of the oldest of them.", "lane", waited)
    yield _gauge("jobs_running", "Jobs that a worker holds.", "lane", running)
    yield GaugeMetricFamily("ecg_broker_up", "1 if it answers.", int(queue.broker_answers()))


def _finished_jobs() -> Iterator[Metric]:
    totals: dict[str, dict[str, float]] = defaultdict(dict)
    for name, label, value in Tally.objects.filter(team=None).values_list("name", "label", "value"):
        totals[name][label] = value
    ends = {state.value: 0.0 for state in JobState if state not in UNFINISHED} | totals["finished"]
    yield _counter("jobs_finished", "Jobs that have ended.", "state", ends)
    yield _counter("job_failures", "Failed jobs, by error code.", "code", totals["failures"])
    yield _histogram("job_wait_seconds", "From submission to the last start.", totals["wait"])
    yield _histogram("job_run_seconds", "From the last start to the end.", totals["run"])


def _storage() -> Iterator[Metric]:
    """As the teams' summaries would add up."""
    held = reading.totals()
    uploaded, stored = held.uploaded, sum(held.stored.values())
    yield GaugeMetricFamily("ecg_uploaded_bytes", "The uploads of all stored records.", uploaded)
    yield GaugeMetricFamily("ecg_stored_bytes", "What they and their results take.", stored)
    yield GaugeMetricFamily("ecg_saved_bytes", "Uploaded minus stored.", uploaded - stored)
    meaning = "On disk, with rows, indexes and free space."
    yield GaugeMetricFamily("ecg_database_bytes", meaning, footprint.database_bytes())


def _disk() -> Iterator[Metric]:
    """Of the machine that answers."""
    space = disk.space()
    is_full = space.is_full or disk.database_refuses()
    for name, meaning, value in (
        ("full", "1 while new data is refused.", int(is_full)),
        ("room_bytes", "Free on the disk, or within SQLite's file.", max(space.room, 0)),
        ("reserve_bytes", "The room that new data must leave.", space.reserve),
        ("ballast_bytes", "What can still be given up on a full disk.", space.ballast),
    ):
        yield GaugeMetricFamily(f"ecg_disk_{name}", meaning, value)


def _damage() -> Iterator[Metric]:
    none = dict.fromkeys(Part.values, 0.0)
    marked = dict(Damage.objects.values_list("part").annotate(count=Count("*")))
    found = dict(Tally.objects.filter(team=None, name=damage.TALLY).values_list("label", "value"))
    yield _gauge("damaged", "Stored things that are marked as damaged.", "part", none | marked)
    yield _counter("damage_detections", "Reads that have met damage.", "part", none | found)
    if since := scrubbing.all_read_since():
        meaning = "Every record and attachment has been stored or read back since then."
        yield GaugeMetricFamily("ecg_verified_since_timestamp_seconds", meaning, since.timestamp())


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"ecg_{name}", meaning, labels=[label]), values)


def _counter(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(f"ecg_{name}", meaning, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in sorted(values.items()):
        family.add_metric([label], value)
    return family


def _histogram(name: str, meaning: str, tallied: Mapping[str, float]) -> Metric:
    counts = accumulate(tallied.get(str(bound), 0.0) for bound in tallies.BUCKETS_S)
    buckets = list(zip(map(floatToGoString, tallies.BUCKETS_S), counts, strict=True))
    return HistogramMetricFamily(f"ecg_{name}", meaning, buckets, tallied.get("sum", 0.0))
