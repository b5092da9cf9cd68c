"""One real service, on PostgreSQL and Redis where they are at hand, as other systems use it."""

import os
import re
import shutil
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import psycopg
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.guide import run_examples
from tests.needs import require
from tests.service.fuzzing import Api, fuzz
from tests.service.recordings import unzipped, wfdb_files
from tests.service.running import Service, postgres_and_redis, wait_until

pytestmark = pytest.mark.slow

FILES = wfdb_files("100", seconds=10)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ExitStack() as stack:
        settings = {"ECG_MAX_WAIT_SECONDS": "180"}
        with suppress(pytest.skip.Exception):
            settings |= stack.enter_context(postgres_and_redis())
        yield stack.enter_context(
            Service(tmp_path_factory.mktemp("integration"), **settings).with_tables()
        )


@pytest.fixture(scope="module")
def api(service):
    with Api(service, service.token("pacs")) as api:
        yield api


@pytest.fixture
def connect(service):
    url = service.environment.get("DATABASE_URL")
    require(url, "needs PostgreSQL and Redis; set ECG_TEST_POSTGRES_URL, ECG_TEST_REDIS_URL")
    return lambda **options: psycopg.connect(url, **options)


@contextmanager
def holding(connect, statement, *values):
    """Leaves a statement uncommitted. Gives a function that lists who waits for a lock.

    That function takes the start of the waiting statement, since background work may wait too.
    """
    waiting = (
        "SELECT pid FROM pg_stat_activity "
        "WHERE datname = current_database() AND wait_event_type = 'Lock' "
        "AND starts_with(query, %s)"
    )
    with connect() as holder, connect(autocommit=True) as watcher:
        holder.execute(statement, values)
        yield lambda start="": [pid for (pid,) in watcher.execute(waiting, [start])]


@pytest.fixture
def follow(api, tmp_path):
    """Runs a guide page's examples in a folder that holds the record 100."""
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    settings = {"ECG_URL": api.url, "ECG_TOKEN": api.token, "no_proxy": "*"}
    return partial(run_examples, folder=tmp_path, **settings)


def test_the_first_steps_get_a_recording_back(follow):
    require(shutil.which("curl"), "needs curl")
    assert follow("first-steps.md", "sh").endswith("identical\n")


def test_the_guides_curl_examples(follow, tmp_path):
    require(shutil.which("curl") and shutil.which("sha256sum"), "needs curl and sha256sum")
    printed = follow("integrate.md", "sh")
    assert unzipped((tmp_path / "100.zip").read_bytes()) == FILES
    assert "order-1042" in (tmp_path / "found.json").read_text()
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert re.search(r"^within_limits$", printed, re.M), printed
    assert re.search(r"^transform \d+$", printed, re.M), printed


def test_the_guides_python_examples(follow, tmp_path):
    printed = follow("integrate.md", "python")
    assert printed.split() == ["order-1043", "succeeded", "deleted:", "job", "record", "result"]
    assert unzipped((tmp_path / "order-1043.zip").read_bytes()) == FILES


def test_the_guides_live_examples(follow):
    closed, *packets = follow("live-signals.md", "python").splitlines()
    assert closed.endswith("succeeded")
    assert packets[-1].split()[1] == str(30 * 500)


def test_of_simultaneous_requests_one_dies_and_the_rest_share_a_job(api, connect):
    key = str(uuid.uuid4())

    def submit():
        return api.submit(files=FILES, headers={"Idempotency-Key": key}, external_id=key)

    with ThreadPoolExecutor(5) as pool:
        # The first takes the key and stops short of its record; the others queue up for the key.
        with holding(connect, "LOCK archive_record IN SHARE MODE") as waiting:
            first = pool.submit(submit)
            (backend,) = wait_until(lambda: waiting('INSERT INTO "archive_record"'))
            others = [pool.submit(submit) for _ in range(4)]
            wait_until(lambda: len(waiting('INSERT INTO "archive_idempotencykey"')) == 4)
            with connect() as database:
                database.execute("SELECT pg_terminate_backend(%s)", [backend])
            assert first.result().status_code == 503
        answers = [each.result() for each in others]

    (job,) = api.get("jobs", params={"external_id": key}).json()["results"]
    assert [(each.status_code, each.json()["id"]) for each in answers] == 4 * [(202, job["id"])]
    assert sum("Idempotent-Replayed" in each.headers for each in answers) == 3
    assert len(api.get("records", params={"external_id": key}).json()["results"]) == 1


def test_a_poll_sees_a_change_that_commits_after_a_later_one(api, connect):
    query = {"order": "changed", "external_id": "slow"}

    def poll():
        page = api.get("jobs", params=query).json()
        query["cursor"] = page["cursor"]
        return [(job["id"], job["state"]) for job in page["results"]]

    early = api.finish(files=FILES, external_id="slow")
    fail = "UPDATE archive_job SET state = 'failed' WHERE id = %s"
    with holding(connect, fail, early["id"]):
        later = api.finish(files=FILES, external_id="slow")
        assert poll() == [(later["id"], "succeeded")]
    assert poll() + poll() == [(early["id"], "failed")]


def test_a_delete_that_meets_a_result_being_saved_takes_its_blob_too(api, connect):
    # Other tests' records would share the exact copy of FILES, and so keep it.
    record = api.finish(files=wfdb_files("unshared", seconds=7))["record"]
    with connect(autocommit=True) as database, ThreadPoolExecutor(1) as pool:
        before = {blob for (blob,) in database.execute("SELECT id FROM archive_blob")}
        with holding(connect, "LOCK archive_result IN SHARE MODE") as waiting:
            api.submit(record=record, target="max=20")
            wait_until(waiting)
            deleting = pool.submit(api.delete, f"records/{record}")
            wait_until(lambda: len(waiting()) == 2)
        assert deleting.result().status_code == 204
        assert {blob for (blob,) in database.execute("SELECT id FROM archive_blob")} < before


@pytest.mark.browser
def test_the_docs_page_makes_a_call_under_the_strict_policy(service, api, tmp_path):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    require(chromium, "needs Chromium on PATH")
    for name, data in FILES.items():
        (tmp_path / name).write_bytes(data)
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(f"{service.url}/") or faults.append(r.url))
        policy = page.goto(f"{api.url}/docs").headers["content-security-policy"]
        page.get_by_role("button", name="Authorize").first.click()
        page.locator("#auth-bearer-value").fill(api.token)
        page.locator("#auth-bearer-value").press("Enter")
        page.get_by_role("button", name="Close", exact=True).first.click()
        call = page.locator("#operations-encode-encode_create")
        call.get_by_text("/api/v1/encode").click()
        call.get_by_role("button", name="Try it out").click()
        for number, name in enumerate(FILES):
            if call.locator("input[type=file]").count() == number:
                call.locator("[data-property-name=files]").get_by_text("Add").click()
            call.locator("input[type=file]").nth(number).set_input_files(tmp_path / name)
        call.get_by_role("button", name="Execute").click()
        expect(call.locator(".live-responses-table")).to_contain_text('"received"', timeout=30_000)
    assert "default-src 'self'" in policy and "unsafe" not in policy
    assert faults == []


def test_schemathesis_finds_no_fault_and_no_mismatch(service, tmp_path):
    """ECG_TEST_FUZZ replaces the arguments, as in `--max-examples 100`, for a longer run."""
    brief = "--seed 1 --phases examples,fuzzing --max-examples 2"
    with Api(service, service.token("fuzzer")) as api:
        done = fuzz(api, tmp_path, *os.environ.get("ECG_TEST_FUZZ", brief).split())
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    tested, described = re.search(r"Tested: (\d+)", done.stdout), r"Selected: \d+/(\d+)"
    assert tested[1] == re.search(described, done.stdout)[1]
