"""What keeps lists and the summary quick in a large archive. `benchmarks` has the times."""

import re
import uuid

import pytest
from django.db import connection
from django.db.models import Sum
from django.test.utils import CaptureQueriesContext

from benchmarks.service.filling import fill
from ecgservice.archive import planner
from ecgservice.archive.models import Blob, RecordFile, with_sha256
from tests.service.recordings import wfdb_files

LISTS = ("records", "jobs", "results")


@pytest.fixture
def stocked(api):
    api.result(wfdb_files(seconds=4))
    api.result(wfdb_files(seconds=4), target="max=10")
    return api


def archive_queries(api, path, **query):
    with CaptureQueriesContext(connection) as captured:
        assert api.get(path, **query).status_code == 200
    return [each["sql"] for each in captured if '"archive_' in each["sql"]]


def steps(sql):
    with connection.cursor() as cursor:
        return [row[-1] for row in cursor.execute(f"EXPLAIN QUERY PLAN {sql}").fetchall()]


def test_the_number_of_queries_is_fixed(stocked):
    def counts():
        return [len(archive_queries(stocked, path)) for path in (*LISTS, "reports/summary")]

    assert counts() == [2, 1, 1, 2]
    fill(150)
    assert len(stocked.get("results").json()["results"]) == 100
    assert counts() == [2, 1, 1, 2]


def test_sqlite_walks_through_no_team_to_find_a_few_rows_or_to_sum_up(stocked):
    planner.describe_indexes()
    for sql in archive_queries(stocked, "reports/summary"):
        assert re.findall(r'FROM "(\w+)"', sql) == ["archive_tally"]
    narrow = [(path, name) for path in LISTS[1:] for name in ("record", "batch")]
    for path, name in [*narrow, *((path, "external_id") for path in LISTS)]:
        plan = steps(archive_queries(stocked, path, **{name: uuid.uuid4()})[0])
        assert not [step for step in plan if re.search(r"^SCAN|\(team_id=\?\)", step)], plan
    for path in LISTS:
        assert "_newest" in steps(archive_queries(stocked, path)[0])[0]


def test_a_poll_numbers_rows_without_walking_through_those_that_wait(stocked):
    planner.describe_indexes()
    queries = archive_queries(stocked, "results", order="changed")
    (update,) = (sql for sql in queries if sql.startswith('UPDATE "archive_result"'))
    assert steps(update)[0].endswith("(id=?)")


@pytest.mark.parametrize(("model", "index"), [(Blob, "blob"), (RecordFile, "file")])
def test_a_checksum_is_found_by_its_start_and_compared_whole(stocked, model, index):
    planner.describe_indexes()
    row, own = model.objects.first(), {"team": stocked.member.team} if model is Blob else {}
    same = model.objects.filter(with_sha256(row.sha256), **own)
    assert row in same
    assert f"{index}_by_sha256 (<expr>=?)" in same.explain()
    assert not model.objects.filter(with_sha256(row.sha256[:-1] + "x"))


def test_the_summary_counts_each_stored_byte_once(stocked, sent):
    stocked.encode(wfdb_files("still_staged", seconds=4))
    stored = Blob.objects.aggregate(size=Sum("size"))["size"]
    assert stocked.get("reports/summary").json()["stored_bytes"] == stored
