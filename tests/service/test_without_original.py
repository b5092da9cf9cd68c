"""Every route and command, with a record whose original was dropped."""

import re
from functools import partial

import pytest
from django.core.management import CommandError, call_command
from django.db import transaction

import ecgcodecs
from ecgservice.archive import dropping
from ecgservice.archive.models import Blob, Damage, OverviewPiece, Result
from ecgservice.archive.viewing import overview
from ecgservice.audit.models import Event
from tests.service.damaging import flip, flip_piece
from tests.service.folders import counts, manifest_holds, read, under, write
from tests.service.recordings import unzipped
from tests.service.route_calls import CALLS, Ward
from tests.service.test_dropping import FILES, GOOD, ONLY, drop, refusal
from tests.service.test_routes import client_of, visit

REFUSED = {
    *("api:record-original", "api:record-drop-original", "api:job-retry", "api:job-cancel"),
    *("web:again", "web:drop", "web:record_files", "web:try", "web:preview", "web:compare"),
    "web:keep_point",
}
NEW_JOBS = {"api:encode", "api:batches", "api:comparisons"}
SAYS_SO = {"web:record", "web:result", "web:inside", "web:recordings", "web:dashboard"}


def test_each_route_works_or_says_that_the_original_was_dropped(
    db, django_capture_on_commit_callbacks, settings
):
    settings.WEBHOOK_HOSTS = ["engine.invalid"]
    ward = Ward(partial(django_capture_on_commit_callbacks, execute=True))
    dropping.drop_original(ward.admin.member, Result.objects.get(id=ward.ids["result"]), ["review"])
    ward.look_up_uids()
    client, refused = client_of(ward.admin.member), set()
    Event.objects.all().delete()
    for route, methods in CALLS.items():
        for method, call in ((name, each) for name in methods for each in methods[name]):
            with transaction.atomic():
                seen = visit(ward, client, route, method, call)
                transaction.set_rollback(True)
            if seen.status >= 400:
                refused.add((route, method))
                assert seen.status in (409, 422), seen
                assert "dropped" in seen.body or route == "api:job-cancel", seen
            elif call.of in ("record", "result"):
                assert "submit" not in seen.actions, seen
                assert not re.search(r'"identical"|>Identical<', seen.body), seen
            if route in SAYS_SO and not call.form:
                assert "Original dropped" in seen.body, seen
    assert refused == {
        *((route, method) for route in REFUSED | NEW_JOBS for method in CALLS[route]),
        *(("web:curves", "POST"), ("api:result", "DELETE")),
    }


def test_the_waveform_and_the_report_show_no_original(api, monkeypatch):
    monkeypatch.setattr(overview, "longest_decoded_s", lambda record: 4.0)
    job = api.encode(FILES, **GOOD)
    path, windows = f"results/{job['result']}", ({"end": 3, "waves": True}, {"end": 8})
    before = [api.get(f"{path}/waveform", **window).json() for window in windows]
    reports = [api.download(f"{path}/report", **{"as": each}) for each in ("json", "csv", "pdf")]
    assert drop(api, job).status_code == 200
    for window, earlier in zip(windows, before, strict=True):
        answer = api.get(f"{path}/waveform", **window).json()
        assert (earlier["original_dropped"], answer["original_dropped"]) == (False, True)
        for lead, was in zip(answer["leads"], earlier["leads"], strict=True):
            assert lead["decoded"] == was["decoded"]
            assert lead["original"] == lead["error"] == [None] * len(was["decoded"])
        if "waves" in window:
            assert {x for beat in answer["waves"]["original"] for x in beat.values()} == {None}
            assert all(beat["qrs_onset"] for beat in answer["waves"]["decoded"])
    after = [api.download(f"{path}/report", **{"as": each}) for each in ("json", "csv", "pdf")]
    assert after[:2] == reports[:2]
    assert len(after[2]) < len(reports[2])


def test_a_download_that_was_made_before_the_drop_is_not_served_after_it(api, settings):
    job = api.encode(FILES, **GOOD)
    path = f"records/{job['record']}/original"
    etag = api.get(path)["ETag"]
    drop(api, job)
    assert refusal(api.get(path)) == "original_dropped"
    for headers in {"If-None-Match": etag}, {"Range": "bytes=0-9"}:
        assert api.client.head(f"/api/v1/{path}", headers=headers).status_code == 409
    assert not (settings.DATA_DIR / "downloads" / job["record"]).exists()


def test_an_export_and_a_zip_mark_the_substitute_as_lossy(api, tmp_path, capsys):
    source = write(tmp_path / "in", under("w", FILES | {"rec.xws": b"view=1\n"}))
    call_command("import", source, "--user=alice", "--target=max=10", "--keep=result")
    (job,), out = api.get("jobs").json()["results"], tmp_path / "out"
    blob = api.download(f"results/{job['result']}/blob")
    expected = {"w/rec.hea.lossy.ecgz": blob, "w/rec.xws": b"view=1\n"}
    for fate in "written", "already there":
        capsys.readouterr()
        call_command("export", out, f"--team={api.member.team}")
        found = counts(capsys.readouterr().out)
        assert found == {fate: 2, "files": 2, "lossy, for a dropped original": 1}
        assert read(out) == expected
        assert manifest_holds(out)
    assert "# lossy: w/rec.hea.lossy.ecgz is not the" in out.with_suffix(".sha256").read_text()
    zipped = unzipped(api.download(f"batches/{job['batch']}/original"))
    assert b"lossy result at max=10" in zipped.pop("ecgservice-notes.txt")
    assert zipped == expected
    assert "max=10" in ecgcodecs.info(blob)["lossy"]


def test_verify_backup_and_mend_look_after_the_result(api, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(overview, "longest_decoded_s", lambda record: 4.0)
    job = api.encode(FILES, **ONLY)
    call_command("verify")
    assert "1 records, 1 results and 0 streams: all intact" in capsys.readouterr().out
    call_command("backup", backup := tmp_path / "backup")
    flip_piece(Blob.objects.get())
    flip(OverviewPiece.objects.first())
    with pytest.raises(CommandError, match="damage"):
        call_command("verify")
    assert api.get(f"records/{job['record']}").json()["damaged"]
    call_command("mend", backup)
    assert not Damage.objects.exists()
    assert api.get(f"results/{job['result']}/waveform", end=8).status_code == 200
    Result.objects.all().delete()
    with pytest.raises(CommandError, match="damage"):
        call_command("verify")
    assert Damage.objects.get().fault == "has no result left"
