"""`GET records/{id}/print`."""

from xml.etree import ElementTree

import pytest

import ecgcodecs
from ecgservice.audit.models import Event
from tests.service.recordings import patient_files, wfdb_files


def words(api, record, **query):
    svg = api.download(f"records/{record}/print", **{"as": "svg"}, **query)
    return " ".join(ElementTree.fromstring(svg).itertext())


def test_a_print_names_its_patient_only_inside_and_is_audited(api):
    record = api.encode(patient_files("T-17", "Quixote, Zebulon", file="Quixote"))["record"]
    for as_format, media, begins in [
        ("pdf", "application/pdf", b"%PDF"),
        ("svg", "image/svg+xml", b"<?xml"),
        ("png", "image/png", b"\x89PNG"),
    ]:
        response = api.get(f"records/{record}/print", **{"as": as_format})
        assert response.getvalue().startswith(begins)
        assert response["Content-Type"] == media
        assert response["Content-Disposition"] == f'attachment; filename="ecg-{record}.{as_format}"'
        assert "sandbox" in response["Content-Security-Policy"]
    assert Event.objects.filter(action__contains="download").exists()
    assert "Quixote, Zebulon" in words(api, record)


def test_a_print_carries_a_correction_and_says_so(api):
    record = api.encode(patient_files("T-17", "Quixote, Zebulon"))["record"]
    assert "corrected" not in words(api, record)
    change = {"patient": {"identifier": "T-18", "family_name": "Panza"}}
    response = api.client.patch(f"/api/v1/records/{record}", change, "application/json")
    assert response.status_code == 200, response.content
    printed = words(api, record)
    assert all(text in printed for text in ("ID T-18", "Panza", "the patient was corrected"))
    assert "Quixote" not in printed


def test_only_a_print_of_the_lossy_result_says_lossy(api):
    job, other = api.encode(wfdb_files(), target="rms=20"), api.encode(wfdb_files("other"))
    assert "Lossy" not in words(api, job["record"])
    assert "Lossy signal" in words(api, job["record"], result=job["result"])
    assert api.get(f"records/{job['record']}/print", result=other["result"]).status_code == 404


def test_a_rate_that_came_after_the_upload_is_printed(api):
    rows = "\n".join(map(str, ecgcodecs.synthetic_ecg(10, leads=1).leads[0].digital[:1000]))
    record = api.encode({"ecg.csv": f"II\n{rows}\n".encode()}, fs=250, unit="uV")["record"]
    assert "of 4.0 s" in words(api, record)
    api.encode(record=record, fs=500, unit="uV", target="rms=5")
    assert "of 2.0 s" in words(api, record)
    assert "Lossy" not in words(api, record)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"leads": "V9"}, "no lead 'V9'"),
        ({"start": 500}, "lasts 20 s"),
        ({"page": 9}, "no page 9"),
        ({"paper": "a3"}, "a3"),
    ],
)
def test_a_bad_choice_is_refused_with_its_cause(api, query, cause):
    response = api.get(f"records/{api.encode(wfdb_files())['record']}/print", **query)
    assert response.status_code == 400
    assert cause in response.content.decode()
