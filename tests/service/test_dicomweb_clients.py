"""Other people's DICOMweb clients against the real service."""

import io
import json
import os
import socket
import subprocess
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest
import requests
from dicomweb_client import DICOMwebClient
from pydicom import Dataset, dcmread

from ecgservice.server.supervisor import end_with_parent
from tests.library.formats.documents import WAVES, muse
from tests.needs import require
from tests.service.instances import STUDY, as_file, ecg, report
from tests.service.running import Service, wait_until

pytestmark = pytest.mark.slow

ORTHANC = Path("/usr/sbin/Orthanc")
PLUGIN = Path("/usr/share/orthanc/plugins/libOrthancDicomWeb.so")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dicomweb")
    with Service(folder, ECG_DICOMWEB="1").with_tables() as running:
        running.headers = {"Authorization": f"Bearer {running.token('pacs')}"}
        yield running


@pytest.fixture
def orthanc(service, tmp_path):
    """Calls Orthanc's own API. Orthanc knows the service as the guide says."""
    require(ORTHANC.exists() and PLUGIN.exists(), "needs the packages orthanc and orthanc-dicomweb")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = {"Url": f"{service.url}/dicomweb/", "HttpHeaders": service.headers}
    configuration = {
        "HttpPort": port,
        "RemoteAccessAllowed": False,
        "DicomServerEnabled": False,
        "StorageDirectory": str(tmp_path),
        "Plugins": [str(PLUGIN)],
        "DicomWeb": {"Enable": True, "Servers": {"ecg": server}},
    }
    (tmp_path / "orthanc.json").write_text(json.dumps(configuration))

    def call(path, **body):
        method = "POST" if body else "GET"
        response = requests.request(method, f"http://127.0.0.1:{port}/{path}", timeout=60, **body)
        assert response.ok, response.text
        return response

    def is_up():
        assert process.poll() is None
        with suppress(requests.ConnectionError):
            return call("system")

    ends = partial(end_with_parent, os.getpid())
    with subprocess.Popen([ORTHANC, tmp_path / "orthanc.json"], preexec_fn=ends) as process:
        try:
            wait_until(is_up)
            yield call
        finally:
            process.kill()


def test_dicomweb_client_stores_finds_and_retrieves(service):
    client = DICOMwebClient(f"{service.url}/dicomweb", headers=service.headers)
    # The client sends a body of more than a megabyte in chunks.
    made = [ecg(1), ecg(2), report(EncapsulatedDocument=b"%PDF" + bytes(range(256)) * 5000)]
    sent = [dcmread(io.BytesIO(as_file(each))) for each in made]
    assert len(client.store_instances(sent).ReferencedSOPSequence) == 3

    keys = {"PatientName": "testmüller*", "StudyDate": "20240301-20240331"}
    (study,) = map(Dataset.from_json, client.search_for_studies(search_filters=keys))
    assert (study.StudyInstanceUID, study.NumberOfStudyRelatedInstances) == (STUDY, 3)
    assert len(client.search_for_series(STUDY)) == 1
    assert len(client.search_for_instances(STUDY, limit=2, get_remaining=True)) == 3

    uids = STUDY, sent[0].SeriesInstanceUID, sent[0].SOPInstanceUID
    assert client.retrieve_study(STUDY) == sent
    assert client.retrieve_instance(*uids) == sent[0]
    samples = client.retrieve_instance_metadata(*uids)["54000100"]["Value"][0]["54001010"]
    assert samples["BulkDataURI"].startswith(f"{service.url}/")
    (got,) = client.retrieve_bulkdata(samples["BulkDataURI"])
    assert got == sent[0].WaveformSequence[0].WaveformData
    assert "ller" not in service.log


def test_orthanc_stores_finds_and_retrieves_and_gets_a_muse_file_as_dicom(service, orthanc):
    def fetch(patient):
        asked = {"Uri": "/studies", "Arguments": {"PatientID": patient}}
        (study,) = orthanc("dicom-web/servers/ecg/get", json=asked).json()
        wanted = {"Resources": [{"Study": study["0020000D"]["Value"][0]}]}
        orthanc("dicom-web/servers/ecg/retrieve", json=wanted)
        query = {"Level": "Instance", "Query": {"PatientID": patient}}
        (found,) = orthanc("tools/find", json=query).json()
        return found, orthanc(f"instances/{found}/file").content

    data = as_file(ecg(3, StudyInstanceUID="2.25.3", SeriesInstanceUID="2.25.3.1", PatientID="O-1"))
    own = orthanc("instances", data=data).json()["ID"]
    orthanc("dicom-web/servers/ecg/stow", json={"Resources": [own]})
    orthanc("tools/bulk-delete", json={"Resources": [own]})
    assert orthanc("instances").json() == []
    assert fetch("O-1") == (own, data)

    job = requests.post(
        f"{service.url}/api/v1/encode",
        files={"files": ("resting.xml", muse().encode("latin-1"))},
        headers=service.headers | {"Prefer": "wait=60"},
        timeout=90,
    ).json()
    assert job["state"] == "succeeded"
    found, data = fetch("S1")
    patient = orthanc(f"instances/{found}/patient").json()["MainDicomTags"]
    assert (patient["PatientName"], patient["PatientBirthDate"]) == ("Tést^", "19700102")
    got = dcmread(io.BytesIO(data))
    channels = got.WaveformSequence[0].ChannelDefinitionSequence
    leads = dict(zip((x.ChannelLabel for x in channels), got.waveform_array(0).T, strict=True))
    for name, wave in zip(("I", "II", "V1"), WAVES, strict=False):
        assert leads[name] == pytest.approx(wave * 0.00488)
