import base64
import datetime as dt
import threading
import time

import numpy as np
import pytest
import wfdb
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from ecgcodecs import LiveDecoder
from ecgservice.archive.models import Job, StoredRecord
from ecgservice.streams import services
from ecgservice.streams.models import Block, Packet, Stream
from ecgservice.streams.services import closing, steps
from tests.service.recordings import LIVE, live_samples, unzipped

SAMPLES = live_samples(seconds=24)


class Device:
    def __init__(self, api, **asked):
        self.api = api
        response = send(api, "streams", LIVE | asked)
        assert response.status_code == 201, response.content
        self.path = f"streams/{response.json()['id']}"

    def post(self, number, samples):
        rows = samples.tolist() if isinstance(samples, np.ndarray) else samples
        return send(self.api, f"{self.path}/blocks", {"number": number, "samples": rows})

    def feed(self, samples, size=250, first=0):
        for number, start in enumerate(range(0, samples.shape[1], size), first):
            response = self.post(number, samples[:, start : start + size])
            assert response.status_code == 201, response.content

    def read(self, part="", **query):
        return self.api.get(self.path + part, **query).json()

    def close(self, **asked):
        return send(self.api, f"{self.path}/close", asked)

    def recorded(self, folder):
        job = self.api.get(f"jobs/{self.read()['job']}").json()
        assert job["state"] == "succeeded", job
        for name, data in unzipped(self.api.download(f"results/{job['result']}/decode")).items():
            (folder / name).write_bytes(data)
        return wfdb.rdrecord(folder / "stream", physical=False)


def send(api, path, body):
    return api.client.post(f"/api/v1/{path}", body, content_type="application/json")


def refusal(response):
    return response.status_code, response.json()["code"]


def let_pass(**time_span):
    Stream.objects.update(active_at=timezone.now() - dt.timedelta(**time_span))


@pytest.mark.parametrize(
    ("target", "codec"), [("lossless", "auto"), ("rms=20", "realtime"), ("max=25", "auto")]
)
def test_packets_samples_and_figures_agree_and_the_record_is_exact(api, tmp_path, target, codec):
    device = Device(api, target=target, codec=codec)
    device.feed(SAMPLES, size=333)
    figures = device.read()["figures"]
    assert 0 <= figures["behind_s"] <= figures["delay_s"] < 3
    assert not device.read("/packets")["ended"]
    stream = device.close().json()

    page, header = device.read("/packets"), base64.b64decode(stream["header"])
    packets = [base64.b64decode(packet["data"]) for packet in page["packets"]]
    decoder = LiveDecoder(header)
    decoded = np.hstack([decoder.push(packet).digital for packet in packets])
    assert page["ended"] and decoder.ended
    assert device.read("/samples")["samples"] == decoded.tolist()
    window = device.read("/samples", cursor=3777, limit=900)
    assert (window["samples"], window["next"]) == (decoded[:, 3777:4677].tolist(), 4677)
    assert device.read("/packets", cursor=2, limit=3)["packets"] == page["packets"][2:5]

    error_uv, figures = 5.0 * (decoded - SAMPLES), stream["figures"]
    assert error_uv.any() == (target != "lossless")
    for lead, error in zip(figures["leads"], error_uv, strict=True):
        assert lead["rms_uv"] == pytest.approx(np.sqrt(np.mean(error**2)))
        assert lead["max_uv"] == np.abs(error).max()
        assert lead["rms_uv"] <= 20
    bits = 8 * len(header + b"".join(packets))
    assert figures["bits_per_second"] == pytest.approx(bits / 24 / 2)

    record = device.recorded(tmp_path)
    assert np.array_equal(record.d_signal.T, SAMPLES)
    assert (record.fs, record.sig_name, record.adc_gain) == (250, ["I", "II"], [200, 200])
    assert not Block.objects.exists()


def test_the_record_keeps_the_ends_of_the_range_and_invalid_marks(api, tmp_path):
    device = Device(api, leads=[{"name": "a"}, {"name": "b", "bits": 12, "invalid_code": 9999}])
    device.feed(np.array([[-32768, 32767, 0], [-2048, 9999, 2047]]))
    device.close()
    record = device.recorded(tmp_path)
    assert record.d_signal[:, 0].tolist() == [-32768, 32767, 0]
    assert record.d_signal[::2, 1].tolist() == [-2048, 2047]
    assert np.isnan(record.dac()).tolist() == [[False, False], [False, True], [False, False]]


def test_a_repeat_is_harmless_and_a_gap_or_other_content_names_the_expected_block(api):
    device = Device(api)
    device.feed(SAMPLES[:, :750])
    before = device.read()
    assert device.post(1, SAMPLES[:, 250:500]).status_code == 200
    for number, code in (1, "block_differs"), (4, "block_gap"):
        response = device.post(number, SAMPLES[:, :250])
        assert (refusal(response), response.json()["expected"]) == ((409, code), 3)
        assert "block 3" in response.json()["detail"]
    assert device.read() == before
    device.close()
    assert refusal(device.post(3, SAMPLES[:, :250])) == (409, "stream_closed")


@pytest.mark.parametrize(
    ("samples", "status", "cause"),
    [
        ([[1]], 400, "2 leads"),
        ([[], []], 400, "2 rows of 0"),
        ([[1], [1, 2]], 400, "same number"),
        ([[1.5], [True]], 400, "integers"),
        ([[40000], [0]], 400, "16 bits"),
        ([[2**32], [0]], 400, "beyond"),
        ([[2**70], [0]], 400, "32 bits"),
        ([[0] * 15001] * 2, 413, "15000 samples"),
        ("x" * 4_000_000, 413, "too large"),
    ],
    ids=range(9),
)
def test_a_bad_block_is_refused_and_changes_nothing(api, samples, status, cause):
    device = Device(api)
    response = device.post(0, samples)
    assert response.status_code == status
    assert cause in response.json()["detail"]
    assert device.post(0, [[1], [2]]).status_code == 201


def test_limits_on_opening_and_on_length(api, caller, settings):
    for asked, cause in [
        ({"target": "diagnostic"}, "max=10"),
        ({"leads": [{"name": "I"}] * 2}, "name of its own"),
        ({"rate": 100_000, "refresh_s": 6}, "refresh_s to 5"),
    ]:
        assert cause in send(api, "streams", LIVE | asked).json()["detail"]
    settings.MAX_STREAMS, settings.MAX_UPLOAD_BYTES = 1, 4000
    device = Device(api)
    assert refusal(send(api, "streams", LIVE)) == (409, "too_many_streams")
    Device(caller("bob"))
    assert refusal(device.close()) == (409, "stream_empty")
    device.feed(SAMPLES[:, :500])
    assert refusal(device.post(2, [[0], [0]])) == (409, "stream_full")
    device.close()
    Device(api)


def test_closing_twice_makes_one_record_and_one_job(api):
    device = Device(api, external_id="visit-7")
    device.feed(SAMPLES[:, :1000])
    assert device.close(target="nonsense").status_code == 400
    assert device.read()["state"] == "open"
    first, second = device.close(target="rms=10"), device.close()
    assert (first.status_code, first.json()) == (202, second.json())
    assert (StoredRecord.objects.count(), Job.objects.get().target) == (1, "rms=10")
    assert api.get(f"jobs/{first.json()['job']}").json()["state"] == "succeeded"


def test_a_block_that_arrives_during_closing_is_in_the_record(api, monkeypatch, tmp_path):
    device, code = Device(api), steps.code
    device.feed(SAMPLES[:, :250])

    def code_while_a_block_arrives(stream, samples):
        monkeypatch.setattr(steps, "code", code)
        device.feed(SAMPLES[:, 250:500], first=1)
        return code(stream, samples)

    monkeypatch.setattr(steps, "code", code_while_a_block_arrives)
    device.close()
    assert np.array_equal(device.recorded(tmp_path).d_signal.T, SAMPLES[:, :500])


def test_the_sweeper_finishes_a_close_that_broke_off(api, monkeypatch, tmp_path):
    device = Device(api)
    device.feed(SAMPLES[:, :700])
    with monkeypatch.context() as patch:
        patch.setattr(closing, "_hand_over", lambda *arguments, **named: 1 / 0)
        assert device.close().status_code == 500
    assert (device.read()["state"], StoredRecord.objects.count()) == ("closing", 0)
    let_pass(minutes=6)
    services.sweep()
    assert np.array_equal(device.recorded(tmp_path).d_signal.T, SAMPLES[:, :700])


def test_a_damaged_block_is_never_passed_off_as_the_record(api):
    device = Device(api)
    device.feed(SAMPLES[:, :1000])
    Block.objects.filter(number=1).update(data=bytes(2000))
    assert refusal(device.close()) == (500, "stored_data_damaged")
    assert (Block.objects.count(), StoredRecord.objects.count()) == (4, 0)


def test_an_abandoned_stream_becomes_a_record_and_later_loses_its_packets(api, tmp_path):
    device, unused = Device(api), Device(api)
    device.feed(SAMPLES[:, :700])
    let_pass(hours=23)
    services.sweep()
    assert device.read()["state"] == unused.read()["state"] == "open"
    let_pass(hours=25)
    services.sweep()
    assert (unused.read()["status"], device.read()["abandoned"]) == (404, True)
    assert device.read("/samples")["samples"] == SAMPLES[:, :700].tolist()
    let_pass(hours=25)
    services.sweep()
    assert (device.read("/packets")["status"], Packet.objects.count()) == (410, 0)
    assert np.array_equal(device.recorded(tmp_path).d_signal.T, SAMPLES[:, :700])


def test_listing_and_deleting(api):
    closed, still_open = Device(api), Device(api, external_id="b")
    for device in closed, still_open:
        device.feed(SAMPLES[:, :600])
    closed.close()
    for query in {"state": "open"}, {"external_id": "b"}:
        assert api.get("streams", **query).json()["results"] == [still_open.read()]
    for device in closed, still_open:
        assert api.client.delete(f"/api/v1/{device.path}").status_code == 204
    assert [model.objects.count() for model in (Stream, Block, Packet, StoredRecord)] == [
        0,
        0,
        0,
        1,
    ]


def test_a_reader_waits_for_the_next_packet(api):
    device = Device(api)
    assert device.read("/samples") == {"start": 0, "samples": [[], []], "next": 0, "ended": False}
    assert device.read("/samples", cursor=1)["status"] == 400

    def post_soon():
        time.sleep(0.2)
        services.post_block(api.member, device.path.split("/")[1], 0, SAMPLES[:, :500])
        connection.close()

    poster = threading.Thread(target=post_soon)
    poster.start()
    page = api.client.get(f"/api/v1/{device.path}/samples", headers={"Prefer": "wait=20"}).json()
    poster.join()
    assert page["samples"] == SAMPLES[:, :500].tolist()


def test_the_databases_work_for_a_block_does_not_grow_with_the_stream(api):
    """Counted in steps of SQLite's virtual machine, which a scan of old rows would multiply."""
    device = Device(api, refresh_s=0.1)
    stream_id = device.path.split("/")[1]

    def work(number):
        steps_taken = []
        with CaptureQueriesContext(connection) as queries:
            connection.connection.set_progress_handler(lambda: steps_taken.append(1), 1)
            stream, _ = services.post_block(api.member, stream_id, number, SAMPLES[:, :25])
            device.read("/samples", cursor=stream.coded_samples - 25)
            device.read("/packets", cursor=stream.next_packet - 1)
            connection.connection.set_progress_handler(None, 1)
        return np.array([len(queries), len(steps_taken), len(stream.checkpoint)])

    work(0)
    early = work(1)
    for number in range(2, 200):
        services.post_block(api.member, stream_id, number, SAMPLES[:, :25])
    assert np.all(work(200) <= 1.1 * early)
