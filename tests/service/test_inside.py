"""The page inside the codec, without its scripts."""

import base64

import numpy as np
import pytest
from django.test import Client

import ecgcodecs
from ecgcodecs import inspection
from ecgcodecs.methods import CODECS
from ecgcodecs.pipeline.reader import EcgzReader
from ecgservice.archive.models import BlobPiece, Job, Result
from tests.library.signals import ecg_rows, record_of
from tests.service.recordings import wfdb_files


def logged_in(api):
    client = Client()
    client.force_login(api.member.user)
    return client


def make(client, path, **fields):
    """The new result, on whose inside the redirects must end."""
    response = client.post(f"/{path}/inside/make", fields, follow=True)
    made = response.context["result"]
    assert response.redirect_chain[-1][0] == f"/results/{made.id}/inside"
    return made


def test_each_view_is_one_button_away_and_then_one_link(api, caller, monkeypatch):
    client, path = logged_in(api), api.result(wfdb_files(), ecg="II")
    monkeypatch.setattr(type(CODECS["h264"]), "missing", lambda self: "Install PyAV.")
    page = client.get(f"/{path}/inside").text
    assert (page.count("Compress with "), page.count("h264 is not installed")) == (4, 1)
    assert "Envelope" in page
    viewer = logged_in(caller("bob", api.member.team.name, "viewer"))
    assert "Compress with" not in viewer.get(f"/{path}/inside").text

    for codec, target in ("codebook", "rms=15"), ("realtime", "noise"), ("jpeg2000", "rms=15"):
        made = make(client, path, codec=codec)
        assert (made.codec, made.target, made.job.ecg_leads) == (codec, target, ["II"])
        assert f'/results/{made.id}/inside">Open the {codec}' in viewer.get(f"/{path}/inside").text

    sent = viewer.get(f"/results/{made.id}/inside/detail", {"lead": 1}).json()
    part = inspection.Part(EcgzReader(api.download(f"results/{made.id}/blob")), 1, 0)
    shades = np.frombuffer(base64.b64decode(sent["pixels"]), np.int8) / 127
    stored = inspection.beat_image(part).stored.ravel()
    assert sent["peak"] * shades * np.abs(shades) == pytest.approx(stored, abs=sent["peak"] / 100)
    assert sent["sorting"] == "complexity"

    for query, reason in [
        ({"lead": 0}, "Lead 0 is not one that"),
        ({"lead": 1, "chunk": 1}, "Chunk 1 does not exist"),
        ({"lead": "x", "piece": -1}, "Give lead and piece as a whole number"),
    ]:
        refused = client.get(f"/results/{made.id}/inside/detail", query)
        assert (refused.status_code, reason in refused.json()["detail"]) == (400, True)


def test_a_drawn_function_keeps_the_target_and_a_bad_one_starts_no_job(api):
    client = logged_in(api)
    options = '{"preset": "p_wave"}'
    path = api.result(wfdb_files(), codec="importance", target="ratio=6", options=options)
    made = make(client, path, codec="importance", points="qrs@50:9, st@0:1")
    assert (made.target, made.job.options) == ("ratio=6", {"points": "qrs@50:9, st@0:1"})
    shown = client.get(f"/results/{made.id}/inside/detail").json()
    assert shown["function"] == {"phases": [250, 300], "values": [9, 1]}
    for fields, reason in [
        ({"codec": "importance", "points": "qrs@50:0"}, "must be from 1 to 10000"),
        ({"codec": "zip"}, "Choose one of the codecs"),
    ]:
        assert reason in client.post(f"/{path}/inside/make", fields).text
    assert Job.objects.count() == 2


def test_no_calibration_a_chunk_without_the_codec_and_damage(api, tmp_path):
    client = logged_in(api)
    brief = ecgcodecs.export(record_of(ecg_rows(0.3), gain=None), tmp_path, "csv").files[0]
    path = api.result({brief.name: brief.read_bytes()}, ecg="ECG0")
    made = make(client, path, codec="codebook")
    assert made.target == "prdn=5"
    assert "plain samples" in client.get(f"/results/{made.id}/inside/detail").json()["nothing"]

    piece = BlobPiece.objects.get(blob=Result.objects.get(id=made.id).blob)
    piece.data = bytes(piece.data)[:-8] + bytes(8)
    piece.save()
    assert "damaged" in client.get(f"/results/{made.id}/inside/detail").json()["detail"]
