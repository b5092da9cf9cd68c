import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from django.db.models import F
from django.test import Client

import ecgcodecs
from ecgcodecs.record import ArraySamples, Calibration, Gap
from ecgcodecs.synthetic import synthetic_ecg
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.storage import originals
from ecgservice.streams import services
from ecgservice.streams.models import Block, Packet, Replay, Stream
from ecgservice.streams.services import intake, replays
from tests.service.recordings import live_samples, wfdb_files
from tests.service.test_streams import Device, let_pass, send

RECORDING = synthetic_ecg(seconds=8, rate=250, leads=2)
SAMPLES = np.stack([lead.digital for lead in RECORDING.leads])


@pytest.fixture
def browser(api, monkeypatch):
    monkeypatch.setattr(replays, "_WORK_S", 60)
    client = Client()
    client.force_login(api.member.user)
    return client


@pytest.fixture
def store(api, tmp_path):
    """Archives any record, which no one file format could carry."""

    def store(recording=RECORDING):
        path = tmp_path / "stored.ecgz"
        path.write_bytes(ecgcodecs.encode(recording))
        record = StoredRecord.objects.create(team=api.member.team, name="stored", uploaded_bytes=0)
        originals.archive(record, path)
        return record.id

    return store


def start(browser, record, **fields):
    asked = {"record": record, "kind": "lossless", "codec": "auto", "speed": 1} | fields
    return browser.post("/live", asked)


def play(browser, path, seconds):
    Replay.objects.update(origin=F("origin") - dt.timedelta(seconds=seconds))
    return browser.post(f"{path}/feed").json()


@pytest.fixture
def clock(monkeypatch):
    """Stands still, so that only `play` makes blocks due."""
    now = replays.timezone.now()
    monkeypatch.setattr(replays.timezone, "now", lambda: now)
    return lambda: Replay.objects.update(origin=now)


def test_a_replay_keeps_pace_ends_whole_and_can_be_kept(api, browser, store, clock):
    path = start(browser, store(), start="0:01", speed=2, kind="max", value="25").url
    clock()
    assert play(browser, path, 0.4)["phase"] == "waiting"
    assert play(browser, path, 0.7)["received_s"] == 2
    assert play(browser, path, 0)["received_s"] == 2
    assert play(browser, path, 600)["received_s"] == 3  # No rush after a break.
    news = play(browser, path, 2)
    assert (news["phase"], news["next"]) == ("played", 1750)
    assert news["signal"]["original"] == SAMPLES[:, 250:].tolist()
    assert 0 < np.abs(news["signal"]["decoded"] - SAMPLES[:, 250:]).max() <= 25

    call = path.replace("/live", "streams")
    foreign = send(api, f"{call}/blocks", {"number": 7, "samples": [[0], [0]]})
    assert "replays a stored record" in foreign.json()["detail"]
    closed = send(api, f"{call}/close", {}).json()
    assert (closed["replay"], closed["name"]) == (True, "stored (replay)")
    result = api.get(f"jobs/{closed['job']}").json()["result"]
    kept = ecgcodecs.decode(api.download(f"results/{result}/blob"))
    assert np.array_equal([lead.digital for lead in kept.leads], SAMPLES[:, 250:])
    news = browser.get(f"{path}/feed").json()
    assert (news["outcome"], news["signal"]["original"]) == (f"/jobs/{closed['job']}", None)


def test_two_tabs_post_each_block_once(browser, store, clock, monkeypatch):
    path, append = start(browser, store()).url, intake.append
    clock()

    def overtaken(*arguments, **named):
        monkeypatch.setattr(intake, "append", append)
        browser.post(f"{path}/feed")
        return append(*arguments, **named)

    for seconds in 3, 3, 2:
        monkeypatch.setattr(intake, "append", overtaken)
        news = play(browser, path, seconds)
    assert (news["phase"], Block.objects.count()) == ("played", 16)
    assert news["signal"]["decoded"] == SAMPLES.tolist()


def test_a_replay_takes_no_devices_place_and_leaves_nothing_behind(api, browser, settings):
    settings.MAX_STREAMS = 1
    record = api.encode(wfdb_files(seconds=4))["record"]
    path = start(browser, record).url
    play(browser, path, 2)
    device = Device(api)
    let_pass(minutes=14)
    services.sweep()
    assert browser.get(f"{path}/feed").json()["phase"] == "resting"
    let_pass(minutes=16)
    services.sweep()
    assert browser.get(f"{path}/feed").status_code == 404
    assert (StoredRecord.objects.count(), device.read()["state"]) == (1, "open")

    play(browser, start(browser, record).url, 2)
    assert api.client.delete(f"/api/v1/records/{record}").status_code == 204
    assert [model.objects.count() for model in (Stream, Replay, Block, Packet)] == [1, 0, 0, 0]


def test_what_a_stream_cannot_carry_is_named(api, browser, store, clock):
    one, two = RECORDING.leads
    holed = np.where(np.arange(2000) % 100, one.digital, -32768)
    leads = (
        replace(one, name="Ré", samples=ArraySamples(holed), invalid_code=-32768),
        replace(two, name="Re", recalibrations=(Calibration(1500, 500, 0),)),
        replace(two, name="ABP", unit="mmHg", ecg=False),
        replace(two, name="V1", rate=125, samples=ArraySamples(two.digital[::2])),
    )
    record = store(replace(RECORDING, leads=leads, gaps=(Gap(3, 60),)))
    lossy = start(browser, record, kind="max", value="25").url
    clock()
    assert Replay.objects.get().notes == [
        "Left out, since a channel that is not ECG must stay exact: ABP.",
        "Left out, since the stream has one rate, 250 Hz: V1.",
        "The replay ends at 3.0 s of the record, where the recorder paused.",
    ]
    news = play(browser, lossy, 3)
    assert news["signal"]["decoded"][0][::100] == [-32768] * 8
    assert news["largest_error"] <= 25
    closed = send(api, f"{lossy.replace('/live', 'streams')}/close", {}).json()
    assert api.get(f"jobs/{closed['job']}").json()["state"] == "succeeded"

    exact = browser.get(start(browser, record, start="3").url)
    assert "ends at 6.0 s of the record, where a lead&#x27;s gain changes" in exact.text
    assert [lead["name"] for lead in exact.context["stream"].leads] == ["Re", "Re 2", "ABP"]
    later = browser.get(start(browser, record, start="6").url)
    assert later.context["stream"].leads[1]["gain"] == 500


def test_a_replay_that_cannot_be_is_refused_or_stops_with_the_cause(api, browser, store, settings):
    bare = store(RECORDING.map_leads(lambda lead: replace(lead, gain=None)))
    other = store(RECORDING.map_leads(lambda lead: replace(lead, ecg=False)))
    unread = StoredRecord.objects.create(team=api.member.team, name="new", uploaded_bytes=0).id
    for record, fields, cause in [
        (bare, {"kind": "rms", "value": "20"}, "has no calibration"),
        (other, {"kind": "prdn", "value": "5"}, "No channel of this record is ECG"),
        (unread, {}, "has not been read yet"),
        (bare, {"start": "8"}, "end, at 8.0 s"),
        (bare, {"start": "noon"}, "such as 12:30"),
        (bare, {"kind": "bps", "value": "few"}, "needs a number"),
        (bare, {"codec": "dct"}, "lossless"),
        ("", {}, "Choose a record"),
    ]:
        assert cause in " ".join(start(browser, record, **fields).context["form"].problems())
    assert not Stream.objects.exists()

    settings.MAX_UPLOAD_BYTES = 4000
    news = play(browser, start(browser, bare).url, 3)
    assert (news["phase"], news["error_unit"]) == ("failed", "ADC steps")
    assert "as large as an upload" in news["fault"]


def test_each_packets_measures_and_a_late_join(api, browser):
    device, samples = Device(api, target="max=25"), np.tile(live_samples(seconds=13), 10)
    feed = f"/{device.path.replace('streams', 'live')}/feed"
    assert browser.get(feed).json()["phase"] == "waiting"
    device.feed(samples, size=1250)
    news = browser.get(feed).json()
    assert (news["phase"], news["signal"]["start"]) == ("live", (130 - 16) * 250)
    assert news["signal"]["original"] == samples[:, -4000:].tolist()
    assert [packet["start_s"] for packet in news["packets"]] == list(range(10, 130, 2))
    assert [packet["delay_s"] for packet in news["packets"][-5:]] == [5, 3, 6, 4, 2]

    last, error_uv = news["packets"][-1], 5 * (news["signal"]["decoded"] - samples[:, -4000:])
    assert last["rms_error"] == pytest.approx(np.sqrt(np.mean(error_uv[:, -500:] ** 2, 1)).max())
    assert last["largest_error"] == np.abs(error_uv[:, -500:]).max()
    assert last["bits_per_second"] == 8 * len(Packet.objects.latest("number").data) / 2 / 2
    assert news["rms_error"] == max(lead["rms_uv"] for lead in device.read()["figures"]["leads"])

    let_pass(seconds=30)
    quiet = browser.get(feed, {"cursor": news["next"]}).json()
    assert (quiet["phase"], quiet["signal"], quiet["packets"]) == ("stalled", None, [])
    assert browser.get(feed, {"cursor": "x"}).status_code == 400
    Device(api)
    newest = Device(api)
    newest.feed(samples[:, :10])
    newest.close()
    rows = browser.get("/live").context["rows"]
    assert [row["phase"] for row in rows] == ["waiting", "stalled", "closed"]
