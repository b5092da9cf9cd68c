"""Marking a doubtful result as looked at, and what a verdict says of its limits."""

import io

from django.utils.html import escape
from pypdf import PdfReader

from ecgservice.archive.models import Result, Review
from ecgservice.audit.models import Event
from tests.service.recordings import wfdb_files
from tests.service.test_result_pages import MARKUP, logged_in


def put(api, result, **body):
    return api.client.put(f"/api/v1/{result}/review", body, "application/json")


def printed(api, result):
    pages = PdfReader(io.BytesIO(api.download(f"{result}/report", **{"as": "pdf"}))).pages
    return " ".join(" ".join(page.extract_text() for page in pages).split())


def test_a_marked_result_leaves_the_list_until_the_mark_is_undone(api):
    result, browser = api.result(wfdb_files(seconds=4), target="rms=150"), logged_in(api.member)

    def is_listed():
        listed = "No result needs a look" not in browser.get("/dashboard").text
        for outcome, expected in ("review", listed), ("reviewed", not listed):
            assert browser.get("/dashboard", {"outcome": outcome}).text.count(
                "Looked at</span>"
            ) == (outcome == "reviewed" and expected)
        assert len(api.get("results", reviewed="false").json()["results"]) == listed
        return listed

    assert is_listed()
    assert api.get(result).json()["review"] is None
    assert "an RMS error of at most 150 µV in each lead" in browser.get(f"/{result}").text
    assert "an RMS error of at most 150 µV in each lead" in printed(api, result)
    assert put(api, result, note="x" * 1001).status_code == 400
    assert "at most 1000" in browser.post(f"/{result}/review", {"note": "x" * 1001}).text
    assert is_listed()

    page = browser.post(f"/{result}/review", {"note": MARKUP}, follow=True).text
    assert (escape(MARKUP) in page, MARKUP in page, is_listed()) == (True, False, False)
    browser.post(f"/{result}/review/undo")
    assert is_listed()

    review = put(api, result, note="Only noise.").json()
    assert (review["username"], review["note"], is_listed()) == ("alice", "Only noise.", False)
    assert api.get(result).json()["review"] == review
    assert [api.client.delete(f"/api/v1/{result}/review").status_code for _ in "12"] == [204, 204]
    events = Event.objects.filter(action__endswith="review").order_by("created_at")
    assert [(e.action, e.detail) for e in events] == [("review", {}), ("undo_review", {})] * 2

    put(api, result)
    assert api.client.delete(f"/api/v1/{result}").status_code == 204
    assert not Review.objects.exists()


def test_a_lossless_result_has_no_tables_of_zeros_and_needs_no_review(api):
    result = api.result(wfdb_files(seconds=4))
    page = logged_in(api.member).get(f"/{result}").text
    assert [word for word in ("<table", "verdict good", "looked at") if word in page] == []
    assert "Amplitudes" not in printed(api, result)
    assert put(api, result).status_code == 409


def test_a_stored_verdict_is_explained_by_the_limits_that_were_asked_for(api):
    result = api.result(wfdb_files(seconds=4), target="diagnostic")
    stored = Result.objects.get()
    (reason,) = stored.report["verdict"]["reasons"]
    assert "10 µV in every 10 s" in reason["text"]
    reason["text"] = "The RMS error is within 25 µV in every 10 s, and each sample within 100 µV."
    stored.save()
    table = api.download(f"{result}/report", **{"as": "csv"}).decode()
    for text in logged_in(api.member).get(f"/{result}").text, printed(api, result), table:
        assert "at most 10 µV in every 10 s" in text
        assert "50 µV between beats" in text
        assert "within 25 µV" not in text
