"""A client that openapi-python-client makes from the schema, against a real service."""

import io
import re
import shutil
from importlib import import_module

import pytest

from tests.guide import run_examples
from tests.needs import require
from tests.service.recordings import CSV, unzipped, wfdb_files
from tests.service.running import Service

pytestmark = pytest.mark.slow

PAGE, FILES = "generate-a-client.md", wfdb_files("100", seconds=10)


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """The folder and the environment of someone who has generated the client."""
    require(shutil.which("curl"), "needs curl")
    folder = tmp_path_factory.mktemp("generated")
    for name, data in FILES.items():
        (folder / name).write_bytes(data)
    with Service(folder).with_tables() as service:
        url, token = f"{service.url}/api/v1", service.token("pacs")
        given = {"folder": folder, "ECG_URL": url, "ECG_TOKEN": token, "no_proxy": "*"}
        assert "warning" not in run_examples(PAGE, "sh", **given).lower()
        yield given


def test_the_guide_uploads_waits_reads_the_report_and_downloads(reader):
    printed = run_examples(PAGE, "python", **reader)
    errors = [float(uv) for uv in re.findall(r"', ([\d.]+)\)", printed)]
    assert len(errors) == 2
    assert all(0 < error <= 10 for error in errors)
    assert unzipped((reader["folder"] / "100.zip").read_bytes()) == FILES
    assert (reader["folder"] / "report.pdf").read_bytes().startswith(b"%PDF")


def test_every_upload_and_every_kind_of_answer(reader, monkeypatch):
    monkeypatch.syspath_prepend(reader["folder"])
    monkeypatch.setenv("no_proxy", "*")
    models, types = import_module("ecg_client.models"), import_module("ecg_client.types")
    host = reader["ECG_URL"].removesuffix("/api/v1")
    client = import_module("ecg_client").AuthenticatedClient(host, reader["ECG_TOKEN"], timeout=200)

    def call(name, *ids, status=200, **arguments):
        operation = import_module(f"ecg_client.api.{name.partition('_')[0]}.{name}")
        answer = operation.sync_detailed(*ids, client=client, **arguments)
        assert answer.status_code == status, answer.content
        assert answer.parsed is not None, name
        return answer.parsed

    def files(named):
        return [types.File(io.BytesIO(data), name) for name, data in named.items()]

    def submit(name, body):
        return call(name, body=body, prefer="wait=180", status=202)

    sent = FILES | {"notes.pdf": b"%PDF"}
    options = models.BatchRequestOptions.from_dict({"effort": "fast"})
    batch = submit("batches_create", models.BatchRequest(files=files(sent), options=options))
    (job,) = batch.jobs
    assert unzipped(call("batches_original_retrieve", batch.id).payload.read()) == sent
    assert unzipped(call("records_original_retrieve", job.record).payload.read()) == FILES
    again = submit("batches_create", models.BatchesCreateJsonBody(record=[job.record]))
    assert again.jobs[0].record == job.record
    compared = submit("comparisons_create", models.CompareRequest(files=files({"a.csv": CSV})))
    assert compared.entries[0].result.lossless
    stored = models.ComparisonsCreateJsonBody(record=job.record)
    assert submit("comparisons_create", stored).finished

    blob = call("results_blob_retrieve", job.result).payload
    asked = models.DecodeRequest(types.File(blob, "a.ecgz"), as_=models.ExportFormat.CSV, end=1.0)
    assert call("decode_create", body=asked).payload.readlines()[-1].startswith(b"0.996,")

    lossy = submit("encode_create", models.EncodeCreateJsonBody(record=job.record, target="rms=9"))
    for result in job.result, lossy.result:
        plain = client.get_httpx_client().get(f"/api/v1/results/{result}/report").json()
        assert call("results_report_retrieve", result).to_dict() == plain
        assert len(call("results_waveform_retrieve", result, waves=True).leads) == 2
    for name in "records", "jobs", "results", "attachments", "team_tokens", "team_audit":
        assert call(f"{name}_list").results, name
    assert call("codecs_list")
    assert call("reports_summary_retrieve").records >= 2
    assert call("jobs_retrieve", job.record, status=404).code == "not_found"
    client.get_httpx_client().close()
